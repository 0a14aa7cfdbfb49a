"""Add up the rows that a source's `sum` makes parts of one reading. One that lacks a part fails its day."""

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.measurements import among
from allocation.sources.daily.duplicates import resolve
from allocation.sources.daily.series import DAYS_LOOKED_BACK
from allocation.sources.tables.values import EACH_ROW


def add_parts(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` have no repeats, and are in their meters' units."""
    if not any(source.sum for source in asset.sources.readings) or not (summed := rows["part"] != "").any():
        return rows
    parts = rows[summed].sort_values(["tag", "part"])
    optional = among(parts["tag"], [tag for tag, meter in asset.meters.items() if meter.missing == "zero"])
    empty = parts["value"].isna() & (parts["problem"] == "")
    slot = parts.groupby(["tag", "day", "time"], dropna=False).ngroup()
    named = ~parts["part"].str.startswith(EACH_ROW)
    where = (" for " + parts["part"]).where(named, "")
    problem = parts["problem"].mask(empty & ~optional & ~empty.groupby(slot).transform("all"), "has no value")
    parts = parts.assign(
        problem=(problem + where).where(problem != "", ""),
        uncertainty=parts["uncertainty"] * np.where(parts["relative"], parts["value"].abs(), 1),
    )
    groups = parts.groupby(slot)
    sums = parts[~slot.duplicated()].set_index(slot[~slot.duplicated()]).sort_index()
    sums = sums.assign(
        part="",
        value=groups["value"].sum(min_count=1),
        uncertainty=groups["uncertainty"].sum().where(groups["uncertainty"].count() == groups["value"].count().clip(1)),
        relative=False,
        problem=parts["problem"].sort_values().groupby(slot).last(),
        estimated=groups["estimated"].any(),
        revision=groups["revision"].max(),
    )

    # A part that has had a row lately is expected to have one now.
    expected = parts[named & ~optional & ~empty].assign(slot=slot)
    seen = expected[["tag", "part", "day"]].drop_duplicates()
    lately = pd.concat([seen.assign(day=seen["day"] + days) for days in range(DAYS_LOOKED_BACK + 1)]).drop_duplicates()
    due = expected[["tag", "day", "slot"]].drop_duplicates().merge(lately, on=["tag", "day"])
    due = due.merge(expected[["slot", "part"]], how="left", indicator=True)
    absent = due[due["_merge"] == "left_only"].groupby("slot")["part"].min()
    absent = absent[sums["problem"][absent.index] == ""]
    advice = " (if that means no flow, give the meter `missing: zero`)"
    sums.loc[absent.index, "problem"] = [f"has no row for {part}{advice}" for part in absent]
    return resolve(pd.concat([rows[~summed], sums], ignore_index=True))
