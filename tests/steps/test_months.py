"""Assets whose readings are a month's."""

from datetime import date, timedelta
from pathlib import Path

import pytest

from allocation.errors import SourceError
from tests.oil_fields import fields, messages, product, results, well, wells, write
from tests.steps.phased.test_books import SIGNED, query

FEEDS = {"A": {"to": "sep", "meter": "A"}, "B": {"to": "sep", "meter": "B"}, "oil": {"from": "sep", "meter": "S"}}


def monthly(folder, readings, **rest):
    return write(folder, FEEDS, readings, phases={}, **{"unit": "Sm3", "period": "month", "allocation": {}} | rest)


@pytest.mark.parametrize(
    ("header", "when"),
    [
        ("month", "2025-02"),
        ("date", "2025-02"),
        ("Period", "Feb 2025"),
        ("year,month", "2025,2"),
        ("Month,Year", "February,2025"),
        ("date", "2025-02-28"),
    ],
)
def test_a_month_may_be_written_in_several_ways(tmp_path, header, when):
    (month,) = results(monthly(tmp_path, f"{header},A,B,S\n{when},560,400,960\n"))
    assert (month.day, fields(month, "oil")) == (date(2025, 2, 1), {"A": 560, "B": 400})


@pytest.mark.parametrize("readings", ["month,A,B,S\n2025-02,5,4,9\n", "year,month,A,B,S\n2025,2,5,4,9\n"])
def test_months_in_a_daily_asset_are_refused(tmp_path, readings):
    with pytest.raises(SourceError, match="write `period: month`"):
        results(monthly(tmp_path, readings, period="day"))


MONTH_ENDS = "day,A,B,S\n2025-01-31,5,4,9\n2025-02-28,6,4,10\n2025-03-31,7,4,11\n"
SOLD = {"A": [{"shares": {"P": 100}}, {"from": "2025-02-02", "shares": {"Q": 100}}], "B": {"shares": {"P": 100}}}


@pytest.mark.parametrize("keys", [{"version": 2}, {"version": 1, "owners": SOLD}])
def test_so_are_rows_a_month_apart(tmp_path, keys):
    with pytest.raises(SourceError, match="write `period: month`"):
        results(monthly(tmp_path, MONTH_ENDS, period="day", **keys))


def test_but_version_1_keeps_them_where_they_misallocate_nothing(tmp_path):
    months = results(monthly(tmp_path, MONTH_ENDS, period="day", version=1))
    assert [fields(month, "oil")["A"] for month in months] == [5, 6, 7]


def test_daily_rows_are_added_up_once_the_month_is_whole(tmp_path):
    days = [date(2025, 2, 1) + timedelta(days=number) for number in range(29)]
    february, march = results(monthly(tmp_path, "day,A,B,S\n" + "".join(f"{day},20,10,30\n" for day in days)))
    assert fields(february, "oil") == {"A": 560, "B": 280}
    assert march.status == "held"
    assert "A has rows for 1 of the month's 31 days" in messages(march)


def test_a_rate_is_for_the_whole_month(tmp_path):
    meters = {"A": {"reads": "rate", "unit": "Sm3/d"}}
    assert fields(results(monthly(tmp_path, "month,A,B,S\n2025-02,20,400,960\n", meters=meters))[0], "oil")["A"] == 560


def test_a_well_s_tests_count_by_the_days_for_which_they_stand(tmp_path):
    streams = well("A", "Alpha") | well("B", "Bravo", starts=date(2025, 2, 15)) | product("sales", "oil")
    tests = "day,well,oil | 2025-01-20,A,30 | 2025-02-15,A,10 | 2025-02-15,B,10"
    folder = write(tmp_path, streams, "month,A.h,B.h,SALES\n2025-02,672,336,630\n", tests, period="month")
    (month,) = results(folder, checks=True)
    assert (month.status, wells(month, column="theoretical")) == ("allocated", {"A": 560, "B": 140})
    assert wells(month) == {"A": 504, "B": 126}


def test_stocks_owners_and_the_close_go_by_months(tmp_path, warehouse_url, command):
    readings = "month,A,B,S,LT\n2025-01,600,400,1000,500\n2025-02,600,400,200,1300\n2025-03,100,900,2000,300\n"
    sale = [{"shares": {"P": 100}}, {"from": date(2025, 2, 8), "shares": {"Q": 100}}]
    settings = {"nodes": {"sep": {"stock": "LT"}}, "owners": {"A": sale, "B": {"shares": {"P": 100}}}}
    monthly(tmp_path, readings, meters={"LT": {"uncertainty": 2}}, **settings)

    def do(name, *arguments):
        status, output, errors = command(name, tmp_path, *arguments, "--warehouse", warehouse_url)
        assert status == 0, output + errors
        return output

    assert "3 months" in do("run")
    assert "(0 new, 0 revised, 1 unchanged)" in do("run", "--from", "2025-03-15", "--to", "2025-03-15")
    stocks = query(warehouse_url, "SELECT opening, closing FROM field_stocks WHERE field = 'A' ORDER BY day")
    assert stocks[1:] == [(300, 780), (780, pytest.approx(880 * 300 / 2300, abs=1e-3))]
    sold = "SELECT owner, quantity FROM owner_allocations WHERE field = 'A' AND day = '2025-02-01' ORDER BY owner"
    assert query(warehouse_url, sold) == [("P", 30), ("Q", 90)]  # 7 days and 21, of 120
    do("close", "--month", "2025-01", *SIGNED)
    do("export", "--month", "2025-02", "--out", tmp_path / "february.csv")
    assert "Not ready" not in do("report", "--out", tmp_path / "report.html")


def test_a_sale_on_the_second_leaves_the_seller_one_day():
    february = results(Path(__file__).parents[1] / "inputs" / "monthly_owner")[1]
    assert {row.owner: row.quantity for row in february.owner_allocations if row.field == "A"} == {"P": 20, "Q": 540}
