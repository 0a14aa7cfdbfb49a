"""The end of `allocation run` stays on a screen or two, however much has run."""

from datetime import timedelta
from types import SimpleNamespace

from allocation.cli.printing.summary import show_summary
from allocation.results import FieldAllocation
from allocation.warehouse.incidents import DayFinding, Incident
from tests.warehouse.samples import ASSET, DAY, HOLD, result


def summary(results, capsys, incidents=()):
    stored = {"revision": 1, "changed": True, "published": None, "booked_in": None}
    days = [(one, SimpleNamespace(day=one.day, status=one.status, **stored)) for one in results]
    show_summary(ASSET, days, incidents, "books")
    return capsys.readouterr().out.splitlines()


def test_ten_years_with_a_gap_and_another_reason_to_hold_every_week(capsys):
    days = [DAY + timedelta(days=n) for n in range(3650) if n % 7 != 6]
    findings = {day: (HOLD._replace(message=f"Reason of {day}."),) for day in days[::6]}
    lines = summary([result(day, findings=findings.get(day, ())) for day in days], capsys)
    assert len(lines) < 50
    assert max(map(len, lines)) < 250
    assert ": 3,129 days, " in lines[0]
    assert lines[1] == "Status: 2,607 allocated, 0 backup, 522 held"
    assert [line for line in lines if line.startswith("Also held") and line.endswith(" and 502 more days")]


def test_a_day_of_25_000_fields_and_two_products(capsys):
    rows = [FieldAllocation(p, f"well_{n}", 0.1, None, "reconciled") for p in ("gas", "oil") for n in range(25_000)]
    lines = summary([result(field_allocations=tuple(rows))], capsys)
    assert len(lines) < 55
    assert [line.split() for line in lines[-3:-1]] == [["(24,960", "more)", "4,992.000"], ["(total)", "5,000.000"]]


def test_incidents_are_counted_and_those_that_go_on_are_named_first(capsys):
    def incident(kind, subject, days, ended=0):
        return Incident(kind, subject, DAY - timedelta(days + ended - 1), DAY - timedelta(ended), days, "", kind, [])

    over = [incident("meter_failed", f"FT-{n}", n, ended=1) for n in range(1, 21)]
    lines = summary([result()], capsys, [*over, incident("imbalance", None, 9), incident("bias", "FT-104", 2)])
    assert lines[3:6] == [
        "Incidents: 20 meter_failed, 1 imbalance, 1 bias (see the view `incidents`)",
        "  bias, FT-104: 2 days, 2025-02-28 to 2025-03-01",
        "  meter_failed, FT-20: 20 days, 2025-02-09 to 2025-02-28",
    ]
    assert lines[9] == "  and 16 more"


def test_the_latest_warnings_about_the_data_are_quoted_unless_they_are_given_as_reasons_to_hold(capsys):
    def warning(ago, holds=False):
        day, message = DAY - timedelta(ago), f"Warning {ago}."
        return Incident("quality", "A-1", day, day, 1, message, "", [DayFinding(day, "quality", message, holds, True)])

    lines = summary([result()], capsys, [*map(warning, (4, 3, 2, 1)), warning(0, holds=True)])
    assert lines[4:8] == [f"  quality, {DAY - timedelta(ago)}: Warning {ago}." for ago in (3, 2, 1)] + [""]
