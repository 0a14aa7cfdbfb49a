"""Gather a monthly asset's rows into one for each month and tag.

A month's one row is its figure, whichever of its days it is dated by. Daily rows are put together, if all are there.
"""

from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import Asset, calendar
from allocation.asset.tags import auxiliary_tags, stock_gauges
from allocation.sources.daily.analyses import Note, closes, why_not_closed
from allocation.sources.days import Calendar
from allocation.support.arrays import Indices


def periods_of(asset: Asset, days: Indices) -> tuple[Indices, Indices]:
    """The ordinals of the first day of each day's period, and of the next period."""
    found, codes = np.unique(days, return_inverse=True)
    dates = [date.fromordinal(day) for day in found.tolist()]
    first, following = (
        np.array([bound(asset, day).toordinal() for day in dates], dtype=np.intp)[codes]
        for bound in (calendar.period_of, calendar.next_period)
    )
    return first, following


def monthly_readings(asset: Asset, daily: pd.DataFrame, clock: Calendar) -> pd.DataFrame:
    daily = daily[daily["value"].notna() | ~daily["problem"].isin(["", "has no value"])].sort_values("day")
    daily = daily.reset_index(drop=True)
    days, tags = daily["day"].to_numpy(np.intp), daily["tag"]
    month, following = periods_of(asset, days)
    keys = [month, tags]
    count = tags.groupby(keys).transform("size").to_numpy()
    # A daily export that has only begun a month must not pass for the whole of it.
    several = set(zip(following[count > 1].tolist(), tags[count > 1], strict=True))
    by_day = (count > 1) | np.array([pair in several for pair in zip(month.tolist(), tags, strict=True)], dtype=bool)

    gauge = tags.isin(stock_gauges(asset)).to_numpy()
    averaged = tags.isin([tag for tag, quantity in auxiliary_tags(asset).items() if quantity != "hours"]).to_numpy()
    rate = tags.isin([tag for tag, meter in asset.meters.items() if meter.reads == "rate"]).to_numpy()
    sparse = tags.isin([tag for tag, meter in asset.meters.items() if meter.missing == "zero"]).to_numpy()
    counter = tags.isin([tag for tag, meter in asset.meters.items() if meter.reads == "counter"]).to_numpy()
    by_day |= counter

    longer = (clock.starts_of(following) - clock.starts_of(month)) / (clock.starts_of(days + 1) - clock.starts_of(days))
    weight = np.where(rate & ~by_day, longer, 1.0)
    weight = np.where(averaged, _flow_weights(asset, daily, keys), weight)
    counts = ~(gauge & by_day) | (days == following - 1)
    short = by_day & ~averaged & ~sparse & (count < following - month)
    short = np.where(gauge & by_day, ~pd.Series(counts).groupby(keys).transform("any"), short)

    problem = daily["problem"].fillna("").to_numpy(object).copy()
    for row in np.flatnonzero(by_day & (problem != "")).tolist():
        problem[row] += f" on {date.fromordinal(days[row])}"
    for row in np.flatnonzero(short).tolist():
        lacks = f"has rows for {count[row]} of the month's {following[row] - month[row]} days"
        problem[row] = "has no row for the month's last day" if gauge[row] else lacks
    figures = daily[["value", "uncertainty", "negative_part"]].astype(float).mul(weight, axis=0)
    table = figures.assign(day=month, tag=tags, problem=problem, estimated=daily["estimated"].astype(bool))
    groups = table[counts | short].groupby(["day", "tag"])
    sums = groups[list(figures)].sum().where(groups[list(figures)].count().eq(groups.size(), axis=0))
    monthly = sums.join(groups[["problem", "estimated"]].max()).reset_index()
    return monthly.assign(value=monthly["value"].where(monthly["problem"] == ""))


def _flow_weights(asset: Asset, daily: pd.DataFrame, keys: list[object]) -> np.ndarray:
    """Each row's part in its month's mean. A water cut counts by the liquid of its day."""
    meter_of = {meter.water_cut: tag for tag, meter in asset.meters.items() if isinstance(meter.water_cut, str)}
    flows = daily.set_index(["day", "tag"])["value"].astype(float).abs()
    flowed = flows.reindex(pd.MultiIndex.from_arrays([daily["day"], daily["tag"].map(meter_of).astype(object)]))
    weights = pd.Series(flowed.fillna(0).to_numpy())
    weights = weights.where(weights.groupby(keys).transform("sum") > 0, 1.0)
    return np.asarray(weights / weights.groupby(keys).transform("sum"))


def monthly_analyses(asset: Asset, daily: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """The plain mean of a month's analyses. Both tables have the index `tag` and `day`, and a column a component.

    One that does not close would hide in the mean, so it is left out. If none closes, the checks judge their mean.
    """
    tags, days = (daily.index.get_level_values(name) for name in ("tag", "day"))
    keys = [tags, pd.Index(periods_of(asset, days.to_numpy(np.intp))[0], name="day")]
    sound = closes(asset, tags.tolist(), daily.to_numpy(float))
    rejected = ~sound & pd.Series(sound).groupby(keys).transform("any").to_numpy(bool)
    for tag, day, sample in zip(tags[rejected], days[rejected], daily.to_numpy(float)[rejected], strict=True):
        notes.append(
            (day, tag, f"The analysis of {tag} on {date.fromordinal(day)} is rejected: {why_not_closed(sample)}.")
        )
    return daily[~rejected].groupby([key[~rejected] for key in keys]).mean()
