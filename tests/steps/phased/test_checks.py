"""The suites about wells, and the asset file's rules for them."""

from datetime import date

import pytest

from allocation.asset import load_asset
from allocation.errors import AssetError, SourceError
from tests.oil_fields import DAY, messages, product, results, well, write

ALL = ("oil", "gas", "water")
STREAMS = well("A", "Alpha") | well("B", "Bravo") | product("o", "oil") | product("g", "gas") | product("w", "water")


def test_each_check_names_its_well_and_its_day(tmp_path):
    readings = """day,A.h,B.h,O,G,W
2025-03-28,24,24,990,99000,199
2025-03-29,24,24,1010,101000,201
2025-03-30,24,23,980,98000,197
2025-03-31,0,0,500,0,0
2025-04-01,24,24,700,100000,400
2025-04-02,24,24,490,100100,401
"""
    tests = """day,well,oil,gas,water
2025-02-12,A,600,60000,100
2025-02-01,B,400,40000,100
2025-03-01,B,400,40000,100
2025-04-01,B,100,40000,300
2025-03-28,Z,1,1,1
"""
    folder = write(tmp_path, STREAMS, readings, tests, ALL, day={"timezone": "Europe/Oslo"})
    days = {result.day: result for result in results(folder, checks=True)}
    said = {day.day: messages(result) for day, result in days.items()}
    assert [day.status for day in days.values()] == ["allocated"] * 2 + ["held", "partial"] + ["allocated"] * 2
    assert "Z's test of 2025-03-28 is not used, as it is of no well in the asset file" in said[28]
    assert said[29] == ""
    assert days[date(2025, 3, 30)].reasons == ["A is on stream for 24 hours, and the day has 23. Correct its hours."]
    assert "A was last tested 46 days ago" in said[30]
    assert "sep shows 500 Sm3 of oil produced while every well is shut in" in said[31]
    assert "B's test of 2025-04-01 shows 100 Sm3 of oil a day, where the well's trend gives 400" in said[1]
    assert "has a water cut of 75%, where the well's trend gives 20%" in said[1]
    assert "has a gas-oil ratio of 400, where the well's trend gives 100" in said[1]
    assert "of oil at sep is 0.7, below the stated 0.8; " in said[2]
    assert "is the well that most needs a test" in said[2]


def test_hours_that_would_not_count_and_an_export_of_zero_hold_the_day(tmp_path):
    """B starts a day too late in the asset file. A is rerouted on that day, which is in order."""
    second = date(2025, 1, 2)
    streams = well("A", "Alpha", ends=DAY) | {"A2": well("A", "Alpha", starts=second)["A"]}
    streams |= well("B", "Bravo", starts=second) | product("o", "oil")
    tests = "day,well,oil | 2025-01-01,A,600 | 2025-01-01,A2,600 | 2025-01-01,B,400"
    days = [{"A.h": 24, "B.h": hours, "O": oil} for hours, oil in ((6, 700), (24, 1000), (24, 0))]
    early, sound, zero = results(write(tmp_path, streams, days, tests), checks=True)
    assert [len(day.reasons) for day in (early, sound, zero)] == [1, 0, 1]
    assert "B is on stream for 6 hours outside its `starts` and `ends`" in early.reasons[0]
    assert "sep shows no oil produced, where the wells on stream should give 1000 Sm3" in zero.reasons[0]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"o": {"from": "sep", "meter": "O"}}, "does not say which phase it reads"),
        ({"o": {"from": "sep", "phase": "oel", "meter": "O"}}, "did you mean 'oil'"),
        ({"w": {"from": "sep", "phase": "oil", "meter": "W"}}, "for water, it can only fill"),
        ({"w": {"from": "sep", "phase": "water", "meter": "O"}}, "named in 2 places"),
        (well("A", "Alpha", well={"uncertainty": 5}), "write the uncertainty of a test as in 5%"),
        (well("A", "Alpha", well={"uncertainty": {"oil": "5%"}}), "one for each of oil, gas, water"),
        (product("g", "gas", shrinkage=0.9), "it applies to the phase `oil`"),
        (product("g", "gas", charged={"to": "Alfa"}), "did you mean 'Alpha'"),
        (product("g", "gas", charged={"shares": {"Alpha": 60}}), "sum to 60"),
    ],
)
def test_a_mistake_in_the_asset_file_is_named(tmp_path, change, complaint):
    with pytest.raises(AssetError, match=complaint):
        load_asset(write(tmp_path, STREAMS | change, "", "day,well,oil", ALL))


def test_wells_need_phases_and_tests(tmp_path):
    with pytest.raises(AssetError, match="it needs `phases` in place of `unit`"):
        load_asset(write(tmp_path, STREAMS, "", "day,well,oil", {}, unit="t"))
    with pytest.raises(AssetError, match="the wells need their tests"):
        load_asset(write(tmp_path, STREAMS, "", "", ALL))


@pytest.mark.parametrize(
    ("tests", "complaint"),
    [
        ("day,well,rate | 2025-01-01,A,1", "has no column for any phase"),
        ("day,well,oil,Accepted? | 2025-01-01,A,1,no", "may be the status"),
        ("day,well,oil (t/d) | 2025-01-01,A,1", "does not convert to Sm3"),
    ],
)
def test_a_table_of_tests_that_is_unclear_is_refused(tmp_path, tests, complaint):
    with pytest.raises(SourceError, match=complaint):
        results(write(tmp_path, STREAMS, [{"O": 1}], tests, ALL))
