"""The report's incidents, and the uncertainty of a period on the report and on statements."""

import csv
from datetime import timedelta

from python_calamine import CalamineWorkbook

from allocation.asset import load_asset
from allocation.results import FieldAllocation, Finding
from allocation.steps.owners import with_owners
from tests.report.plants import Report, write_plant
from tests.warehouse.samples import DAY, result, store


def stored(folder, url, changes_by_day):
    owners = {"Alpha": {"shares": {"Ada": 25, "Bo": 75}}, "Bravo": {"shares": {"Bo": 100}}}
    asset = load_asset(write_plant(folder, {}, owners=owners))
    plain = {"findings": (), "flows": (), "compositions": (), "splits": (), "component_allocations": ()}
    days = [result(DAY + timedelta(days=n), **plain | changes) for n, changes in enumerate(changes_by_day)]
    store(url, *(with_owners(asset, day) for day in days), asset=asset, text=asset.text)


def test_a_fault_that_changes_shape_is_one_item_and_a_misfit_is_said_once(tmp_path):
    url = f"sqlite:///{tmp_path / 'books.db'}"
    kinds = ["ambiguous", "bias", "drift", "ambiguous", None, None, None, "drift"]
    days = [{"findings": (Finding(kind, "A", f"It is {kind}."),) if kind else ()} for kind in kinds]
    days += [{"findings": (Finding("misfit", None, "Check the flowsheet."),), "chi_square": 90.0}] * 5
    stored(tmp_path / "plant", url, days)

    report = Report(url, first=DAY + timedelta(days=2))
    assert "Drift: A 2 incidents, 5 days: 2025-03-01 to 2025-03-04, 2025-03-08" in report.text("findings")
    assert report.text("findings").count(": A ") == 1
    verdict = report.text("verdict")
    assert "Have A checked. Drift found or suspected on 3 days" in verdict
    assert "The model does not fit on 5 days from 2025-03-09 to 2025-03-13." in verdict
    assert "beyond chance" not in verdict


def test_a_months_uncertainty_keeps_its_steady_part(tmp_path, warehouse_url, command):
    def day(bravo):
        alpha = FieldAllocation("sales", "Alpha", 60.0, 10.0, "reconciled", None, 8.0)
        return {"field_allocations": (alpha, FieldAllocation("sales", "Bravo", 40.0, bravo, "reconciled"))}

    def exported(name, *options):
        status, _, errors = command("export", plant, *options, "--out", tmp_path / name, "--warehouse", warehouse_url)
        assert status == 0, errors
        if name.endswith("xlsx"):
            lines = CalamineWorkbook.from_path(tmp_path / name).get_sheet_by_index(0).to_python()
        else:
            lines = list(csv.reader((tmp_path / name).read_text().splitlines()))
        return [line[lines[0].index("uncertainty")] for line in lines]

    plant = tmp_path / "plant"
    stored(plant, warehouse_url, [day(10.0)] * 30)
    # 240 squared plus 30 times 36 is 242.240 squared, and 30 times 100 is 54.772 squared.
    assert exported("fields.csv") == ["uncertainty", "242.240", "54.772"]
    assert exported("owners.xlsx", "--by", "owner") == ["uncertainty", 60.56, 181.68, 54.772]
    assert "period Alpha ± 242.240 Bravo ± 54.772 Some or all of these days" in Report(warehouse_url).text("allocation")

    stored(plant, warehouse_url, [day(None)])
    assert exported("fields.csv") == ["uncertainty", "242.240", ""]
    assert "Bravo unknown" in Report(warehouse_url).text("allocation")
    assert "Some or all" not in Report(warehouse_url, last=DAY).text("allocation")
