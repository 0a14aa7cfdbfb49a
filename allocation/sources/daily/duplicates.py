"""Choose one row where a source has several for a tag and a time.

Their order never decides, since it changes with the export. Statuses and revisions do, and values that still differ
fail the meter.
"""

import numpy as np
import pandas as pd

from allocation.asset.mistakes import figure

_SAME = 1e-12  # a value that came in two units differs in its last digits


def resolve(rows: pd.DataFrame) -> pd.DataFrame:
    """Actual beats estimated, and a later revision an earlier one. Values that still differ are a problem."""
    rows = _separate_repeated_hour(rows)
    if rows["time"].notna().all() and np.all(np.diff(np.sort(rows["time"].to_numpy())) > 0):
        return rows
    dated = rows["day"].where(rows["time"].isna())
    slot = rows.groupby(["tag", "component", "part", "time", dated], sort=False, dropna=False).ngroup()
    repeated = slot.duplicated(keep=False)
    if not repeated.any():
        return rows
    rivals = rows.assign(slot=slot, numeric=rows["value"].notna())[repeated]

    for rank in ("revision", "numeric"):
        rivals = rivals[rivals[rank] == rivals.groupby(["slot", "estimated"])[rank].transform("max")]
    usable = (rivals["numeric"] & (rivals["problem"] == "")).groupby([rivals["slot"], rivals["estimated"]])
    standing = 2 * usable.transform("any") + ~rivals["estimated"]
    rivals = rivals[standing == standing.groupby(rivals["slot"]).transform("max")]

    values = rivals.groupby("slot")["value"]
    lowest, highest = values.transform("min"), values.transform("max")
    differ = highest - lowest > _SAME * np.maximum(lowest.abs(), highest.abs())
    rivals.loc[differ, "problem"] = [
        f"has different values, {figure(low)} and {figure(high)}, and nothing says which is right"
        for low, high in zip(lowest[differ], highest[differ], strict=True)
    ]
    # Among equal values a problem wins, and then the larger uncertainty.
    order = ["problem", "relative", "uncertainty", "value", "unit", "closing"]
    winners = rivals.sort_values(order, ascending=False).drop_duplicates("slot")
    return pd.concat([rows[~repeated], winners[rows.columns]])


def _separate_repeated_hour(rows: pd.DataFrame) -> pd.DataFrame:
    """When the clocks go back, two rows with one local time are two hours, even if their values are the same."""
    repeated = rows[rows["later"] > rows["time"]]
    if repeated.empty:
        return rows
    moved = []
    for _, group in repeated.groupby(["tag", "component", "part", "time", "revision"]):
        versions = group.drop_duplicates(["value", "problem", "estimated"])
        if len(versions) == 1 and len(group) > 1:
            moved.append(group.index[-1])
        elif len(versions) == 2:
            # Either order gives a meter the same total. An analysis must keep its components together.
            if not group["component"].iloc[0]:
                versions = versions.sort_values(["value", "problem", "estimated"])
            kind = group.groupby(["value", "problem", "estimated"], dropna=False).ngroup()
            moved += group.index[kind == kind[versions.index[1]]].tolist()
    # A meter's two stamps for that local time may be some seconds apart.
    lone = repeated[(repeated["component"] == "") & ~repeated["tag"].isin(repeated["tag"][moved])]
    for _, group in lone.groupby(["tag", "part", (lone["time"] / 60).round(), "revision"]):
        if len(group) == 2 == group["time"].nunique():
            moved.append(group["time"].idxmax())
    rows = rows.copy()
    rows.loc[moved, "time"] = rows.loc[moved, "later"]
    return rows
