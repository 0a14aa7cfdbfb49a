"""Build the tables that the suites for readings and analyses run on.

Each row is completed with what its checks need from the asset file and from other rows, such as the meter's range and
the day's total feed. A check can then judge a row by that row alone.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.measurements import among, closure_tolerances, places
from allocation.quality.slips import stands

_NOISE = 0.002  # of a meter's usual total: how far below zero a shut-in meter may read
_ROUNDING = 1e-9


class _Meter(NamedTuple):
    """What the checks need to know of a tag. The defaults are those of one that the asset does not have."""

    known: bool = False
    exact: bool = False
    absolute: float = np.nan  # its uncertainty, if that is an amount in the asset's unit
    low: float = np.nan
    high: float = np.nan
    one_way: bool = False  # false for a meter on no stream too, which has no say in the allocation
    feed: bool = False
    product: bool = False


def _meters(asset: Asset, tags: pd.Series) -> pd.DataFrame:
    """A `_Meter` for each of `tags`."""
    streams = {stream.meter: stream for stream in asset.streams.values()}
    kinds, kind_of = {tuple(_Meter()): 0}, {}
    for tag, meter in asset.meters.items():
        stated, stream = meter.uncertainty, streams.get(tag)
        absolute = np.nan if stated.relative or meter.unit else stated.amount
        start, end = (bool(stream.source), bool(stream.target)) if stream else (False, False)
        place = (stream is not None and not stream.reversible, end and not start, start and not end)
        kind = (True, stated.amount == 0, absolute, *(meter.range or (np.nan, np.nan)), *place)
        kind_of[tag] = kinds.setdefault(kind, len(kinds))
    table = pd.DataFrame(list(kinds), columns=_Meter._fields)
    return table.take(np.maximum(places(tags, kind_of), 0)).set_index(tags.index)


def readings_table(asset: Asset, readings: pd.DataFrame) -> pd.DataFrame:
    """One row for a day and a tag. Noise below zero is read as zero."""
    table = readings.reset_index(drop=True)
    tags, value = table["tag"], table["value"].astype(float)
    meters = _meters(asset, tags)

    # A meter with no history is measured against the day's other meters.
    scale = table["usual"].fillna(value.where(value > 0).groupby(table["day"]).transform("median")).fillna(0)
    stated = table["uncertainty"].fillna(meters["absolute"]).fillna(0)
    noise = np.maximum(np.maximum(_NOISE * scale, stated), _ROUNDING)
    lowest = np.minimum(value, table.get("negative_part", 0))
    value = value.mask(meters["one_way"] & (value <= 0) & (lowest >= -noise), 0.0)
    return table.assign(
        value=value,
        unit=asset.unit,
        unknown_tag=tags.mask(meters["known"]),
        estimated=table.get("estimated", False),
        times=(value.abs() / table["usual"]).map(lambda ratio: float(f"{ratio:.2g}"), na_action="ignore"),
        doubted=value.mask(stands(asset, table.assign(value=value))),
        lowest=lowest,
        floor=(-noise).where(meters["one_way"]),
        low=meters["low"].where(value != 0),
        high=meters["high"],
        exact=meters["exact"],
        exported=value.where(meters["product"] & (value > noise)),
        fed=_fed(asset, table["day"], meters, value),
    ).drop(columns="negative_part", errors="ignore")


def _fed(asset: Asset, days: pd.Series, meters: pd.DataFrame, value: pd.Series) -> pd.Series:
    """All that came in on each row's day, or NaN where something may have come in unmeasured."""
    if any(node.lag or node.stock for node in asset.nodes.values()):
        return value * np.nan
    ways_in = sum(
        not stream.source if stream.target else bool(stream.source and stream.reversible)
        for stream in asset.streams.values()
    )
    two_way = meters["product"] & ~meters["one_way"]
    inflow = value.where(meters["feed"], -value.where(two_way)).clip(lower=0).groupby(days)
    return inflow.transform("sum").where(inflow.transform("count") == ways_in)


def analyses_table(asset: Asset, analyses: pd.DataFrame) -> pd.DataFrame:
    """One row for a day and a tag, with a column for each component."""
    key = ["day", "tag"]
    table = analyses.groupby(key)["unchanged_days"].min().reset_index()
    wide = analyses.set_index([*key, "component"])["value"].unstack().reindex(columns=list(asset.components))
    percent = wide.reindex(pd.MultiIndex.from_frame(table[key])).reset_index(drop=True).astype(float)
    known = among(table["tag"], asset.analysers)
    tolerance = np.full(len(table), np.nan)
    tolerance[known] = closure_tolerances(asset, table["tag"][known].tolist(), percent[known].to_numpy())
    ages = {tag: analyser.max_age.total_seconds() / 86400 for tag, analyser in asset.analysers.items()}
    table = table.assign(
        unknown_tag=table["tag"].mask(known),
        total=percent.sum(axis=1, min_count=1),
        lowest=percent.min(axis=1),
        tolerance=tolerance.round(2),
        partial=table["tag"].isin([tag for tag, analyser in asset.analysers.items() if analyser.partial]),
        max_age_days=table["tag"].map(ages).astype(float),
    )
    return table.join(percent.drop(columns=table.columns, errors="ignore"))
