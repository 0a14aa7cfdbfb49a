"""Which production day a DAG run is for."""

from datetime import UTC, date, datetime

from allocation.asset import Asset
from allocation.errors import AllocationError
from allocation_airflow.timetable import ProductionDayTimetable, parse_day


def production_day(asset: Asset, partition_key: str | None, asked: str | None, moment: datetime) -> date:
    """The run's partition, or the day that was asked for, or else the last day that had ended at the run's moment."""
    calendar = ProductionDayTimetable(asset.day.starts, asset.day.timezone)
    try:
        named = {parse_day(str(text)) for text in (partition_key, asked) if text}
    except ValueError as error:
        raise AllocationError(str(error)) from None
    if len(named) > 1:
        raise AllocationError(f"This run's partition is {partition_key}, but its day is set to {asked}. Give only one.")
    day = named.pop() if named else calendar.last_ended(moment)
    if day > (latest := calendar.last_ended(datetime.now(UTC))):
        raise AllocationError(
            f"The production day {day} has not ended, so its readings are not complete. The last whole day is {latest}."
        )
    return day
