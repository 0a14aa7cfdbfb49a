"""The daily DAG's `publish`, which also tells Airflow how the day came out."""

from typing import Any

from airflow.sdk import Context, SkipMixin

from allocation_airflow.operators import PublishOperator


class PublishAndMarkOperator(PublishOperator, SkipMixin):
    """Emits the day's asset event, and skips the marker of the other status, so that the grid shows backup days."""

    inherits_from_skipmixin = True

    def _published(self, context: Context, report: dict[str, Any]) -> dict[str, Any]:
        # Also for an unchanged day: an earlier try may have stored it and died before its event.
        for outlet in self.outlets:
            context["outlet_events"][outlet].add_partitions(report["day"])
        context["ti"].xcom_push("return_value", report)  # skipping ends the task at once
        other = "backup" if report["status"] == "allocated" else "allocated"
        self.skip(context["ti"], [self.dag.get_task(other)])
        return report
