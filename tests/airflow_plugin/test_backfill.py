"""The moments that Airflow's Backfill form sends. `test_airflow_page.py` fills in the form itself."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from allocation_airflow.timetable import ProductionDayTimetable

ZONES = ["UTC", "Europe/London", "Europe/Oslo", "America/Chicago", "America/Anchorage", "Asia/Kolkata"]
ZONES += ["Australia/Perth", "Pacific/Auckland"]
LEFT_EMPTY = time(), time(23, 59, 59, 999_000)
TYPED = [(time(), time()), (time(), time(23, 59)), (time(6), time(6))]
# The days on which these zones change their clocks, and ranges that hold them or end beside them.
CHANGES = [date(2024, *day) for day in ((3, 10), (3, 31), (4, 7), (9, 29), (10, 27), (11, 3))]
AROUND = [(-2, 2), (0, 0), (-3, -1), (1, 1), (0, 2), (-2, 0)]
RANGES = [(day + timedelta(first), day + timedelta(last)) for day in CHANGES for first, last in AROUND]


def wrong_ranges(asset_zone, browser_zone, times, ranges=RANGES):
    timetable = ProductionDayTimetable(time(6), asset_zone)

    def run(days):
        earliest, latest = (
            datetime.combine(day, at, ZoneInfo(browser_zone)).astimezone(UTC)
            for day, at in zip(days, times, strict=True)
        )
        return [run.partition_key for run in timetable.iter_partition_dagrun_infos(earliest=earliest, latest=latest)]

    def asked(first, last):
        return [str(first + timedelta(days=n)) for n in range((last - first).days + 1)]

    return [days for days in ranges if run(days) != asked(*days)]


@pytest.mark.parametrize("zone", ZONES)
def test_the_days_that_are_picked_in_the_asset_s_zone_or_in_utc_are_run(zone):
    for times in (LEFT_EMPTY, *TYPED):
        assert [wrong_ranges(zone, browser, times) for browser in (zone, "UTC")] == [[], []], times


@pytest.mark.parametrize("browser", ZONES[1:-1])
def test_with_the_times_left_empty_the_browser_may_be_in_another_zone(browser):
    ranges = [(date(2024, 1, 3), date(2024, 1, 5)), (date(2024, 3, 1), date(2024, 4, 9))]
    ranges += [(date(2024, 7, 3), date(2024, 7, 3)), (date(2024, 10, 20), date(2024, 11, 9))]
    assert [zone for zone in ZONES if wrong_ranges(zone, browser, LEFT_EMPTY, ranges)] == []


def test_dates_with_an_offset_are_taken_as_they_were_written():
    earliest, latest = (datetime.fromisoformat(f"2025-03-0{day}T00:00+09:00") for day in (3, 4))
    runs = ProductionDayTimetable(time(6), "America/Chicago").iter_partition_dagrun_infos(
        earliest=earliest, latest=latest
    )
    assert [run.partition_key for run in runs] == ["2025-03-03", "2025-03-04"]
