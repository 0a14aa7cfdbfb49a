"""One run for each production day, with the day as its partition key.

Airflow's `CronPartitionTimetable` dates a partition at the cron's time. For a day that starts at 06:00, a backfill
"to 3 January" then stops at midnight and leaves that day out, without a word. Here a partition is dated at the
midnight of the day's name, and only the run waits for the day's end. A monthly asset has one run for each month, which
goes by its first day.
"""

import secrets
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pendulum
from airflow.exceptions import InvalidPartitionKeyError
from airflow.timetables.base import DagRunInfo, DataInterval, TimeRestriction, Timetable
from airflow.utils.types import DagRunType

from allocation.support.wording import parse_day
from allocation_airflow.backfill import days_asked

_DAY = timedelta(days=1)


class ProductionDayTimetable(Timetable):
    partitioned = True
    run_ordering = ("run_after",)

    def __init__(
        self, starts: time, timezone: str, delay: timedelta = timedelta(), last: date | None = None, period: str = "day"
    ) -> None:
        self._starts = starts
        self._zone = ZoneInfo(timezone)
        self._delay = delay
        self._last = last
        self._period = period
        self.description = f"Each production {period}, {delay} after it ends at {starts:%H:%M} {timezone}"

    def period_of(self, day: date) -> date:
        return day.replace(day=1) if self._period == "month" else day

    def next_period(self, day: date) -> date:
        return self.period_of(self.period_of(day) + (31 if self._period == "month" else 1) * _DAY)

    def end_of(self, day: date) -> datetime:
        return datetime.combine(self.next_period(day), self._starts, self._zone).astimezone(UTC)

    def last_ended(self, moment: datetime) -> date:
        day = self.period_of(moment.astimezone(self._zone).date())
        while self.end_of(day) > moment:
            day = self.period_of(day - _DAY)
        return day

    def named_day(self, moment: datetime) -> date:
        """Airflow turns a start date into UTC. Midnight there, or in the asset's zone, means the date as written."""
        utc = moment.astimezone(UTC)
        return utc.date() if utc.time() == time() else moment.astimezone(self._zone).date()

    @property
    def summary(self) -> str:
        return f"{self._period}s from {self._starts:%H:%M} {self._zone.key}"

    def serialize(self) -> dict[str, Any]:
        return {
            "starts": self._starts.isoformat(),
            "timezone": self._zone.key,
            "delay": self._delay.total_seconds(),
            "last": self._last and self._last.isoformat(),
            "period": self._period,
        }

    @classmethod
    def deserialize(cls, data: dict[str, Any]) -> Timetable:
        last = parse_day(data["last"]) if data["last"] else None
        starts, delay = time.fromisoformat(data["starts"]), timedelta(seconds=data["delay"])
        return cls(starts, data["timezone"], delay, last, data.get("period", "day"))

    def next_dagrun_info_v2(
        self, *, last_dagrun_info: DagRunInfo | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        """A DAG's start and end dates name its first and last production days."""
        candidates = []
        if last_dagrun_info and last_dagrun_info.partition_key:
            candidates.append(self.next_period(parse_day(last_dagrun_info.partition_key)))
        if restriction.earliest:
            candidates.append(self.named_day(restriction.earliest))
        if not (restriction.catchup and candidates):
            candidates.append(self.last_ended(datetime.now(UTC) - self._delay))
        day = self.period_of(max(candidates))
        if day > (self._last or day) or (restriction.latest and day > self.named_day(restriction.latest)):
            return None
        return self._run_for(day)

    def next_dagrun_info(
        self, *, last_automated_data_interval: DataInterval | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        raise NotImplementedError("A partitioned run has no data interval: use next_dagrun_info_v2.")

    def iter_partition_dagrun_infos(self, *, earliest: datetime, latest: datetime) -> Iterator[DagRunInfo]:
        """A backfill's dates name its first and last production days. Days that have not ended are left out."""
        first, last = days_asked(earliest, latest, self._zone, self._starts)
        day, last = self.period_of(first), min(last, self.last_ended(datetime.now(UTC)))
        while day <= last:
            yield self._run_for(day)
            day = self.next_period(day)

    def infer_manual_data_interval(self, *, run_after: pendulum.DateTime) -> DataInterval:
        return DataInterval.exact(run_after)

    def localize_partition_datetime(self, dt: datetime) -> pendulum.DateTime:
        return pendulum.instance(dt.replace(tzinfo=self._zone)).in_timezone("UTC")

    def generate_run_id(
        self, *, run_type: DagRunType, run_after: pendulum.DateTime, data_interval: DataInterval | None, **extra: Any
    ) -> str:
        # A day can be backfilled many times, and each run needs an id of its own.
        label = extra.get("partition_key") or run_after.isoformat()
        return run_type.generate_run_id(suffix=f"{label}__{secrets.token_hex(4)}")

    def _decode_partition_date(self, partition_key: str) -> datetime:
        try:
            return self._midnight(parse_day(partition_key))
        except ValueError as error:
            raise InvalidPartitionKeyError(str(error)) from None

    def _run_for(self, day: date) -> DagRunInfo:
        return DagRunInfo(pendulum.instance(self.end_of(day) + self._delay), None, self._midnight(day), day.isoformat())

    def _midnight(self, day: date) -> pendulum.DateTime:
        return self.localize_partition_datetime(datetime.combine(day, time()))
