"""The tables that the suites for readings and analyses run on: the data, completed from the asset file."""

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.measurements import among, closure_tolerances
from allocation.quality.slips import stands

_NOISE = 0.002  # of a meter's usual total: how far below zero a shut-in meter may read
_ROUNDING = 1e-9


def readings_table(asset: Asset, readings: pd.DataFrame) -> pd.DataFrame:
    """With noise below zero read as zero."""
    table = readings.reset_index(drop=True)
    tags, value = table["tag"], table["value"].astype(float)
    streams = {stream.meter: stream for stream in asset.streams.values() if stream.meter}
    # A meter on no stream has no say in the allocation.
    one_way = among(tags, [tag for tag, stream in streams.items() if not stream.reversible])

    # A meter with no history is measured against the day's other meters.
    scale = table["usual"].fillna(value.where(value > 0).groupby(table["day"]).transform("median")).fillna(0)
    absolute = {tag: m.uncertainty.amount for tag, m in asset.meters.items() if not (m.uncertainty.relative or m.unit)}
    stated = table["uncertainty"].fillna(tags.map(absolute).astype(float)).fillna(0)
    noise = np.maximum(np.maximum(_NOISE * scale, stated), _ROUNDING)
    lowest = np.minimum(value, table.get("negative_part", 0))
    value = value.mask(one_way & (value <= 0) & (lowest >= -noise), 0.0)

    ranges = {tag: meter.range for tag, meter in asset.meters.items() if meter.range}
    low, high = (tags.map({tag: bounds[end] for tag, bounds in ranges.items()}).astype(float) for end in (0, 1))
    products = [tag for tag, stream in streams.items() if stream.source and not stream.target]
    return table.assign(
        value=value,
        unit=asset.unit,
        unknown_tag=tags.mask(among(tags, asset.meters)),
        estimated=table.get("estimated", False),
        times=(value.abs() / table["usual"]).map(lambda ratio: float(f"{ratio:.2g}"), na_action="ignore"),
        doubted=value.mask(stands(asset, table.assign(value=value))),
        lowest=lowest,
        floor=(-noise).where(one_way),
        low=low.where(value != 0),
        high=high,
        exact=among(tags, [tag for tag, meter in asset.meters.items() if meter.uncertainty.amount == 0]),
        exported=value.where(among(tags, products) & (value > noise)),
        fed=_fed(asset, table["day"], tags, value),
    ).drop(columns="negative_part", errors="ignore")


def _fed(asset: Asset, days: pd.Series, tags: pd.Series, value: pd.Series) -> pd.Series:
    """All that came in on each row's day, or NaN where something may have come in unmeasured."""
    if any(node.lag or node.stock for node in asset.nodes.values()):
        return value * np.nan
    streams = asset.streams.values()
    feeds = [stream.meter for stream in streams if stream.target and not stream.source]
    two_way = [stream.meter for stream in streams if stream.source and not stream.target and stream.reversible]
    inflow = value.where(among(tags, feeds), -value.where(among(tags, two_way))).clip(lower=0).groupby(days)
    return inflow.transform("sum").where(inflow.transform("count") == len(feeds) + len(two_way))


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
