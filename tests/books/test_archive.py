"""The sources drop old days, and the books do not notice."""

from datetime import date, datetime, timedelta

import pytest

from allocation import pipeline
from allocation.warehouse import Origin, Warehouse
from tests.sources.plant import daily
from tests.warehouse.samples import everything

FIRST = date(2024, 1, 22)
# Alpha's meter reads 4% high, which February's days know only from January's.
DRIFTING = [(round((200 + 7 * (n % 5)) * 1.04, 1), 300 - n, 500 + 7 * (n % 5) - n) for n in range(14)]
METERS = {tag: {"uncertainty": "1%"} for tag in ("FT-101", "FT-102", "FT-301")}
PRO_RATA = {"allocation": {"method": "pro_rata"}, "gross_errors": {"action": "report"}, "monitoring": {"window": "0d"}}


def test_archiving_a_month_changes_nothing_whether_it_is_history_or_is_run_itself(books):
    analyses = "day,tag,C1,C3\n2024-01-22,GC-101,90,10\n2024-01-29,GC-101,91,9\n"
    books.write(daily(*DRIFTING, first=FIRST), analyses, meters=METERS)
    books.do("run")
    books.close("2024-01")
    before, warehouse = everything(books.url), Warehouse(books.url)

    for name in ("readings.csv", "analyses.csv"):
        books.archive("2024-02-01", name)
        told = books.do("run", "--from", FIRST, "--to", "2024-02-04")
        assert "0 new, 0 revised, 14 unchanged" in told
        assert "as the sources no longer have them" in told
    assert "4 unchanged" in books.do("run")
    assert pipeline.changed_days(books.asset, warehouse) == []
    day = date(2024, 1, 30)  # as a DAG does it
    pipeline.stage(pipeline.extract(books.asset, day, day), warehouse, "key")
    pipeline.publish(pipeline.unstage(books.asset, day, warehouse, "key"), warehouse, Origin("dag", "a test"))
    assert everything(books.url) == before


def test_a_correction_restates_archived_days_and_withdrawing_is_explicit(books):
    books.write(daily(*[(250, 300, 500), (500, 100, 500), (200, 300, 500)], first=date(2024, 1, 30)), **PRO_RATA)
    books.do("run")
    books.close("2024-01")
    books.archive("2024-02-01")
    january = ("--from", "2024-01-30", "--to", "2024-01-31")
    books.do("run", *january)
    books.correct("--meter", "FT-101", "--factor", 0.8, *january)
    alpha = {day: quantity for (day, field), quantity in books.booked().items() if field == "alpha"}
    assert alpha == {"2024-01-30": 200, "2024-01-31": 400, "2024-02-01": 200}

    assert "give it --from, --to and --reason" in books.do("run", "--withdraw", *january, status=2)
    books.do("run", "--withdraw", "--from", "2024-01-31", "--to", "2024-01-31", "--reason", "a test row", status=1)
    assert "Held: 2024-01-31\n" in books.do("run", *january, status=1)


def test_a_row_that_is_gone_comes_back_and_one_that_is_blank_does_not(books):
    books.write(daily((200, 300, 500), (210, 300, 510)), backup={"max_uncertainty": 100})
    books.do("run")
    books.write(
        daily((200, 300, 500), ("", 300, 510)).replace("2024-03-15,FT-102,300\n", ""), backup={"max_uncertainty": 100}
    )
    assert "no longer have them: FT-102 on 2024-03-15" in books.do("run")
    assert books.rows("SELECT revision, status FROM days ORDER BY day") == [(1, "allocated"), (2, "backup")]


@pytest.mark.parametrize("reads", ["counter", "rate"])
def test_an_archive_that_cuts_through_a_production_day_changes_nothing(books, reads):
    stamps = [datetime(2024, 1, 30, 6) + timedelta(hours=n) for n in range(73)]
    lines = [
        f"{stamp},{tag},{size * (n if reads == 'counter' else 1 + n % 3 / 10)}"
        for n, stamp in enumerate(stamps)
        for tag, size in (("FT-101", 2), ("FT-102", 3), ("FT-301", 5))
    ]
    meters = {tag: {"reads": reads, "unit": "t/h" if reads == "rate" else "t"} for tag in METERS}
    books.write("\n".join(["time,tag,value", *lines]), meters=meters, day={"starts": "06:00"})
    books.do("run")
    books.archive("2024-02-01")
    assert "0 revised, 3 unchanged" in books.do("run", "--from", "2024-01-30", "--to", "2024-02-01")
