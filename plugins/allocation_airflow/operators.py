"""An operator for each of the five steps. Each returns the day and a key to its staged batch, for the next one.

Constructors only store, and the steps are imported when a task runs, so that parsing a DAG stays quick.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context
from airflow.sdk.exceptions import AirflowFailException

from allocation.asset import Asset, load_asset
from allocation.errors import AssetError
from allocation_airflow.notification import Notifier, notify, report_day
from allocation_airflow.production_day import day_of_run
from allocation_airflow.retries import PassingFaultsOnly
from allocation_airflow.warehouse_connection import open_warehouse

if TYPE_CHECKING:
    from airflow.sdk import XComArg

    from allocation.pipeline import Batch
    from allocation.results import DayResult
    from allocation.warehouse import Origin, Warehouse


class WarehouseOperator(BaseOperator):
    """What the tasks that use an asset's warehouse share."""

    ui_color = "#d9ecf2"

    def __init__(
        self,
        *,
        asset: str | os.PathLike[str],
        warehouse: str | None = None,
        warehouse_conn_id: str | None = None,
        warehouse_schema: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.retry_policy = self.retry_policy or PassingFaultsOnly()
        self.asset = os.fspath(asset)
        # Not a templated field: Airflow stores and shows those, and a URL may hold a password.
        self.warehouse = warehouse
        self.warehouse_conn_id = warehouse_conn_id
        self.warehouse_schema = warehouse_schema

    def _open(self) -> tuple[Asset, Warehouse]:
        try:
            asset = load_asset(self.asset)
        except AssetError as error:
            raise AirflowFailException(str(error)) from None  # trying again would not mend it
        return asset, open_warehouse(self.warehouse, self.warehouse_conn_id, self.warehouse_schema)

    def _origin(self, context: Context, reason: str = "") -> Origin:
        from allocation.warehouse import Origin

        run = context["dag_run"]
        return Origin(run.triggering_user_name or "airflow", f"Airflow DAG {self.dag_id}, run {run.run_id}", reason)

    def _extract(self, asset: Asset, day: date) -> Batch:
        from allocation import pipeline
        from allocation_airflow.source_connections import AirflowConnections

        self.log.info("Reading the sources of %s for %s", asset.name, day)
        return pipeline.extract(asset, day, day, AirflowConnections())

    def _stage(self, batch: Batch, warehouse: Warehouse, context: Context) -> dict[str, str]:
        from allocation import pipeline

        task = [self.dag_id, context["run_id"], self.task_id, context["ti"].map_index]
        key = hashlib.sha256(json.dumps(task).encode()).hexdigest()
        pipeline.stage(batch, warehouse, key)
        return {"day": batch.days[0].isoformat(), "key": key}


class ExtractOperator(WarehouseOperator):
    """Read one production day from the asset's sources.

    :param asset: the asset's folder or file.
    :param warehouse: a SQLAlchemy URL.
    :param warehouse_conn_id: an Airflow connection, in place of the URL.
    :param warehouse_schema: the PostgreSQL schema that holds the warehouse.
    :param day: YYYY-MM-DD (templated). By default, the run's partition, else the last day that has ended.
    """

    template_fields: Sequence[str] = ("day",)

    def __init__(self, *, day: str | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.day = day

    def execute(self, context: Context) -> dict[str, str]:
        asset, warehouse = self._open()
        day = day_of_run(asset, context, self.day)
        warehouse.check()
        return self._stage(self._extract(asset, day), warehouse, context)


class _LaterStepOperator(WarehouseOperator):
    template_fields: Sequence[str] = ("batch",)

    def __init__(self, *, batch: XComArg, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.batch = batch

    def _resume(self) -> tuple[Batch, Warehouse]:
        from allocation import pipeline

        handed: Any = self.batch  # Airflow has put the earlier task's output in its place
        if not handed:
            raise AirflowFailException("The task before this one has left no batch. Clear it, and this one with it.")
        asset, warehouse = self._open()
        day = date.fromisoformat(handed["day"])
        batch = pipeline.unstage(asset, day, warehouse, handed["key"])
        if batch is None:
            self.log.info("The staged batch is gone or out of date, so the earlier steps run again in this task")
            batch = pipeline.with_corrections(self._extract(asset, day), warehouse)
        return batch, warehouse


class CheckOperator(_LaterStepOperator):
    """Screen the readings and analyses. `batch` is the output of an `ExtractOperator`."""

    def execute(self, context: Context) -> dict[str, str]:
        from allocation import pipeline

        batch, warehouse = self._resume()
        return self._stage(pipeline.check(batch), warehouse, context)


class AllocateOperator(_LaterStepOperator):
    """Reconcile the day and allocate its products. `batch` is the output of a `CheckOperator`."""

    def execute(self, context: Context) -> dict[str, str]:
        from allocation import pipeline

        batch, warehouse = self._resume()
        return self._stage(pipeline.allocate(batch), warehouse, context)


class ValidateOperator(_LaterStepOperator):
    """Check the result. `batch` is the output of an `AllocateOperator`."""

    def execute(self, context: Context) -> dict[str, str]:
        from allocation import pipeline

        batch, warehouse = self._resume()
        return self._stage(pipeline.validate(batch), warehouse, context)


class PublishOperator(_LaterStepOperator):
    """Store the day. A held day is stored with its findings, and then fails the task, with no retry.

    :param batch: the output of a `ValidateOperator`.
    :param notifier: called for a backup day, a held day or a new fault, with the day as the context's `allocation`.
    """

    def __init__(self, *, notifier: Notifier | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.notifier = notifier

    def execute(self, context: Context) -> dict[str, Any]:
        from allocation import pipeline

        batch, warehouse = self._resume()
        ((result, outcome),) = pipeline.publish(batch, warehouse, self._origin(context))
        report = report_day(batch.asset, result, outcome, warehouse)
        notify(self.notifier, context, report)
        return self._held(context, result, report) if outcome.status == "held" else self._published(context, report)

    def _held(self, context: Context, result: DayResult, report: dict[str, Any]) -> dict[str, Any]:
        raise AirflowFailException(f"{report['asset']} {result.day} is held. {' '.join(result.reasons)}")

    def _published(self, context: Context, report: dict[str, Any]) -> dict[str, Any]:
        return report
