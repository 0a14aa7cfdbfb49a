"""The quality checks as one task, for a DAG that loads the data and leaves the allocation to another."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from airflow.sdk import BaseOperator, Context
from airflow.sdk.exceptions import AirflowFailException

from allocation.asset import load_asset
from allocation.errors import AssetError
from allocation_airflow.production_day import day_of_run
from allocation_airflow.retries import PassingFaultsOnly


class DataCheckOperator(BaseOperator):
    """Read one production day from an asset's sources and check it. It needs no warehouse and writes to none.

    The task fails, with no retry, if a check holds the day or the day has no usable reading. Otherwise it returns
    the day and its findings.

    :param asset: the asset's folder or file.
    :param day: YYYY-MM-DD (templated). By default, the run's partition, else the last day that has ended.
    :param strict: fail on any finding, a warning or a failed meter too.
    :param data_docs: a folder to build Great Expectations' Data Docs in (templated).
    """

    template_fields: Sequence[str] = ("day", "data_docs")
    ui_color = "#d9ecf2"

    def __init__(
        self,
        *,
        asset: str | os.PathLike[str],
        day: str | None = None,
        strict: bool = False,
        data_docs: str | os.PathLike[str] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.retry_policy = self.retry_policy or PassingFaultsOnly()
        self.asset = os.fspath(asset)
        self.day = day
        self.strict = strict
        self.data_docs = None if data_docs is None else os.fspath(data_docs)

    def execute(self, context: Context) -> dict[str, Any]:
        from allocation import pipeline
        from allocation.quality import data_findings
        from allocation.quality.data_docs import NOTICE
        from allocation.steps import workflow
        from allocation_airflow.source_connections import AirflowConnections

        try:
            asset = load_asset(self.asset)
        except AssetError as error:
            raise AirflowFailException(str(error)) from None  # trying again would not mend it
        # Someone else's DAG may be partitioned by something other than days.
        day = day_of_run(asset, context, self.day, by_partition=not self.day)

        extracted = pipeline.extract(asset, day, day, AirflowConnections()).extracted
        checked = workflow.check(asset, extracted, (), [day], Path(self.data_docs) if self.data_docs else None)
        if self.data_docs:
            self.log.info("The Data Docs are in %s. %s", self.data_docs, NOTICE)
        findings = data_findings(asset, checked, [day])[day]
        for finding in findings:
            self.log.warning("%s: %s", finding.kind, finding.message)
        if reasons := [finding.message for finding in findings if finding.holds or self.strict]:
            raise AirflowFailException(f"The data of {asset.name} for {day} fails its checks. {' '.join(reasons)}")
        return {"asset": asset.name, "day": day.isoformat(), "findings": [finding.message for finding in findings]}
