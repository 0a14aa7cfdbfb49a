"""What a close refuses, what it seals, and what is booked after it."""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.books.test_archive import PRO_RATA
from tests.report.plants import Report
from tests.sources.plant import daily

FIRST = date(2024, 1, 30)
OWNERS = {"alpha": {"shares": {"Åsgard": 100}}, "bravo": {"shares": {"B": 100}}}
HOLDING = {"meter": {"range": [0, 240]}, "quality": {"checks": {"above_range": "hold"}}, **PRO_RATA}


def sold(day):
    return OWNERS | {"alpha": [OWNERS["alpha"], {"from": day, "shares": {"Åsgard": 62.5, "B": 37.5}}]}


def test_a_month_with_stale_days_or_a_waiting_proposal_is_not_closed(books):
    days = [(200, 300, 500), (220, 300, 500), (230, 300, 520)]
    lagged = {"nodes": {"plant": {"lag": "1d"}}, **PRO_RATA}
    books.write(daily(*days, first=date(2024, 1, 29)), **lagged)
    books.do("run")
    days[1] = (210, 310, 500)
    books.write(daily(*days, first=date(2024, 1, 29)), **lagged)
    assert "2024-01-30 to 2024-01-31 (the data changed)" in books.close("2024-01", status=2)
    told = books.do("run", "--from", "2024-01-30", "--to", "2024-01-30")
    assert "Out of date, and not run now: 2024-01-31 (the data changed)" in told
    assert "out of date: 2024-01-31 (the data changed)" in books.close("2024-01", status=2)
    assert "out of date" in books.do("export", "--out", books.folder / "a.csv", status=1)
    assert "Out of date" not in books.do("run")
    assert books.rows("SELECT cause FROM revisions WHERE revision = 2 ORDER BY day") == [
        ("the data changed",),
        ("earlier days' data changed",),
    ]

    books.write(backup={"max_uncertainty": 7}, **lagged)
    assert "2024-01-29 to 2024-01-31 (the asset file changed)" in books.close("2024-01", status=2)
    assert "3 unchanged" in books.do("run")
    books.write(backup={"max_uncertainty": 7}, meter={"out_of_service": [{"from": "2024-02-03"}]}, **lagged)
    books.sign("correct", "--meter", "FT-101", "--day", "2024-01-31", "--factor", 2, "--propose")
    told = books.close("2024-01", status=2)
    assert "Correction 1 is proposed and not decided" in told
    assert "out of date" not in told  # the outage is February's
    books.sign("reject", "--correction", 1)
    assert "has been rejected" in books.sign("approve", "--correction", 1, status=2)
    assert books.rows("SELECT approved_by, rejected_by FROM corrections") == [(None, "accountant")]

    (books.folder / "readings.csv").write_text(
        daily((200, 300, 500), (210, 310, 500), (230, 300, 521), first=date(2024, 1, 29))
    )
    assert "adjustment is pending: 2024-01-31 (the data changed)" in books.close("2024-01", "--anyway")


def test_a_backdated_sale_keeps_an_approval_and_a_pending_adjustment_is_named(books):
    days = [(200, 300, 500), (250, 250, 500), (200, 300, 500)]
    books.write(daily(*days, first=FIRST), owners=OWNERS, **HOLDING)
    books.do("run", status=1)
    books.sign("approve", "--day", "2024-01-31")
    digest = books.close("2024-01").split("Digest: ")[1].split()[0]
    january = books.export("--month", "2024-01", "--by", "owner", status=1)
    assert {(line["closed_by"], line["digest"], line["share"]) for line in january} == {("accountant", digest, "100")}
    assert (books.folder / "statement.csv").read_bytes().startswith(b"\xef\xbb\xbfasset,")

    books.write(owners=sold(date(2024, 1, 31)), **HOLDING)
    february = ("--from", "2024-02-01", "--to", "2024-02-01", "--by", "owner")
    told = books.do("export", *february, "--out", books.folder / "a.csv", status=1)
    assert "adjustment is pending: 2024-01-31 (the owners changed)" in told
    assert "2 revised, 1 unchanged" in books.do("run")
    lines = [
        (x["entry"], x["owner"], x["quantity"], x["share"], x["cause"])
        for x in books.export(*february)
        if x["field"] == "alpha"
    ]
    assert lines == [
        ("production", "B", "75.000", "37.5", ""),
        ("production", "Åsgard", "125.000", "62.5", ""),
        ("adjustment", "B", "93.750", "37.5", "the owners changed"),
        ("adjustment", "Åsgard", "-93.750", "62.5", "the owners changed"),
    ]
    assert books.export("--month", "2024-01", "--by", "owner", status=1) == january
    told = books.do("explain", "--day", "2024-01-31", "--field", "alpha")
    assert "revision 2 of 3" in told
    assert "From revision 2 to revision 3" in told
    report = Report(books.url)
    assert "alpha changed owners on 2024-01-31" in report.text("verdict")
    assert "Åsgard export 575.000 t" in report.text("accounts")
    assert "2024-02 2024-01 B export +93.750 t" in report.text("accounts")

    # Another quantity is another result, which nobody has approved.
    books.correct("--meter", "FT-102", "--factor", 0.9, "--from", "2024-01-30", "--to", "2024-01-31", status=1)
    pending = "adjustment is pending: 2024-01-31 (held)"
    assert pending in Report(books.url, first=date(2024, 2, 1)).text("verdict")
    assert pending in books.close("2024-02")
    assert pending in books.do("export", *february, "--out", books.folder / "a.csv")
    books.sign("approve", "--day", "2024-01-31")
    march = books.export("--month", "2024-03", status=1)
    assert {(line["cause"], line["correction"]) for line in march} == {
        ("correction 1 was approved; revision 4 was approved", "1")
    }
    books.do("verify")


def test_energy_that_becomes_known_after_the_close_is_booked_once(books):
    gas = {"components": ["C1", "C6+"], "molar_masses": {"C6+": 90}, "owners": OWNERS}
    gas["streams"] = {"bravo": {"composition": {"C1": 50, "C6+": 50}}}
    gas["analysers"] = {"GC-101": {"basis": "mass"}}
    books.write(daily((200, 300, 500), first=FIRST), "day,tag,C1,C6+\n2024-01-30,GC-101,90,10\n", **gas)
    books.do("run")
    books.close("2024-01")
    assert books.booked(column="energy") == {}
    for heavy in (48, None, 49):  # the file loses it for a while
        books.write(
            None,
            "day,tag,C1,C6+\n2024-01-30,GC-101,90,10\n",
            **gas,
            **({"energy": {"calorific_values": {"C1": 55, "C6+": heavy}}} if heavy else {}),
        )
        books.do("run")
    assert books.booked("owner", "energy")["2024-01-30", "Åsgard"] == 180 * 55 + 20 * 49
    lines = books.export("--month", "2024-02", "--only", "alpha", status=1)
    assert [(line["quantity"], line["energy"]) for line in lines] == [("0.000", "10880.000")]
    assert "+10,880.000 GJ" in Report(books.url).text("accounts")
    books.do("verify")


def test_an_analysis_is_corrected_like_a_reading(books):
    gas = {"analysers": {"GC-101": {"basis": "mass"}}}
    books.write(daily((200, 300, 500), (210, 300, 510)), "day,tag,C1,C3\n2024-03-15,GC-101,90,10\n", **gas)
    books.do("run")
    propane = "SELECT quantity FROM component_allocations WHERE field = 'alpha' AND component = 'C3' ORDER BY day"
    analyser = ("--analyser", "GC-101", "--day")
    for arguments, message in {
        "--component C2=5": "measures no component 'C2'",
        "--component C1=0.8 --component C3=0.2": "sum to 1%",
        "--component C3": "or --factor",
        "--component C3=much": "has no percentage",
        "--factor 2": "with one --component",
    }.items():
        assert message in books.do("correct", *analyser, "2024-03-15", *arguments.split(), status=2)

    books.correct(*analyser, "2024-03-15", "--component", "C3", "--factor", 1.1)
    assert books.rows(propane) == [(round(200 * 11 / 101, 3),), (round(210 * 11 / 101, 3),)]
    told = books.correct(*analyser, "2024-03-16", "--component", "C1=80", "--component", "C3=20")
    assert "GC-101 C1 taken as 80% and C3 taken as 20%" in told
    assert books.rows(propane)[1] == (42,)
    assert "2 unchanged" in books.do("run")
    assert json.loads(books.rows("SELECT components FROM corrections WHERE number = 2")[0][0]) == {"C1": 80, "C3": 20}
    books.do("verify")


def test_a_day_that_has_not_ended_is_not_published_and_months_close_in_order(books):
    today = datetime.now(UTC).date()
    future = daily((1, 2, 3), (2, 2, 4), first=today + timedelta(days=1)).partition("\n")[2]
    books.write(
        daily((200, 300, 500), first=date(2024, 2, 1))
        + daily((200, 300, 500), first=date(2024, 4, 1)).partition("\n")[2]
        + future
    )
    assert f"have not ended: {today + timedelta(days=1)} to" in books.do("run")
    assert books.rows("SELECT day FROM days ORDER BY day") == [("2024-02-01",), ("2024-04-01",)]
    assert "has not ended" in books.do("run", "--from", today + timedelta(days=1), status=2)
    assert "while 2024-02 is open" in books.close("2024-04", status=2)
    books.close("2024-02")
    assert "before 2024-03, which has no published day" in books.sign("close", "--month", "2024-04", status=2)
    books.close("2024-04")


def test_a_month_with_adjustments_and_no_production_is_closed_and_not_skipped(books):
    april = daily((200, 300, 500), first=date(2024, 4, 1)).partition("\n")[2]
    books.write(daily((250, 300, 500), first=date(2024, 2, 29)) + april, **PRO_RATA)
    books.do("run")
    books.close("2024-02")
    books.correct("--meter", "FT-101", "--day", "2024-02-29", "--value", 200)
    assert "while 2024-03 is open" in books.close("2024-04", status=2)
    books.close("2024-03")
    march = books.export("--month", "2024-03", status=1)
    assert [(line["status"], line["quantity"]) for line in march] == [("closed", "-27.273"), ("closed", "27.273")]
    books.close("2024-04")


def test_a_month_that_has_not_ended_is_not_closed(books, monkeypatch):
    books.write(daily((200, 300, 500)))
    books.do("run")
    monkeypatch.setattr("allocation.books.closing.last_ended", lambda asset: date(2024, 3, 30))
    assert "since it has not ended" in books.close("2024-03", "--anyway", status=2)


def test_verify_fails_after_each_way_of_altering_the_ledger(books):
    books.write(daily((200, 300, 500), (210, 290, 500), (200, 300, 500), (205, 295, 500), first=FIRST), **HOLDING)
    books.do("run")
    books.close("2024-01")
    books.correct("--meter", "FT-101", "--factor", 1.15, "--from", "2024-01-30", "--to", "2024-01-31", status=1)
    books.do("verify")
    held = "(SELECT id FROM ledger_revisions WHERE status = 'held')"
    with (
        closing(sqlite3.connect(books.folder / "warehouse.db")) as ledger,
        closing(sqlite3.connect(":memory:")) as whole,
    ):
        for (name,) in ledger.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            ledger.execute(f"DROP TRIGGER {name}")
        ledger.backup(whole)
        for change, day, message in (
            (
                f"INSERT INTO ledger_field_adjustments VALUES ({held}, 1, 'export', 'alpha', 9, NULL)",
                "01-31",
                "adjustments",
            ),
            ("DELETE FROM ledger_revisions WHERE day = '2024-02-02'", "02-02", "revision 1 has been deleted"),
            ("DELETE FROM ledger_approvals", "01-30", "differs in: approvals"),
            ("UPDATE ledger_revisions SET booked_in = '2024-03-01' WHERE booked_in IS NOT NULL", "01-30", "the month"),
            ("UPDATE ledger_closes SET closed_by = 'another'", "01-01", "2024-01 is not as it was closed"),
            ("DELETE FROM ledger_closes", "01-01", "2024-01 is not as it was closed"),
            ("UPDATE ledger_runs SET ran_by = 'another'", "01-01", "2024-01 is not as it was closed"),
        ):
            whole.backup(ledger)
            ledger.executescript(change)
            assert message in books.do("verify", "--day", f"2024-{day}", status=1), change
    assert "is not as it was closed" in books.do("export", "--out", books.folder / "a.csv", status=2)


@pytest.mark.parametrize("out", ["data/2024-03.csv", "data/2024-04.csv", "link/../data/2024-03.csv", "notes.csv"])
def test_a_statement_replaces_no_source_and_no_other_file(books, out):
    for folder in ("data", "link"):
        (books.folder / folder).mkdir()
    for name in ("data/2024-03.csv", "notes.csv"):
        (books.folder / name).write_text(daily((200, 300, 500)))
    books.write(sources={"readings": "data/{day:%Y-%m}.csv"})
    assert "give another" in books.do("export", "--out", books.folder / out, status=2)
