"""Well tests, hours on stream and water cuts."""

from datetime import date, datetime, timedelta

import pytest

from allocation.asset import load_asset
from allocation.errors import AssetError, SourceError
from allocation.sources.reading import read_accounts, read_measurements
from tests.sources.plant import DAY, reading

ASSET = """\
version: 2
name: field
phases: {oil: Sm3, water: m3}
day: {starts: "06:00", timezone: America/Chicago}
sources: {readings: readings.csv, well_tests: {path: tests.csv}}
nodes: {separator: {}}
streams:
  A-1: {to: separator, well: {hours: HRS, uncertainty: 5%}}
  tieback: {to: separator, meter: LIQ}
  other: {to: separator, phase: oil, meter: FT-2}
  export: {from: separator, phase: oil, meter: FT-3}
  overboard: {from: separator, phase: water, meter: FT-4}
meters:
  LIQ: {uncertainty: 2%, water_cut: BSW}
  FT-2: {uncertainty: 2%}
  FT-3: {uncertainty: 1%}
  FT-4: {uncertainty: 1%}
"""
READINGS, TESTS = "day,FT-3,FT-4\n2024-03-15,100,50\n", "day,well,oil\n2024-03-15,A-1,100\n"


def field(folder, readings=READINGS, tests=TESTS, *changes):
    text = ASSET
    for old, new in changes:
        text = text.replace(old, new)
    for name, content in {"asset.yml": text, "readings.csv": readings, "tests.csv": tests}.items():
        (folder / name).write_text(content)
    return load_asset(folder)


def read(*arguments):
    return read_measurements(field(*arguments), None, None)


def test_a_water_cut_is_weighted_by_its_own_meters_flow(tmp_path):
    text = "time,LIQ,FT-2,BSW\n2024-03-15 06:00,300,0,20\n2024-03-15 18:00,100,900,60\n"
    assert reading(read(tmp_path, text), "BSW").value == pytest.approx((300 * 20 + 100 * 60) / 400)


@pytest.mark.parametrize(
    ("tag", "unit", "value", "expected"),
    [("BSW", "fraction", 0.3, 30), ("BSW", "vol%", 0.3, 0.3), ("HRS", "min", 18, 0.3), ("HRS", "days", 0.5, 12)],
)
def test_hours_and_water_cuts_are_read_in_their_units(tmp_path, tag, unit, value, expected):
    assert reading(read(tmp_path, f"day,LIQ,{tag} ({unit})\n{DAY},9,{value}"), tag).value == pytest.approx(expected)


def test_hours_that_are_logged_through_the_day_must_fill_it(tmp_path):
    stamps = [datetime(2024, 3, 15, 6) + timedelta(hours=4 * n) for n in range(12) if n != 8]
    found = read(tmp_path, "time,HRS\n" + "".join(f"{stamp},3\n" for stamp in stamps))
    assert reading(found, "HRS").value == 18
    assert reading(found, "HRS", date(2024, 3, 16)).problem == "has 5 of the day's 6 totals, at one every 4h"


def test_a_share_of_the_day_is_no_number_of_hours(tmp_path):
    assert "is in '%'" in reading(read(tmp_path, f"day,LIQ,HRS (%)\n{DAY},9,20"), "HRS").problem


@pytest.mark.parametrize(
    ("tests", "columns"),
    [
        ("day,well,oil (bbl/d)\n2024-03-15,A-1,1000", "{}"),
        ("day,well,Net BOPD\n2024-03-15,A-1,1000", "{oil: Net BOPD}"),
        ("day,well,oil (BWPD)\n2024-03-15,A-1,1000", "{}"),
        ("day,well,oil\n,,bbl/d\n2024-03-15,A-1,1000", "{}"),
    ],
)
def test_a_tests_unit_counts_wherever_it_is_written(tmp_path, tests, columns):
    found = read(tmp_path, READINGS, tests, ("tests.csv", f"tests.csv, columns: {columns}"))
    assert found.analyses["value"].tolist() == pytest.approx([158.9873])


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        ("day,well,oil,oil unit\n2024-03-15,A-1,1000,bbl/d", "'oil unit' may hold units"),
        ("day,well,oil\n2024-03-01,A-1,100\n2024-03-15,,80", "line 3: the test names no well"),
    ],
)
def test_what_could_change_a_test_is_not_passed_over(tmp_path, tests, message):
    with pytest.raises(SourceError, match=message):
        read(tmp_path, READINGS, tests)


def test_a_tests_stamp_may_be_in_another_zone(tmp_path):
    found = read(tmp_path, READINGS, "day,well,oil\n2024-03-15T09:00Z,A-1,100")  # 04:00 in Chicago
    assert found.analyses["tested"].tolist() == [date(2024, 3, 14).toordinal()]


def test_the_accounts_give_each_phases_unit_and_the_tests_columns(tmp_path):
    asset = field(tmp_path, READINGS, "day,well,oil (bbl/d),choke\n2024-03-02,A-1,1000,32")
    readings, tests = read_accounts(asset, None, None)
    assert readings.units == {("FT-3", "Sm3 (not stated)"), ("FT-4", "m3 (not stated)")}
    assert [taken for _, taken in tests.columns] == ["the day", "the well", "the rate of oil", "not used"]
    assert (tests.source, tests.rows, tests.units) == ("well tests: tests.csv", 1, {("oil", "bbl/d")})


@pytest.mark.parametrize(
    ("dates", "sound"),
    [("starts: 2024-03-22", False), ("ends: 2024-03-30", False), ("starts: 2024-03-01, ends: 2024-03-31", True)],
)
def test_a_well_that_runs_for_a_part_of_a_month_needs_its_hours(tmp_path, dates, sound):
    changes = [("name: field", "name: field\nperiod: month"), ("A-1: {", f"A-1: {{{dates}, ")]
    assert field(tmp_path, READINGS, TESTS, *changes).streams["A-1"].well.hours
    if sound:
        assert field(tmp_path, READINGS, TESTS, *changes, ("hours: HRS, ", "")).period == "month"
    else:
        with pytest.raises(AssetError, match="within a month needs its `hours`"):
            field(tmp_path, READINGS, TESTS, *changes, ("hours: HRS, ", ""))
