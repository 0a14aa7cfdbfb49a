"""Which production day a DAG run is for."""

from datetime import UTC, date, datetime

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException

from allocation.asset import Asset
from allocation.errors import AllocationError
from allocation.support.wording import parse_day
from allocation_airflow.timetable import ProductionDayTimetable


def calendar_of(asset: Asset) -> ProductionDayTimetable:
    return ProductionDayTimetable(asset.day.starts, asset.day.timezone, period=asset.period)


def day_of_run(asset: Asset, context: Context, asked: str | None, *, by_partition: bool = True) -> date:
    run = context["dag_run"]
    try:
        partition = run.partition_key if by_partition else None
        return production_day(asset, partition, asked, run.logical_date or run.run_after)
    except AllocationError as error:
        raise AirflowFailException(str(error)) from None  # trying again would not mend it


def production_day(asset: Asset, partition_key: str | None, asked: str | None, moment: datetime) -> date:
    """The run's partition, or the day that was asked for, or else the last day that had ended at the run's moment."""
    calendar = calendar_of(asset)
    try:
        named = {calendar.period_of(parse_day(str(text))) for text in (partition_key, asked) if text}
    except ValueError as error:
        raise AllocationError(str(error)) from None
    if len(named) > 1:
        raise AllocationError(f"This run's partition is {partition_key}, but its day is set to {asked}. Give only one.")
    day = named.pop() if named else calendar.last_ended(moment)
    if day > (latest := calendar.last_ended(datetime.now(UTC))):
        raise AllocationError(
            f"The production {asset.period} {day} has not ended, so its readings are not complete. "
            f"The last whole {asset.period} is {latest}."
        )
    return day
