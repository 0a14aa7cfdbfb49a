"""One call that turns an asset into a DAG."""

import os
import re
from datetime import date, timedelta
from typing import Any

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, Context, Param, SkipMixin

from allocation.asset import load_asset
from allocation_airflow.operators import (
    AllocateOperator,
    CheckOperator,
    ExtractOperator,
    Notifier,
    PublishOperator,
    ValidateOperator,
)
from allocation_airflow.timetable import ProductionDayTimetable

_DOC = """\
Allocates one production day in each run. The run's partition key is the day.

The last two tasks show how the day was published: `allocated`, or `backup` if it did without a failed meter.
If `publish` fails because the day is held, its log gives the reasons.
"""


class PublishAndMarkOperator(PublishOperator, SkipMixin):
    """Skips the marker of the other status, so that the grid shows which days were allocated by backup."""

    inherits_from_skipmixin = True

    def execute(self, context: Context) -> dict[str, Any]:
        report = super().execute(context)
        context["ti"].xcom_push("return_value", report)  # skipping ends the task at once
        other = "backup" if report["status"] == "allocated" else "allocated"
        self.skip(context["ti"], [self.dag.get_task(other)])
        return report


def allocation_dag(
    asset: str | os.PathLike[str],
    *,
    warehouse: str | None = None,
    warehouse_conn_id: str | None = None,
    delay: timedelta = timedelta(hours=1),
    notifier: Notifier | None = None,
    **dag_options: Any,
) -> DAG:
    """Make the DAG that allocates an asset every day.

    :param asset: the asset's folder or file.
    :param warehouse: a SQLAlchemy URL. By default ALLOCATION_WAREHOUSE, else allocation.db in Airflow's home.
    :param warehouse_conn_id: an Airflow connection, in place of the URL.
    :param delay: how long after a production day's end its run starts.
    :param notifier: called for a backup or held day, with the task's context and the day under `allocation`.
    :param dag_options: passed to `DAG`, such as `dag_id`, `start_date` or `default_args`.
    """
    if warehouse is not None and warehouse_conn_id is not None:
        raise ValueError("Give warehouse or warehouse_conn_id, not both.")
    if not isinstance(delay, timedelta) or delay < timedelta():
        raise ValueError(f"delay must be a timedelta of zero or more, not {delay!r}.")
    model = load_asset(os.fspath(asset))
    day = Param(
        None,
        type=["null", "string"],
        format="date",
        title="Production day",
        description="Leave it empty for the run's partition, or else the last day that has ended.",
    )
    # Given to the DAG, an end date would leave a later manual run with no tasks, and Airflow calls that a success.
    end = None if "schedule" in dag_options else dag_options.pop("end_date", None)
    options = {
        "dag_id": "allocation_" + re.sub(r"[^\w-]+", "_", model.name),
        "schedule": ProductionDayTimetable(
            model.day.starts, model.day.timezone, delay, end and date(end.year, end.month, end.day)
        ),
        # Without catching up, the days of an outage would be missing and nothing would say so.
        "catchup": bool(dag_options.get("start_date") or (dag_options.get("default_args") or {}).get("start_date")),
        "tags": {"allocation"},
        "doc_md": _DOC,
        **dag_options,
        "params": {"day": day, **(dag_options.get("params") or {})},
    }
    where: dict[str, Any] = {"asset": model.path, "warehouse": warehouse, "warehouse_conn_id": warehouse_conn_id}
    with DAG(**options) as dag:
        extract = ExtractOperator(task_id="extract", day="{{ params.day or '' }}", **where)
        check = CheckOperator(task_id="check", batch=extract.output, **where)
        allocate = AllocateOperator(task_id="allocate", batch=check.output, **where)
        validate = ValidateOperator(task_id="validate", batch=allocate.output, **where)
        publish = PublishAndMarkOperator(task_id="publish", batch=validate.output, notifier=notifier, **where)
        publish >> [EmptyOperator(task_id="allocated"), EmptyOperator(task_id="backup")]
    return dag
