"""The tidy daily tables that the sources give, the quality checks screen and the engine reads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from allocation.asset import Asset
from allocation.asset.tags import auxiliary_tags
from allocation.results import Finding

READING_COLUMNS = {
    "day": object,
    "tag": str,
    "value": float,
    "uncertainty": float,
    "problem": str,
    "estimated": bool,
    "negative_part": float,
}
ANALYSIS_COLUMNS = {"day": object, "tag": str, "component": str, "value": float}
HISTORY_COLUMNS = ["usual", "unchanged_days"]  # that `with_history` adds

_LEAST_CLOSURE, _MOST_CLOSURE = 2, 5  # percentage points


@dataclass(frozen=True)
class Measurements:
    """Readings and analyses by production day. `day` columns hold `datetime.date`; the others text or floats.

    `readings` has one row for a day and a tag, with the columns:

    - `day`, `tag`;
    - `value`: the day's total in the asset's unit, or NaN for a failed meter;
    - `uncertainty`: absolute and at the asset's coverage, or NaN to use the meter's;
    - `problem`: why the meter failed, as words that follow its tag ("has the status Bad"), or empty.

    The asset's `auxiliary_tags`, such as pressures, have rows there too. Their `value` is the day's, in their own unit.

    `analyses` has one row for a day, a tag and a component: `day`, `tag`, `component`, and `value` in percent on
    the analyser's basis. A complete analysis has every component or no rows; the engine normalises it. A partial
    assay has the components that were measured.

    The sources add columns that only the checks read: `estimated`; `negative_part`, the sum of the day's negative
    samples; and those of `with_history`. Until they are checked, both tables may also have a row without a value
    for each tag that the asset does not know.

    `findings` holds what reading and checking found. One that `holds` holds its day.
    """

    readings: pd.DataFrame
    analyses: pd.DataFrame
    findings: Mapping[date, tuple[Finding, ...]] = field(default_factory=dict)


class Correction(NamedTuple):
    """A change to a meter's daily totals, both days included: a `factor` on them, or a `value` in their place.

    With `components`, `meter` is an analyser. Each of them has a percentage of its own, or None under a `factor`.
    """

    meter: str
    first_day: date
    last_day: date
    factor: float | None
    value: float | None  # in the asset's unit
    uncertainty: float | None  # of `value`, absolute; None is the meter's own
    proposed_by: str
    reason: str
    number: int = 0  # from 1 for each asset, once it is stored
    components: tuple[tuple[str, float | None], ...] = ()
    unit: str | None = None  # of `value`: the asset's, when it was proposed


def places(names: pd.Series, index: Mapping[str, int]) -> NDArray[np.intp]:
    """-1 for a name that is not in the index. Each different name is looked up once."""
    if names.dtype == object and len(names) and not names.to_numpy().strides[0]:  # one name, broadcast
        return np.full(len(names), index.get(names.iloc[0], -1))
    codes, distinct = pd.factorize(names)
    found: NDArray[np.intp] = np.array([*(index.get(name, -1) for name in distinct.tolist()), -1])[codes]
    return found


def among(tags: pd.Series, wanted: Iterable[str | None]) -> pd.Series:
    """As `isin`, which on a column of Arrow's strings converts the wanted ones one by one, for seconds."""
    return pd.Series(places(tags, {tag: 0 for tag in wanted if tag is not None}) >= 0, tags.index)


def metered_days(asset: Asset, readings: pd.DataFrame) -> set[date]:
    """Those on which some meter has a value."""
    return set(readings["day"][readings["value"].notna() & ~among(readings["tag"], auxiliary_tags(asset))])


def with_history(asset: Asset, measurements: Measurements) -> Measurements:
    """Add what the checks need to know of the `quality.window` before each day, unless it is there already.

    `usual` is the median size of a meter's earlier totals other than zero. `unchanged_days` is how long a value has
    been exactly the same. With these on its rows, a day is judged alike in any range.
    """
    window = asset.quality.window.days
    readings, analyses = measurements.readings, measurements.analyses
    if "usual" not in readings:
        line = _timeline(readings, ["tag"], window)
        # In logarithms, so that of two values a thousand times apart neither passes for the usual one.
        sizes = pd.Series(
            np.log(line["value"].abs().replace(0, np.nan).to_numpy()), pd.to_datetime(line["at"], unit="s")
        )
        usual = np.exp(sizes.rolling(f"{window}s", closed="left").median().to_numpy()) if window else np.nan
        readings = readings.assign(
            usual=line.assign(usual=usual).sort_index()["usual"].to_numpy(), unchanged_days=_unchanged(line, window)
        )
    if "unchanged_days" not in analyses:
        analyses = analyses.assign(unchanged_days=_unchanged(_timeline(analyses, ["tag", "component"], window), window))
    return replace(measurements, readings=readings, analyses=analyses)


def _timeline(table: pd.DataFrame, series: list[str], window: int) -> pd.DataFrame:
    """Every series on one axis, a day to a step, and so far apart that no window reaches from one to the next."""
    days = np.fromiter(map(date.toordinal, table["day"]), dtype=np.int64, count=len(table))
    days -= days.min(initial=date.max.toordinal())
    at = table.groupby(series, sort=False).ngroup().to_numpy() * (days.max(initial=0) + window + 1) + days
    return pd.DataFrame({"at": at, "value": table["value"].to_numpy(dtype=float)}).sort_values("at")


def _unchanged(line: pd.DataFrame, window: int) -> NDArray[np.float64]:
    at, rows = line["at"].to_numpy(), np.arange(len(line))
    changed = np.maximum.accumulate(np.where(line["value"].diff() != 0, rows, 0))
    days = np.empty(len(line))
    days[line.index] = at - at[np.maximum(changed, np.searchsorted(at, at - window))]
    return days


def closure_tolerances(asset: Asset, tags: Sequence[str], percent: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far from 100 each analysis may sum. `percent` has a row for each of `tags` and a column for a component.

    Unless the analyser states its `closure`, that is four standard deviations of the sum, kept between 2 and 5.
    """
    tolerances = np.empty(len(tags))
    for tag, rows in pd.Series(np.arange(len(tags))).groupby(np.array(tags, dtype=object)).indices.items():
        analyser = asset.analysers[tag]
        variance = np.zeros(len(rows))
        for column, component in enumerate(asset.components):
            if stated := analyser.uncertainty_of(component):
                amount = stated.amount * (np.nan_to_num(percent[rows, column]) if stated.relative else 1)
                variance += (amount / asset.coverage) ** 2
        derived = np.clip(4 * np.sqrt(variance), _LEAST_CLOSURE, _MOST_CLOSURE)
        tolerances[rows] = derived if analyser.closure is None else analyser.closure
    return tolerances
