"""The two DAGs of an asset: one allocates each new day, and the other runs past days again when their data changes.

Airflow parses a DAG's file again and again, and once more for every task. So this reads the asset file and nothing
else, and a mistake in an argument is raised here, where it shows as an import error.
"""

import os
import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any
from urllib.parse import quote

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, Param
from airflow.sdk import Asset as AirflowAsset

from allocation.asset import Asset, load_asset
from allocation_airflow.announcing import PartialDayOperator, PublishAndMarkOperator
from allocation_airflow.approval import PublishOrAskOperator
from allocation_airflow.notification import Notifier
from allocation_airflow.operators import AllocateOperator, CheckOperator, ExtractOperator, ValidateOperator
from allocation_airflow.report_source import report_source
from allocation_airflow.restatement import FindChangesOperator, RestateOperator, ReviewOperator
from allocation_airflow.sensor import DataSensor
from allocation_airflow.timetable import ProductionDayTimetable

_DAILY = """\
Allocates one production day in each run. The run's partition key is the day.

The last two tasks show how the day was published: `allocated`, or `backup` if it did without a failed meter.
If `publish` fails because the day is held, its log gives the reasons.
"""
_RESTATEMENT = """\
Finds the stored days whose source data has changed, and runs them again in batches. With a start date, it also
runs the days since then that were missed.

A batch that changes no published figure is skipped. If a day is now held, `review` fails and its log gives the reasons.
"""
_RETRIES = {"retries": 3, "retry_delay": timedelta(minutes=2), "retry_exponential_backoff": 2}


def allocation_dag(
    asset: str | os.PathLike[str],
    *,
    warehouse: str | None = None,
    warehouse_conn_id: str | None = None,
    warehouse_schema: str | None = None,
    delay: timedelta = timedelta(hours=1),
    cut_off: timedelta = timedelta(hours=6),
    approval: timedelta | None = None,
    approvers: Sequence[str] = (),
    notifier: Notifier | None = None,
    **dag_options: Any,
) -> DAG:
    """Make the DAG that allocates an asset every day.

    :param asset: the asset's folder or file.
    :param warehouse: a SQLAlchemy URL. By default ALLOCATION_WAREHOUSE, else allocation.db in Airflow's home.
    :param warehouse_conn_id: an Airflow connection, in place of the URL.
    :param warehouse_schema: the PostgreSQL schema that holds the warehouse. By default the first on the search_path.
    :param delay: how long after a production day's end its run starts.
    :param cut_off: how long after a production day's end its run stops waiting for data.
    :param approval: how long a held day waits for approval in Airflow. By default it fails at once.
    :param approvers: the names or ids of the users who may answer. By default, anyone who may edit the DAG's runs.
    :param notifier: called for a backup day, a held day or a new fault, with the day as the context's `allocation`.
    :param dag_options: passed to `DAG`, such as `dag_id`, `start_date` or `default_args`.
    """
    _check_duration("delay", delay, timedelta())
    _check_duration("cut_off", cut_off, timedelta())
    if approval is not None:
        _check_duration("approval", approval, timedelta(seconds=1))
    if isinstance(approvers, str) or not all(isinstance(user, str) for user in approvers):
        raise ValueError(f"approvers must be a list of users' names or ids, as text, not {approvers!r}.")
    if approvers and approval is None:
        raise ValueError("approvers needs approval: how long a held day waits for them, as a timedelta.")
    model, where = _load(asset, warehouse, warehouse_conn_id, warehouse_schema, notifier)

    # Given to the DAG, an end date would leave a later manual run with no tasks, and Airflow calls that a success.
    end = None if "schedule" in dag_options else dag_options.pop("end_date", None)
    defaults = {
        "dag_id": _name(model),
        "schedule": ProductionDayTimetable(
            model.day.starts, model.day.timezone, delay, end and date(end.year, end.month, end.day), model.period
        ),
        # Without catching up, the days of an outage would be missing and nothing would say so.
        "catchup": bool(dag_options.get("start_date") or (dag_options.get("default_args") or {}).get("start_date")),
        "doc_md": _DAILY,
    }
    params = {"day": _day("Production day", "the run's partition, or else the last day that has ended")}
    with _dag(defaults, params, dag_options) as dag:
        day = "{{ params.day or '' }}"
        wait = DataSensor(task_id="wait", cut_off=cut_off, day=day, **where)
        extract = ExtractOperator(task_id="extract", day=day, **where)
        check = CheckOperator(task_id="check", batch=extract.output, **where)
        allocate = AllocateOperator(task_id="allocate", batch=check.output, **where)
        validate = ValidateOperator(task_id="validate", batch=allocate.output, **where)
        last: dict[str, Any] = where | {
            "task_id": "publish",
            "batch": validate.output,
            "notifier": notifier,
            "outlets": _outlets(model),
        }
        if approval is None:
            publish = PublishAndMarkOperator(**last)
        else:
            publish = PublishOrAskOperator(response_timeout=approval, approvers=approvers, **last)
        publish.doc_json = report_source(model.name, warehouse, warehouse_conn_id, warehouse_schema)
        wait >> extract
        publish >> [EmptyOperator(task_id="allocated"), EmptyOperator(task_id="backup")]
        if model.phases:
            publish >> PartialDayOperator(task_id="partial")
    return dag


def restatement_dag(
    asset: str | os.PathLike[str],
    *,
    warehouse: str | None = None,
    warehouse_conn_id: str | None = None,
    warehouse_schema: str | None = None,
    look_back: timedelta | None = timedelta(days=90),
    batch_days: int = 31,
    notifier: Notifier | None = None,
    **dag_options: Any,
) -> DAG:
    """Make the DAG that runs an asset's stored days again when their source data has changed.

    With a `start_date`, it also runs the days since then that have readings and were never run.

    :param asset: the asset's folder or file.
    :param warehouse: a SQLAlchemy URL. By default ALLOCATION_WAREHOUSE, else allocation.db in Airflow's home.
    :param warehouse_conn_id: an Airflow connection, in place of the URL.
    :param warehouse_schema: the PostgreSQL schema that holds the warehouse. By default the first on the search_path.
    :param look_back: how far back it looks for changes. None is every stored day.
    :param batch_days: the most calendar days that one task covers.
    :param notifier: as in `allocation_dag`, for each day that gets a new revision.
    :param dag_options: passed to `DAG`, such as `dag_id`, `start_date`, `schedule` or `default_args`.
    """
    if look_back is not None:
        _check_duration("look_back", look_back, timedelta(days=1))
    if not isinstance(batch_days, int) or not 1 <= batch_days <= 366:
        raise ValueError(f"batch_days must be a whole number from 1 to 366, not {batch_days!r}.")
    model, where = _load(asset, warehouse, warehouse_conn_id, warehouse_schema, notifier)
    defaults = {
        "dag_id": f"{_name(model)}.restatement",  # no asset's name gives a dot, so this is no other asset's id
        "schedule": "@daily",
        "catchup": False,
        "max_active_runs": 1,
        "doc_md": _RESTATEMENT,
    }
    params = {"from": _day("First day", "the DAG's look-back"), "to": _day("Last day", "the last day that has ended")}
    with _dag(defaults, params, dag_options) as dag:
        find = FindChangesOperator(
            task_id="find", look_back=look_back, batch_days=batch_days, notifier=notifier, **where
        )
        find.doc_json = report_source(model.name, warehouse, warehouse_conn_id, warehouse_schema)
        restate = RestateOperator.partial(
            task_id="restate",
            asset=where["asset"],
            outlets=_outlets(model),
            map_index_template="{{ task.days[0] }} to {{ task.days[-1] }}",
        )
        restate.expand(days=find.output) >> ReviewOperator(task_id="review", trigger_rule="none_failed")
    return dag


def _load(
    asset: str | os.PathLike[str], warehouse: str | None, conn_id: str | None, schema: str | None, notifier: object
) -> tuple[Asset, dict[str, Any]]:
    """The asset, and the arguments that tell a task where it and its warehouse are."""
    if warehouse is not None and conn_id is not None:
        raise ValueError("Give warehouse or warehouse_conn_id, not both.")
    if notifier is not None and not callable(notifier):
        raise ValueError(f"notifier must be one Airflow notifier or one function, not a {type(notifier).__name__}.")
    model = load_asset(os.fspath(asset))
    where = {"warehouse": warehouse, "warehouse_conn_id": conn_id, "warehouse_schema": schema}
    return model, {"asset": os.fspath(model.path), **where}


def _dag(defaults: dict[str, Any], params: dict[str, Param], given: dict[str, Any]) -> DAG:
    merged = {
        "params": params | dict(given.get("params") or {}),
        "default_args": _RETRIES | (given.get("default_args") or {}),
    }
    options: dict[str, Any] = {"tags": {"allocation"}, **defaults, **given, **merged}
    return DAG(**options)


def _name(asset: Asset) -> str:
    return "allocation_" + re.sub(r"[^\w-]+", "_", asset.name)


def _outlets(asset: Asset) -> list[AirflowAsset]:
    return [AirflowAsset(quote(_name(asset)))]  # Airflow's database takes only ASCII here


def _day(title: str, default: str) -> Param:
    return Param(
        None, type=["null", "string"], format="date", title=title, description=f"Leave it empty for {default}."
    )


def _check_duration(name: str, value: object, least: timedelta) -> None:
    if not isinstance(value, timedelta) or value < least:
        raise ValueError(f"{name} must be a timedelta of {least or 'zero'} or more, not {value!r}.")
