"""The tasks of the restatement DAG, which keeps the books in step with sources that are edited after the day.

`find` lists the days whose data has changed or that were missed, `restate` runs them in batches, and `review` fails the
run if any of them is now held.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, cast

from airflow.sdk import BaseOperator, Context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from allocation.errors import AllocationError
from allocation.support.wording import parse_day
from allocation_airflow.missed import missed_days, stored_days, within
from allocation_airflow.notification import Notifier, notify, report_day
from allocation_airflow.operators import WarehouseOperator
from allocation_airflow.production_day import calendar_of, production_day


def in_batches(days: Sequence[date], span: int) -> list[list[str]]:
    """Each batch lies within `span` calendar days, which bounds the data that its task reads."""
    return [[day.isoformat() for day in batch] for batch in within(days, span)]


class FindChangesOperator(WarehouseOperator):
    """Gives the changed days and the missed days, in batches. The run's `from` and `to` replace the look-back."""

    def __init__(
        self, *, look_back: timedelta | None, batch_days: int, notifier: Notifier | None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.look_back = look_back
        self.batch_days = batch_days
        self.notifier = notifier

    def execute(self, context: Context) -> list[list[str]]:
        from allocation import pipeline
        from allocation_airflow.source_connections import AirflowConnections

        asset, warehouse = self._open()
        warehouse.check()
        first, last = (parse_day(text) if text else None for text in map(context["params"].get, ("from", "to")))
        last = last or production_day(asset, None, None, context["dag_run"].run_after)
        # The look-back does not bound the missed days: nothing else would ever run them.
        start = self.start_date and calendar_of(asset).named_day(self.start_date)
        since = start and max(start, first or start)
        if first is None and self.look_back is not None:
            first = date.fromordinal(max(1, last.toordinal() - self.look_back.days + 1))
        if first and first > last:
            raise AllocationError(f"The range from {first} to {last} is empty: correct the run's `from` and `to`.")
        days = pipeline.changed_days(asset, warehouse, first, last, AirflowConnections())
        self.log.info(
            "Days of %s from %s to %s with changed data: %s", asset.name, first or "its first", last, len(days)
        )
        if since is None:
            self.log.info("The DAG has no start_date, so it does not look for days that were never run")
        missed = missed_days(asset, warehouse, since, last) if since else []
        # Apart, so that a batch has one reason.
        return sorted(in_batches(days, self.batch_days) + in_batches(missed, self.batch_days))


class RestateOperator(WarehouseOperator):
    """Runs one batch of days, in one transaction. It ends as skipped if it has published nothing new."""

    def __init__(self, *, days: list[str], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.days = days

    def execute(self, context: Context) -> None:
        from allocation import pipeline
        from allocation_airflow.source_connections import AirflowConnections

        # Not arguments of this task: Airflow stores those of a mapped task, and these may hold passwords.
        find = cast(FindChangesOperator, self.dag.get_task("find"))
        self.warehouse, self.warehouse_conn_id = find.warehouse, find.warehouse_conn_id
        self.warehouse_schema = find.warehouse_schema
        asset, warehouse = self._open()
        days = tuple(map(parse_day, self.days))
        batch = replace(pipeline.extract(asset, days[0], days[-1], AirflowConnections()), days=days)
        is_new = days[0] not in stored_days(asset, warehouse, days[0], days[0])
        origin = self._origin(context, "The day had been missed." if is_new else "The source data has changed.")
        # An earlier try may have stored the days and died before it told anyone.
        retried = context["ti"].try_number > 1
        reports = [
            report_day(asset, result, outcome, warehouse)
            for result, outcome in pipeline.publish(batch, warehouse, origin)
            if outcome.changed or retried
        ]
        for report in reports:
            notify(find.notifier, context, report)

        # Failing here for a held day would take away the events of the batch's other days.
        held = [f"{one['day']} is {one['status']}. {' '.join(one['reasons'])}" for one in reports if one["reasons"]]
        context["ti"].xcom_push("held", held)
        published = [report["day"] for report in reports if report["status"] != "held"]
        if not published:
            raise AirflowSkipException("No published figure has changed.")  # success would emit an event
        for outlet in self.outlets:
            context["outlet_events"][outlet].add_partitions(published)


class ReviewOperator(BaseOperator):
    """Fails if a batch has held a day, so that the run is not green while figures are out of date."""

    def execute(self, context: Context) -> None:
        task = context["ti"]
        batches = range(len(task.xcom_pull("find")))
        held = [reason for n in batches for reason in task.xcom_pull("restate", key="held", map_indexes=n) or ()]
        if held:
            raise AirflowFailException(" ".join(held))
