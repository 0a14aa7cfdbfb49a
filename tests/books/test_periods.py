"""Streams that start or end, and meters that are replaced."""

import shutil
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
import yaml

from allocation import pipeline
from allocation.asset import load_asset
from allocation.errors import AssetError
from allocation.warehouse import Warehouse
from tests.sources.plant import DAY, daily, merged, write
from tests.warehouse.samples import everything

EXAMPLE = Path(__file__).parents[2] / "examples" / "north_sea"


def on(number):
    return str(DAY + timedelta(days=number))


def results(asset, first=None):
    return pipeline.validate(pipeline.extract(asset, first, None)).results


def quantities(result):
    return {row.field: row.quantity for row in result.field_allocations}


def test_adding_a_field_leaves_every_earlier_row_as_it_was(books):
    shutil.copytree(EXAMPLE, books.folder, dirs_exist_ok=True)
    books.do("run", "--to", "2025-01-06")
    before = everything(books.url)

    # Echo takes over half of Alpha's flow, through a new node. Its instruments report from before it starts.
    starts = {"starts": "2025-01-07"}
    echo = {
        "nodes": {"riser": {}},
        "streams": {
            "echo": {"field": "Echo", "to": "riser", "meter": "FT-105", "analyser": "GC-105", **starts},
            "tie_in": {"from": "riser", "to": "pipeline", **starts},
        },
        "meters": {"FT-105": {"uncertainty": "1%"}},
        "analysers": {"GC-105": {"basis": "mole", "uncertainty": "3%", "max_age": "90d"}},
        "correlations": [["FT-101", "FT-105", 0.3]],
        "owners": {"Echo": {"shares": {"Placeholder Gas": 100}}},
    }
    file = books.folder / "asset.yml"
    file.write_text(yaml.safe_dump(merged(yaml.safe_load(file.read_text()), echo), sort_keys=False))
    readings, analyses = (pd.read_csv(books.folder / name) for name in ("readings.csv", "analyses.csv"))
    readings.loc[(readings["tag"] == "FT-101") & (readings["day"] >= "2025-01-07"), "value"] /= 2
    for table, name, old, new in (
        (readings, "readings", "FT-101", "FT-105"),
        (analyses, "analyses", "GC-101", "GC-105"),
    ):
        pd.concat([table, table[table["tag"] == old].assign(tag=new)]).to_csv(books.folder / f"{name}.csv", index=False)

    assert pipeline.changed_days(load_asset(books.folder), Warehouse(books.url)) == []
    books.do("run", "--to", "2025-01-06")
    assert everything(books.url) == before
    assert "2 new, 0 revised, 6 unchanged" in books.do("run", "--to", "2025-01-08")
    assert books.rows("SELECT DISTINCT status FROM days") == [("allocated",)]
    sales = "SELECT quantity FROM field_allocations WHERE product = 'sales' AND field = '{}' AND day >= '2025-01-07'"
    for (alpha,), (new,) in zip(books.rows(sales.format("Alpha")), books.rows(sales.format("Echo")), strict=True):
        assert new == pytest.approx(alpha, rel=0.02)
    assert "8 of 8 revisions verified" in books.do("verify")


@pytest.mark.parametrize("meter", ["FT-103", None])
def test_a_stream_that_ends_raises_no_alarm_and_is_gone(tmp_path, meter):
    days = [(200 + n, 300 - n, 600 + n) for n in range(20)] + [(200 + n, 300, 500 + n) for n in range(3)]
    text = daily(*days) + "".join(f"{on(n)},FT-103,{100 + n}\n" for n in [*range(20), 22] if meter)
    charlie = {"to": "plant", "ends": on(19)} | ({"meter": meter} if meter else {})
    asset = write(tmp_path, text, streams={"charlie": charlie}, meters={meter: {"uncertainty": "2%"}} if meter else {})
    last, *after = results(asset, DAY + timedelta(days=19))

    assert quantities(last) == {"alpha": 219, "bravo": 281, "charlie": 119}
    assert [quantities(result) for result in after] == [{"alpha": 200 + n, "bravo": 300} for n in range(3)]
    assert {(result.status, *(flow.stream for flow in result.flows)) for result in after} == {
        ("allocated", "alpha", "bravo", "export")
    }
    warning = (
        f"FT-103 reads 122 t, which is left out because charlie ended on {on(19)}. If it still flows, move its `ends`."
    )
    assert [finding.message for result in after for finding in result.findings] == [warning] * bool(meter)


def test_a_replaced_meter_gives_way_with_its_own_tag_unit_and_uncertainty(tmp_path):
    text = daily(*[(200, 300, 510)] * 3) + "".join(f"{on(n)},FT-101B,204000\n" for n in range(3))
    meters = {
        "FT-101": {"uncertainty": 3, "replaced": [{"from": on(1), "by": "FT-101B"}]},
        "FT-101B": {"uncertainty": 1000, "unit": "kg"},
        "FT-102": {"uncertainty": 4, "replaced": [{"from": on(2), "uncertainty": 1}]},
        "FT-301": {"uncertainty": 0},
    }
    asset = write(tmp_path, text, meters=meters, gross_errors={"action": "report"})
    # Alpha takes 9/25 of a shortfall of 10 t, then 1/17 of 6 t, then half of 6 t.
    assert [quantities(result)["alpha"] for result in results(asset)] == [203.6, 204.353, 207]


def test_a_new_meter_does_not_inherit_the_old_ones_bias(tmp_path):
    days = [(200 + 7 * (n % 5), 300 - 9 * (n % 4)) for n in range(22)]
    text = daily(*((a * (1.05 if n < 20 else 1), b, a + b) for n, (a, b) in enumerate(days)))
    asset = write(tmp_path, text, meter={"replaced": [{"from": on(20), "uncertainty": "2%"}]})
    biased, *sound = results(asset, DAY + timedelta(days=19))
    assert biased.findings
    assert [(result.findings, quantities(result)["alpha"]) for result in sound] == [((), 200), ((), 207)]


@pytest.mark.parametrize("node", [{"lag": "1d"}, {"stock": "LT-1"}])
def test_nor_does_it_where_the_old_ones_gas_is_still_on_its_way(tmp_path, node):
    feeds = [(200 + 37 * (n % 5), 300 - 39 * (n % 4)) for n in range(23)]
    landed = [sum(feeds[max(n - ("lag" in node), 0)]) for n in range(23)]
    text = daily(*((a * (1.06 if n < 20 else 1), b, landed[n]) for n, (a, b) in enumerate(feeds)))
    meters = {"FT-101": {"replaced": [{"from": on(20), "uncertainty": "2%"}]}}
    if "stock" in node:
        text += "".join(f"{on(n)},LT-1,500\n" for n in range(23))
        meters["LT-1"] = {"uncertainty": 1}
    biased, *sound = results(write(tmp_path, text, nodes={"plant": node}, meters=meters), DAY + timedelta(days=19))
    assert [fault.subject for fault in biased.persistent_faults] == ["FT-101"]
    assert [result.persistent_faults for result in sound] == [()] * 3
    assert [result.flows[0].reconciled for result in sound] == pytest.approx([200, 237, 274], abs=0.001)


def test_a_day_without_readings_is_held_though_gas_was_on_its_way(tmp_path):
    asset = write(tmp_path, daily(*[(200, 300, 500)] * 3, ("", "", "")), nodes={"plant": {"lag": "1d"}})
    last = results(asset)[-1]
    assert ("No meter has a usable reading" in last.reasons[0], last.field_allocations) == (True, ())


def test_a_day_before_every_stream_is_held(tmp_path):
    streams = {name: {"starts": on(1)} for name in ("alpha", "bravo", "export")}
    before, first = results(write(tmp_path, daily(*[(200, 300, 500)] * 2), streams=streams), DAY)
    assert ("No metered stream is in force" in before.reasons[0], first.status) == (True, "allocated")


def replaced(*changes, **others):
    return {"meters": {"FT-101": {"replaced": list(changes)}, "FT-9": {"uncertainty": "1%", **others}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"streams": {"alpha": {"starts": on(2), "ends": on(1)}}}, "alpha.ends: it ends before it starts"),
        ({"streams": {"export": {"ends": on(0)}}}, f"nodes.plant: from {on(1)}, it can only fill"),
        ({"streams": {"alpha": {"starts": on(0)}}, "allocation": {"difference": "alpha"}}, f"before {on(0)}, 'alpha'"),
        (replaced({"from": on(0)}), "give either `by`"),
        (replaced({"from": on(0), "by": "FT-90"}), "no meter 'FT-90': did you mean 'FT-9'"),
        (replaced({"from": on(0), "by": "FT-102"}), "already serves elsewhere"),
        (replaced({"from": on(0), "by": "FT-9"}, replaced=[{"from": on(1), "by": "FT-101"}]), "already serves"),
        (replaced({"from": on(1), "by": "FT-9"}, replaced=[{"from": on(0), "uncertainty": 1}]), "a later day"),
        (replaced({"from": on(0), "by": "FT-9"}, {"from": on(1), "uncertainty": 1}), "FT-9 takes over here"),
        (replaced(replaced=[{"from": on(0), "uncertainty": 1}]), "'FT-9' is on no stream"),
    ],
)
def test_a_mistake_in_the_dates_is_named(tmp_path, changes, message):
    with pytest.raises(AssetError, match=message):
        write(tmp_path, **changes)


@pytest.mark.parametrize("node", [{"lag": "1d"}, {"stock": "LT-1"}])
def test_what_a_field_has_left_in_a_pipeline_or_a_tank_is_still_its_own(tmp_path, node):
    """Alpha and the first export meter serve for ten days. The tank holds 500 t, as the pipeline does."""
    text = daily(*[(200, 300, 500)] * 10, *[("", 500, "")] * 2) + f"{on(10)},FT-302,500\n{on(11)},FT-302,500\n"
    meters = {"FT-301": {"replaced": [{"from": on(10), "by": "FT-302"}]}, "FT-302": {"uncertainty": "1%"}}
    if "stock" in node:
        text += "".join(f"{on(n)},LT-1,500\n" for n in range(12))
        meters["LT-1"] = {"uncertainty": 1}
    asset = write(tmp_path, text, nodes={"plant": node}, streams={"alpha": {"ends": on(9)}}, meters=meters)
    after = [quantities(result).get("alpha") for result in results(asset, DAY + timedelta(days=10))]
    assert after == ([200, None] if "lag" in node else [100, 50])
