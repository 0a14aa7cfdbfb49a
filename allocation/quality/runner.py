"""Run checks on a table with Great Expectations, and say which rows fail.

A check that judges each row alone runs once on the whole table, and any other runs on each day by itself. Import this
file late, since importing Great Expectations takes seconds.
"""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context import project_manager
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.exceptions import DataContextRequiredError
from great_expectations.expectations.expectation import (
    ColumnMapExpectation,
    ColumnPairMapExpectation,
    Expectation,
    MulticolumnMapExpectation,
)
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.metadata_types import FailureSeverity

from allocation.errors import AssetError
from allocation.quality import custom, data_docs  # noqa: F401 (importing `custom` registers its expectations)
from allocation.quality.suites import Check, Failure

_EVERY_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
_COMPARE_ROWS = ("values_to_be_unique", "columns_to_be_unique", "increasing", "decreasing", "z_scores", "outliers")


class Runner:
    def __init__(self, context: Any, keeps_results: bool) -> None:
        self._context, self._keeps_results = context, keeps_results
        self._source = context.data_sources.add_pandas("allocation")

    def failures(self, name: str, table: pd.DataFrame, checks: Sequence[Check]) -> list[Failure]:
        """In the order of `checks`. `table` has a column `day` and is indexed by position."""
        expectations = {position: _expectation(check, position) for position, check in enumerate(checks)}
        by_row = {position: one for position, one in expectations.items() if _judges_rows_alone(one)}
        by_day = {position: one for position, one in expectations.items() if position not in by_row}
        # A mean, or a share of bad rows, would depend on how many days were run together.
        batches = [(name, table, by_row)] if by_row and len(table) else []
        if by_day:
            batches += [(f"{name} {day}", rows, by_day) for day, rows in table.groupby("day")]

        found = []
        days = table["day"].to_numpy()
        for title, rows, chosen in batches:
            for position, failed in self._validate(title, rows, chosen, checks):
                check = checks[position]
                if failed is None:
                    found.append((position, Failure(check, rows["day"].iloc[0], None)))
                else:
                    found += [(position, Failure(check, days[row], row)) for row in failed]
        return [failure for _, failure in sorted(found, key=lambda entry: entry[0])]

    def _validate(
        self,
        title: str,
        rows: pd.DataFrame,
        expectations: Mapping[int, Expectation],
        checks: Sequence[Check],
    ) -> Iterator[tuple[int, list[int] | None]]:
        """The positions of the checks that fail, each with its rows if it names any."""
        suite = gx.ExpectationSuite(title, [expectation.copy() for expectation in expectations.values()])
        options: dict[str, Any] = {"result_format": dict(_EVERY_ROW)}
        try:
            if self._keeps_results:
                # So that the pages say whose values failed, and when. It is too slow to do always.
                batch = {"dataframe": _without_markup(rows).assign(row=rows.index)}
                options["result_format"]["unexpected_index_column_names"] = ["day", "tag", "row"]
                data = self._source.add_dataframe_asset(title).add_batch_definition_whole_dataframe(title)
                definition = gx.ValidationDefinition(name=title, data=data, suite=self._context.suites.add(suite))
                definition = self._context.validation_definitions.add(definition)
                outcome = definition.run(batch_parameters=batch, run_id=gx.RunIdentifier(title), **options)
            else:
                needed = _needed(rows, [checks[position] for position in expectations])
                outcome = self._source.read_dataframe(needed, asset_name=title).validate(suite, **options)
        except Exception as error:
            if own := sorted(
                {str(checks[position].file) for position in expectations if not checks[position].built_in}
            ):
                raise AssetError(f"{' or '.join(own)} cannot be run: {error}") from None
            raise

        results = {result.expectation_config.meta["position"]: result for result in outcome.results}
        for position in expectations:
            result, check = results[position], checks[position]
            if reason := _exception(result.exception_info):
                columns = ", ".join(rows.columns)
                message = f"{check.file}: {check.name} cannot be run: {reason.rstrip('.')}. The columns are {columns}."
                raise RuntimeError(message) if check.built_in else AssetError(message)
            if result.success:
                continue
            listed = result.result.get("unexpected_index_list") or []
            failed = [int(entry["row"] if isinstance(entry, dict) else entry) for entry in listed]
            whole_day = not failed and not _judges_rows_alone(expectations[position])
            if not whole_day and (not failed or len(failed) != result.result.get("unexpected_count")):
                message = f"{check.file}: {check.name} fails without naming all of its rows"
                raise RuntimeError(message) if check.built_in else AssetError(f"{message}: use another expectation.")
            yield position, None if whole_day else failed


def _needed(rows: pd.DataFrame, checks: Sequence[Check]) -> pd.DataFrame:
    """Great Expectations copies the whole table several times for each check, so it gets no more than they read."""
    if not all(check.built_in for check in checks):
        return rows
    return rows[sorted({column for check in checks for column in check.columns})]


def _without_markup(rows: pd.DataFrame) -> pd.DataFrame:
    """Data Docs put a value into their HTML unescaped, and these columns quote the source."""
    quoting = [name for name in ("tag", "unknown_tag", "problem") if name in rows]
    return rows.assign(**{name: rows[name].replace("<", "&lt;", regex=True) for name in quoting})


def _exception(info: Any) -> str:
    """Great Expectations reports an error as a failure, flat or under the metric that raised it."""
    for entry in [info, *info.values()] if info else []:
        if hasattr(entry, "get") and entry.get("raised_exception"):
            return str(entry.get("exception_message") or "it raised an error")
    return ""


def _expectation(check: Check, position: int) -> Expectation:
    written = check.configuration
    arguments = {key: value for key, value in written["kwargs"].items() if key not in ("result_format", "batch_id")}
    try:
        return ExpectationConfiguration(
            type=written["type"],
            kwargs=arguments | {"catch_exceptions": True},
            meta={"position": position, "action": check.action},  # results come back in another order
            description=written.get("description"),
            severity=FailureSeverity.WARNING if check.action == "warn" else FailureSeverity.CRITICAL,
        ).to_domain_obj()
    except Exception as error:
        if check.built_in:
            raise
        raise AssetError(f"{check.file}: {check.name} is not a valid expectation: {error.__cause__ or error}") from None


def _judges_rows_alone(expectation: Expectation) -> bool:
    return (
        isinstance(expectation, ColumnMapExpectation | ColumnPairMapExpectation | MulticolumnMapExpectation)
        and expectation.mostly == 1
        and not any(word in expectation.expectation_type for word in _COMPARE_ROWS)
    )


@contextmanager
def running(docs: Path | None = None) -> Iterator[Runner]:
    """A runner that keeps nothing, unless it is to build Data Docs in the folder `docs` at the end."""
    if docs is None:
        with _context(None) as context:
            yield Runner(context, keeps_results=False)
        return
    with tempfile.TemporaryDirectory() as built, _context(built) as context:
        yield Runner(context, keeps_results=True)
        context.build_data_docs()
        data_docs.install(Path(built), docs)


@contextmanager
def _context(site: str | None) -> Iterator[Any]:
    sites = {}
    if site is not None:
        sites["allocation"] = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "store_backend": {"class_name": "TupleFilesystemStoreBackend", "base_directory": site},
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        }
    configuration = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        data_docs_sites=sites,
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    # Great Expectations has one current context for the whole process, which may be someone else's.
    try:
        theirs = project_manager.get_current_project()
    except DataContextRequiredError:
        theirs = None
    try:
        yield gx.get_context(project_config=configuration, mode="ephemeral")
    finally:
        project_manager.set_project(theirs)
