"""The daily DAG's `publish`, which also tells Airflow how the day came out."""

from typing import Any

from airflow.sdk import BaseOperator, Context, SkipMixin
from airflow.sdk.exceptions import AirflowFailException

from allocation_airflow.operators import PublishOperator

_MARKERS = ("allocated", "backup", "partial")


class PublishAndMarkOperator(PublishOperator, SkipMixin):
    """Emits the day's asset event, and skips the other statuses' markers, so that the grid shows backup days."""

    inherits_from_skipmixin = True

    def _published(self, context: Context, report: dict[str, Any]) -> dict[str, Any]:
        # Also for an unchanged day: an earlier try may have stored it and died before its event.
        for outlet in self.outlets:
            context["outlet_events"][outlet].add_partitions(report["day"])
        context["ti"].xcom_push("return_value", report)  # skipping ends the task at once
        others = [name for name in _MARKERS if name != report["status"] and self.dag.has_task(name)]
        self.skip(context["ti"], [self.dag.get_task(name) for name in others])
        return report


class PartialDayOperator(BaseOperator):
    """Fails the run of a day that has only some of its phases published, once their event has gone out."""

    def execute(self, context: Context) -> None:
        report = context["ti"].xcom_pull("publish")
        raise AirflowFailException(f"{report['asset']} {report['day']} is partial. {' '.join(report['reasons'])}")
