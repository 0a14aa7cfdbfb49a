"""The expectations that allocation needs and Great Expectations lacks. Importing this file registers them.

Each judges a row by that row alone, so a day is judged alike in any range. What it needs of other days or tags is
already in the row. In readings and analyses a missing value passes, since its meter has failed already; in results it
does not.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd
from great_expectations.execution_engine import PandasExecutionEngine
from great_expectations.expectations.expectation import MulticolumnMapExpectation
from great_expectations.expectations.metrics.map_metric_provider import (
    MulticolumnMapMetricProvider,
    multicolumn_condition_partial,
)


def _metric(condition: Callable[..., pd.Series], *settings: str) -> str:
    """Register a condition on the columns of `column_list`, taken in order, and give its name."""
    name = f"allocation.{condition.__name__.lstrip('_')}"

    class Provider(MulticolumnMapMetricProvider):
        condition_metric_name = name
        condition_domain_keys = (
            "batch_id",
            "table",
            "column_list",
            "row_condition",
            "condition_parser",
            "ignore_row_if",
        )
        condition_value_keys = settings

        @multicolumn_condition_partial(engine=PandasExecutionEngine)  # type: ignore[untyped-decorator]
        def _pandas(cls, column_list: pd.DataFrame, **kwargs: Any) -> pd.Series:
            return condition(*(column for _, column in column_list.items()), *(kwargs[key] for key in settings))

    return name


def _same_unit(value: pd.Series, usual: pd.Series, factor: float, within: float) -> pd.Series:
    # Far below a thousandth is no slip but a stream that is all but shut in.
    ratio = value.abs() / usual
    return ~((ratio >= factor / within) | ratio.between(1 / factor / within, within / factor))


class ExpectReadingsToKeepTheirUnit(MulticolumnMapExpectation):
    """Columns: the value and the usual value. Their ratio is not `factor`, give or take `within` times."""

    factor: float = 1000
    within: float = 3
    map_metric = _metric(_same_unit, "factor", "within")
    success_keys = ("mostly", "factor", "within")


def _no_spike(value: pd.Series, usual: pd.Series, factor: float) -> pd.Series:
    ratio = value.abs() / usual
    return ~((ratio > factor) | ((ratio > 0) & (ratio < 1 / factor)))


class ExpectReadingsNotToSpike(MulticolumnMapExpectation):
    """Columns: the value and the usual value. A value other than zero is within `factor` times the usual."""

    factor: float = 10
    map_metric = _metric(_no_spike, "factor")
    success_keys = ("mostly", "factor")


def _not_frozen(unchanged_days: pd.Series, value: pd.Series, exact: pd.Series, days: float) -> pd.Series:
    return (unchanged_days + 1 < days) | (value == 0) | value.isna() | exact


class ExpectReadingsNotToBeFrozen(MulticolumnMapExpectation):
    """Columns: the days since the value changed, the value, and whether the meter is exact and so may repeat."""

    days: float = 5
    map_metric = _metric(_not_frozen, "days")
    success_keys = ("mostly", "days")


def _fed(exported: pd.Series, fed: pd.Series) -> pd.Series:
    return ~((exported > 0) & (fed == 0))


class ExpectProductsToHaveAFeed(MulticolumnMapExpectation):
    """Columns: a product's flow, and the sum of the day's feeds."""

    map_metric = _metric(_fed)


def _closes(total: pd.Series, tolerance: pd.Series, partial: pd.Series) -> pd.Series:
    room = tolerance + 1e-9
    return ~((total > 100 + room) | (~partial & (total < 100 - room)))


class ExpectAnalysesToClose(MulticolumnMapExpectation):
    """Columns: the sum in percent, how far from 100 it may be, and whether the analysis is partial."""

    map_metric = _metric(_closes)


def _fresh(unchanged_days: pd.Series, max_age_days: pd.Series) -> pd.Series:
    return ~(unchanged_days > max_age_days)


class ExpectAnalysesNotToBeStale(MulticolumnMapExpectation):
    """Columns: the days since any component changed, and the most that are allowed."""

    map_metric = _metric(_fresh)


def _balanced(inflow: pd.Series, outflow: pd.Series, throughput: pd.Series, tolerance: float) -> pd.Series:
    return (inflow - outflow).abs() <= tolerance * throughput


class ExpectBalancesToClose(MulticolumnMapExpectation):
    """Columns: what enters, what leaves, and the throughput of which `tolerance` is a fraction."""

    tolerance: float = 1e-6
    map_metric = _metric(_balanced, "tolerance")
    success_keys = ("mostly", "tolerance")


def _adds_up(parts: pd.Series, total: pd.Series, last_digit: pd.Series) -> pd.Series:
    return (parts - total).abs() < last_digit / 2


class ExpectAllocationsToAddUp(MulticolumnMapExpectation):
    """Columns: the sum of the parts, their total, and the size of the last digit to which both are rounded."""

    map_metric = _metric(_adds_up)
