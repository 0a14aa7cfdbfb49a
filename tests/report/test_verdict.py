"""What the report says of the days, and how the command behaves."""

import shutil

import pytest

from allocation import pipeline
from allocation.asset import load_asset
from allocation.warehouse import Warehouse
from tests.report.plants import BALANCED, Report, day, run, write_plant
from tests.warehouse.samples import everything, query

UNDETERMINED = {"A": "", "B": "", "OUT": 100}  # blank, since a row that is gone would come from the ledger


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path / 'warehouse.db'}"


def test_clean_days_need_no_action(tmp_path, url):
    run(write_plant(tmp_path / "plant", {1: BALANCED, 2: BALANCED}), url)
    report = Report(url)
    assert report.headline == "All 2 days are published, and nothing needs action."
    assert "What must I do?" not in report.html


def test_an_earlier_warning_is_not_passed_over(tmp_path, url):
    run(write_plant(tmp_path / "plant", {1: BALANCED | {"STRAY": 1}, 2: BALANCED}), url)
    assert "Read the warnings on 2025-01-01." in Report(url).text("verdict")


def test_held_missing_and_revised_days(tmp_path, warehouse_url):
    readings = {1: BALANCED, 2: BALANCED, 3: UNDETERMINED, 5: {"A": 60, "OUT": 100}, 6: BALANCED}
    run(write_plant(tmp_path / "plant", readings), warehouse_url)
    readings |= {1: {"A": 61, "B": 39, "OUT": 100}, 2: UNDETERMINED}
    run(write_plant(tmp_path / "plant", readings), warehouse_url)
    run(write_plant(tmp_path / "other", {4: BALANCED}, name="other"), warehouse_url)

    report = Report(warehouse_url, last=day(7))
    assert report.headline == "Not ready to invoice: 2 days held and 2 days not run."
    assert list(report.calendar.values()) == ["allocated", "held", "held", "absent", "backup", "allocated", "absent"]
    verdict = report.text("verdict")
    ((reason,),) = query(warehouse_url, "SELECT DISTINCT message FROM ledger_findings WHERE holds")
    assert f"Held: 2025-01-02 to 2025-01-03. On 2025-01-03: {reason}" in verdict
    assert "An earlier revision stays published: 2025-01-02." in verdict
    assert "Not run: 2025-01-04, 2025-01-07." in verdict
    assert "Backup: 2025-01-05. Allocated without B." in verdict
    assert "Not tested: 2025-01-05." in verdict

    alpha = report.charts["allocations"][0]["fields"][0]
    assert alpha["quantity"] == [61, 60, None, None, 60, 60]
    assert "Alpha 241.000 Bravo 159.000 All fields 400.000" in report.text("allocation")
    revisions = report.text("revisions")
    ((revised,),) = query(warehouse_url, "SELECT COUNT(*) FROM days WHERE revision > 1")
    assert f"{revised} days revised" in revisions
    assert "the data changed allocated Alpha +1.000 t; Bravo -1.000 t" in revisions
    assert "allocated → held None" in revisions


def test_an_approved_day_is_published_and_says_who_approved(tmp_path, url):
    plant = write_plant(
        tmp_path / "plant",
        {1: BALANCED | {"A": 80}},
        gross_errors={"action": "hold"},
        backup={"max_uncertainty": "50%"},
    )
    run(plant, url)
    assert Report(url).headline == "Not ready to invoice: 1 day held."
    assert "Nothing is published" in Report(url).text("allocation")

    pipeline.approve_day(load_asset(plant), day(1), Warehouse(url), "supervisor", "The meter was proved")
    report = Report(url)
    assert report.headline == "The day is published, with points to check before you invoice."
    assert "approved by supervisor" in report.text("verdict")
    assert "holds the day" not in report.html
    assert "The meter was proved held → allocated First published" in report.text("revisions")


def test_a_closed_month_keeps_its_totals_and_says_what_changed_since(tmp_path, url, command):
    plant = write_plant(tmp_path / "plant", {31: BALANCED})
    run(plant, url)
    assert command("close", plant, "--month", "2025-01", "--incomplete", "--who", "tester", "--warehouse", url)[0] == 0
    run(write_plant(plant, {31: {"A": 61, "B": 39, "OUT": 100}}), url)
    report = Report(url)
    assert "Alpha 60.000" in report.text("allocation")
    assert "Changed after the month's close: 2025-01-31." in report.text("verdict")
    assert "Alpha +1.000 t; Bravo -1.000 t, booked in 2025-02" in report.text("revisions")


def test_a_long_list_of_sales_says_where_the_rest_are(tmp_path, url):
    entries = [{"from": str(day(n)), "shares": {"Ada": 10 * n, "Bo": 100 - 10 * n}} for n in range(1, 9)]
    owners = {"Alpha": entries, "Bravo": {"shares": {"Bo": 100}}}
    run(write_plant(tmp_path / "plant", dict.fromkeys(range(1, 9), BALANCED), owners=owners), url)
    verdict = Report(url).text("verdict")
    assert "Alpha changed owners on 2025-01-02. It went from Ada 10% and Bo 90% to Ada 20% and Bo 80%." in verdict
    assert "And 2 more sales. See the owners in the asset file." in verdict


def test_a_recurring_finding_is_one_item_that_keeps_every_sentence(north_sea):
    report = Report(north_sea, "north_sea")
    findings = report.text("findings")
    assert findings.count("Failed meter: FT-103") == 1
    assert "Failed meter: FT-103 3 days: 2025-03-12 to 2025-03-14" in findings
    assert [said for (said,) in query(north_sea, "SELECT message FROM findings") if said not in findings] == []


def test_a_persistent_fault_is_one_action_and_one_line(north_sea):
    where = "WHERE subject = 'FT-104'"
    ((first, last),) = query(north_sea, f"SELECT MIN(day), MAX(day) FROM findings {where}")
    rows = query(north_sea, f"SELECT day, percent, uncertainty FROM persistent_faults {where} AND kind = 'bias'")
    _, percent, uncertainty = max(rows)
    report = Report(north_sea, "north_sea")
    verdict = report.text("verdict")
    assert verdict.count("Have FT-104 checked.") == 1
    assert f"from {first} to {last}, last put at {percent:+.2f}% ± {uncertainty:.2f}%." in verdict
    meter = report.charts["biases"]["meters"][0]
    assert meter["name"] == "FT-104"
    assert report.by_day(meter["percent"]) == pytest.approx({day: percent for day, percent, _ in rows}, rel=1e-2)


def test_a_fault_that_is_left_uncorrected_says_so(tmp_path, url):
    streams = {
        "a": {"to": "one", "meter": "A"},
        "b": {"from": "one", "to": "two", "meter": "B"},
        "c": {"from": "two", "meter": "OUT"},
    }
    readings = {number: {"A": 100, "B": 115, "OUT": 100} for number in (1, 2)}
    changes = {"nodes": {"one": {}, "two": {}}, "streams": streams, "gross_errors": {"action": "report"}}
    run(write_plant(tmp_path / "plant", readings, **changes), url)
    assert (
        "Have B checked. Bias found on 2 days from 2025-01-01 to 2025-01-02. It is still in force on the last day. "
        "As gross_errors.action asks, it is left uncorrected on 2 days."
    ) in Report(url).text("verdict")


def test_a_stock_is_not_shown_as_an_imbalance(tmp_path, url):
    readings = {n: {"A": 60 + n, "B": 40 - n, "OUT": 90, "TANK": 500 + 10 * n} for n in range(1, 5)}
    meters = {tag: {"uncertainty": 2} for tag in readings[1]}
    run(write_plant(tmp_path / "plant", readings, nodes={"header": {"stock": "TANK"}}, meters=meters), url)
    report = Report(url, first=day(2))
    assert report.charts["imbalances"]["nodes"] == []
    assert "no imbalance is shown for header" in report.text("imbalance")
    assert "do not balance across a lag or a stock" in report.text("principal")
    assert {link["name"]: link["flow"] for link in report.charts["sankey"]["links"]} == pytest.approx(
        {"a": 63, "b": 37, "sales": 90}
    )
    assert "What enters header need not leave" in report.text("network")


@pytest.mark.parametrize(("failing", "reading", "beyond_chance"), [(1, 63.6, False), (6, 63.6, True), (1, 68, True)])
def test_failed_global_tests_need_action_only_beyond_chance(tmp_path, url, failing, reading, beyond_chance):
    readings = {number: BALANCED | {"A": reading if number <= failing else 60} for number in range(1, 11)}
    run(write_plant(tmp_path / "plant", readings), url)
    report = Report(url)
    assert f"It fails on {failing} of 10 days" in report.text("global-test")
    assert ("beyond chance" in report.text("verdict")) == beyond_chance


def test_the_command_needs_no_sources_and_changes_nothing(tmp_path, warehouse_url, command):
    plant = write_plant(tmp_path / "plant", {1: BALANCED, 2: UNDETERMINED})
    run(plant, warehouse_url)
    (plant / "readings.csv").unlink()
    before, out = everything(warehouse_url), tmp_path / "report.html"

    status, output, error = command("report", plant, "--warehouse", warehouse_url, "--out", out)
    assert (status, output, error) == (0, f"Not ready to invoice: 1 day held.\nReport: {out}\n", "")
    assert "Not ready to invoice" in out.read_text("utf-8")
    assert everything(warehouse_url) == before

    status, output, _ = command("report", plant, "--warehouse", warehouse_url, "--out", out, "--from", "2026-01-01")
    nothing = "No day of plant has been run from 2026-01-01 on. The warehouse's days are from 2025-01-01 to 2025-01-02."
    assert (status, output.splitlines()[0]) == (0, nothing)
    assert nothing in Report(warehouse_url, first=day(366)).text("verdict")
    assert Report(warehouse_url, "other").headline == "No day of other has been run into this warehouse."


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--out", "report.html", "--warehouse", "sqlite:///typo.db"], "typo.db holds no results"),
        (["--out", "missing/report.html"], "there is no folder missing"),
        (["--out", "allocation.db"], "--out allocation.db exists and is not an .html file"),
        (["--out", "folder"], "--out folder cannot be written"),
        (["--out", "report.html", "--from", "2025-03-02", "--to", "2025-03-01"], "is after --to"),
    ],
)
def test_a_mistake_writes_nothing(north_sea, tmp_path, monkeypatch, command, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    shutil.copy(north_sea.removeprefix("sqlite:///"), "allocation.db")
    plant = write_plant(tmp_path / "folder", {})
    before = (tmp_path / "allocation.db").read_bytes()
    status, _, error = command("report", plant, *arguments)
    assert status == 2
    assert complaint in error
    assert {path.name for path in tmp_path.iterdir() if not path.name.endswith(("-wal", "-shm"))} == {
        "allocation.db",
        "folder",
    }
    assert (tmp_path / "allocation.db").read_bytes() == before
