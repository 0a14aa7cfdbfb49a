from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pendulum
import pytest
from airflow.exceptions import InvalidPartitionKeyError
from airflow.timetables.base import TimeRestriction

from allocation.asset.inputs import Day
from allocation.errors import AllocationError
from allocation_airflow.production_day import production_day
from allocation_airflow.timetable import ProductionDayTimetable
from tests.warehouse.samples import ASSET

HOUR = timedelta(hours=1)
LONDON = ProductionDayTimetable(time(6), "Europe/London", HOUR)
NOON = datetime(2025, 3, 10, 12, tzinfo=UTC)


def scheduled(timetable, start, end):
    runs, restriction = [None], TimeRestriction(start, end, catchup=True)
    while run := timetable.next_dagrun_info_v2(last_dagrun_info=runs[-1], restriction=restriction):
        runs.append(run)
    return runs[1:]


@pytest.mark.parametrize(
    ("starts", "zone"),
    [
        ("00:00", "UTC"),
        ("06:00", "Europe/London"),
        ("01:30", "Europe/London"),  # a time that one day lacks and another has twice
        ("00:00", "America/Santiago"),  # a midnight that one day lacks
        ("09:00", "America/Chicago"),
        ("23:30", "Pacific/Auckland"),
    ],
)
def test_scheduled_backfilled_and_manual_runs_agree_on_every_day_of_a_year(starts, zone):
    asset = ASSET.model_copy(update={"day": Day(starts=starts, timezone=zone)})
    timetable = ProductionDayTimetable.deserialize(ProductionDayTimetable(asset.day.starts, zone, HOUR).serialize())
    year = [date(2024, 1, 1) + timedelta(days=n) for n in range(366)]
    first, last = pendulum.datetime(2024, 1, 1), pendulum.datetime(2024, 12, 31)

    runs = scheduled(timetable, first, last)
    assert [run.partition_key for run in runs] == [str(day) for day in year]
    assert list(timetable.iter_partition_dagrun_infos(earliest=first, latest=last)) == runs
    assert [timetable.resolve_partition_date(str(day)) for day in year] == [run.partition_date for run in runs]
    assert [production_day(asset, run.partition_key, None, NOON) for run in runs] == year
    assert [production_day(asset, None, None, run.run_after) for run in runs] == year


def test_a_run_waits_for_the_end_of_its_day_by_the_local_clock():
    runs = scheduled(LONDON, pendulum.datetime(2025, 3, 28), pendulum.datetime(2025, 3, 29))
    assert [run.run_after for run in runs] == [pendulum.datetime(2025, 3, 29, 7), pendulum.datetime(2025, 3, 30, 6)]


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Chicago"])
def test_a_start_date_in_the_assets_zone_names_the_first_day(zone):
    start = pendulum.datetime(2025, 1, 5, tz=zone).in_timezone("UTC")
    assert [run.partition_key for run in scheduled(ProductionDayTimetable(time(6), zone), start, start)] == [
        "2025-01-05"
    ]


def test_a_manual_run_takes_the_last_day_that_has_ended():
    end = datetime(2025, 7, 2, 6, tzinfo=ZoneInfo("Europe/London"))
    assert production_day(ASSET, None, None, end) == date(2025, 7, 1)
    assert production_day(ASSET, None, "", end - timedelta(seconds=1)) == date(2025, 6, 30)
    assert production_day(ASSET, None, "2025-01-05", end) == date(2025, 1, 5)


def test_a_backfill_leaves_out_days_that_have_not_ended():
    now = pendulum.now("UTC")
    runs = list(LONDON.iter_partition_dagrun_infos(earliest=now.subtract(days=5), latest=now.add(days=5)))
    assert runs[-1].run_after - HOUR <= pendulum.now("UTC") < runs[-1].run_after.add(days=1, hours=1)


@pytest.mark.parametrize(
    ("partition", "asked", "cause"),
    [
        ("2025-01-05", "2025-01-06", "Give only one"),
        (None, "5/1/2025", "YYYY-MM-DD"),
        (None, "2025-02-30", "YYYY-MM-DD"),
        (None, "9999-12-31", "has not ended"),
    ],
)
def test_a_doubtful_day_is_refused(partition, asked, cause):
    with pytest.raises(AllocationError, match=cause):
        production_day(ASSET, partition, asked, NOON)


def test_a_partition_key_has_one_spelling():
    with pytest.raises(InvalidPartitionKeyError, match="YYYY-MM-DD"):
        LONDON.resolve_partition_date("20250105")


def test_a_monthly_asset_runs_once_a_month_when_the_month_has_ended():
    made = ProductionDayTimetable(time(6), "Europe/London", HOUR, period="month")
    timetable, asset = (
        ProductionDayTimetable.deserialize(made.serialize()),
        ASSET.model_copy(update={"period": "month"}),
    )
    first, last = pendulum.datetime(2024, 1, 31), pendulum.datetime(2024, 3, 1)
    runs = scheduled(timetable, first, last)
    assert [(run.partition_key, f"{run.run_after:%m-%d %H}") for run in runs] == [
        ("2024-01-01", "02-01 07"),
        ("2024-02-01", "03-01 07"),
        ("2024-03-01", "04-01 06"),
    ]
    assert list(timetable.iter_partition_dagrun_infos(earliest=first, latest=last)) == runs
    assert [production_day(asset, None, asked, NOON) for asked in (None, "2025-02-17")] == [date(2025, 2, 1)] * 2


def test_a_timetable_that_the_first_release_stored_is_daily():
    stored = {"starts": "06:00:00", "timezone": "Europe/London", "delay": 3600.0, "last": None}
    assert ProductionDayTimetable.deserialize(stored).serialize() == LONDON.serialize()
