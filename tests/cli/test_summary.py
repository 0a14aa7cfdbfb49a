"""The end of `allocation run` stays on a screen or two, however much has run."""

from datetime import timedelta
from types import SimpleNamespace

from allocation.cli.printing.summary import show_summary
from allocation.results import FieldAllocation
from tests.warehouse.samples import ASSET, DAY, HOLD, result


def summary(results, capsys):
    stored = {"revision": 1, "changed": True, "published": None, "booked_in": None}
    show_summary(ASSET, [(one, SimpleNamespace(day=one.day, status=one.status, **stored)) for one in results], "books")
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
