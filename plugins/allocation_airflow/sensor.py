"""The daily DAG's first task, which waits for a production day's data up to a cut-off.

Without it, a reading that is merely late would count as a failed meter, and the day would be published on an estimate.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any

from airflow.providers.standard.triggers.temporal import DateTimeTrigger
from airflow.sdk import BaseSensorOperator, Context

from allocation.asset import Asset, load_asset
from allocation.asset.calendar import number_of, numbered
from allocation.asset.tags import auxiliary_tags
from allocation.asset.timeline import Timeline
from allocation.errors import SourceError
from allocation.support.wording import listed
from allocation_airflow.available import available
from allocation_airflow.production_day import calendar_of, day_of_run
from allocation_airflow.retries import PassingFaultsOnly
from allocation_airflow.warehouse_connection import open_warehouse

if TYPE_CHECKING:
    from allocation.warehouse import Warehouse

_MOST_NAMED = 20  # in the log, at every look


class DataSensor(BaseSensorOperator):
    """Succeed when the day's data has arrived, or at the cut-off without it.

    It looks from a worker, which can reach the sources, and is deferred in between, holding no worker's slot.

    :param asset: the asset's folder or file.
    :param warehouse: a SQLAlchemy URL. What its ledger has kept of an archived day is not waited for.
    :param warehouse_conn_id: an Airflow connection, in place of the URL.
    :param warehouse_schema: the PostgreSQL schema that holds the warehouse.
    :param cut_off: how long after the production day's end it stops waiting.
    :param day: YYYY-MM-DD (templated). By default, the run's partition, else the last day that has ended.
    """

    template_fields: Sequence[str] = ("day",)

    def __init__(
        self,
        *,
        asset: str | os.PathLike[str],
        cut_off: timedelta,
        warehouse: str | None = None,
        warehouse_conn_id: str | None = None,
        warehouse_schema: str | None = None,
        day: str | None = None,
        poke_interval: timedelta | float = 300,
        **kwargs: Any,
    ) -> None:
        super().__init__(poke_interval=poke_interval, **kwargs)
        self.retry_policy = self.retry_policy or PassingFaultsOnly()
        self.asset = os.fspath(asset)
        self.warehouse = warehouse
        self.warehouse_conn_id = warehouse_conn_id
        self.warehouse_schema = warehouse_schema
        self.cut_off = cut_off
        self.day = day

    def execute(self, context: Context) -> None:
        self.look(context)

    def look(self, context: Context, event: object = None) -> None:
        asset = load_asset(self.asset)
        day = day_of_run(asset, context, self.day)
        # From the day and not from the task's start, so that neither a retry nor a backfill waits afresh.
        deadline = calendar_of(asset).end_of(day) + self.cut_off
        if datetime.now(UTC) >= deadline:
            self.log.info("The cut-off for %s was %s, so the run goes on with the data that there is", day, deadline)
            return
        warehouse = open_warehouse(self.warehouse, self.warehouse_conn_id, self.warehouse_schema)
        try:
            tags = awaited_tags(asset, day, warehouse)
            awaited = listed(tags, most=_MOST_NAMED) if tags else ""
        except SourceError as error:  # a file may be absent or half written until the cut-off
            awaited = f"the sources. {error}"
        if awaited:
            self.log.info("Waiting until %s for %s", deadline, awaited)
            moment = min(deadline, datetime.now(UTC) + timedelta(seconds=self.poke_interval))
            self.defer(trigger=DateTimeTrigger(moment), method_name="look")
        self.log.info("The data for %s has arrived", day)


def awaited_tags(asset: Asset, day: date, warehouse: Warehouse) -> list[str]:
    """The meters in service that have no usable reading, and the daily analysers and other tags that have no value."""
    before = [numbered(asset, number_of(asset, day) - back) for back in (2, 1)]
    measurements = available(asset, warehouse, before[0], day)
    readings, analyses = (
        set(zip(table["day"][table["value"].notna()], table["tag"][table["value"].notna()], strict=True))
        for table in (measurements.readings, measurements.analyses)
    )
    asset = Timeline(asset).on(day)
    meters = [
        tag
        for tag, meter in asset.meters.items()
        if (day, tag) not in readings and not any(out.first <= day <= out.last for out in meter.out_of_service)
    ]
    # The asset file does not say how often an analyser reports, and a weekly sample must not delay six days in seven.
    return meters + [
        tag
        for tags, values in ((asset.analysers, analyses), (auxiliary_tags(asset), readings))
        for tag in tags
        if (day, tag) not in values and all((earlier, tag) in values for earlier in before)
    ]
