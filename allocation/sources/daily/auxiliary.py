"""Make one value a day for each tag that is no flow meter: a flash's conditions, a well's hours or a water cut."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from allocation.asset import Asset, conditions
from allocation.asset.mistakes import figure, quoted
from allocation.asset.names import fold
from allocation.asset.tags import Quantity, auxiliary_tags
from allocation.measurements import among
from allocation.sources.daily.duplicates import resolve
from allocation.sources.daily.meters import Totals
from allocation.sources.daily.series import UNEVEN_ADVICE, Day, Profile, Samples, add_totals
from allocation.sources.days import Calendar
from allocation.sources.headers import parse_share

_COLUMNS = ["day", "tag", "value", "problem", "estimated"]
_HOURS_IN = {"s": 1 / 3600, "sec": 1 / 3600, "second": 1 / 3600, "min": 1 / 60, "minute": 1 / 60, "d": 24, "day": 24}


def daily_values(asset: Asset, rows: pd.DataFrame, totals: Totals, calendar: Calendar) -> pd.DataFrame:
    """A day's row stands as it is. Timestamped hours are added up.

    Other samples are averaged by flow: a water cut by that of its own meter, and a flash's conditions by the feeds'.
    """
    quantities = auxiliary_tags(asset)
    rows = in_usual_units(asset, rows[among(rows["tag"], quantities)], quantities)
    rows = resolve(_in_hours_and_percent(rows, quantities))
    rows = rows[rows["value"].notna() | (rows["problem"] != "")]
    timed = rows["time"].notna().groupby([rows["tag"], rows["day"]]).transform("any").astype(bool)
    feeds = [stream.meter for stream in asset.streams.values() if stream.meter and not stream.source]
    meters_of: dict[object, list[str]] = {}  # by the tag of their water cut
    for tag, meter in asset.meters.items():
        meters_of.setdefault(meter.water_cut, []).append(tag)
    made = []
    for tag, own in rows[timed].sort_values("time").groupby("tag"):
        time, value, problem = (own[name].to_numpy() for name in ("time", "value", "problem"))
        samples = Samples(time, value, problem, problem == "")
        for day, some in own.groupby("day"):
            if quantities[tag] == "hours":
                found = _day_sum(some, samples, calendar)
            else:
                flows = [(meter, day) for meter in meters_of.get(tag, feeds)]
                found = day_mean(some, [totals.profiles[one] for one in flows if one in totals.profiles], calendar)
            made.append((day, tag, *found, some["estimated"].any()))
    table = pd.concat([rows.loc[~timed, _COLUMNS], *([pd.DataFrame(made, columns=_COLUMNS)] if made else [])])
    return table.assign(value=table["value"].where(table["problem"] == ""))


def in_usual_units(asset: Asset, rows: pd.DataFrame, quantities: Mapping[str, Quantity]) -> pd.DataFrame:
    """Pressures in bara and temperatures in °C. One that no plant has is a problem."""
    rows = rows.copy()
    of_conditions = among(rows["tag"], [tag for tag, kind in quantities.items() if kind in conditions.LIMITS])
    for (tag, written), some in rows[of_conditions & (rows["problem"] == "")].groupby(["tag", "unit"]):
        condition: conditions.Condition = "bara" if quantities[tag] == "bara" else "celsius"
        stated = conditions.scale_of(condition, asset.tag_units.get(tag, condition))
        scale = conditions.scale_of(condition, written) or (stated if not written or tag in asset.tag_units else None)
        if scale is None:
            advice = f"state its unit under `tag_units`, as {conditions.EXAMPLES[condition]}"
            rows.loc[some.index, "problem"] = f"is in {quoted(written)}, which is not clear ({advice})"
            continue
        value, (low, high) = some["value"] * scale.size + scale.zero, conditions.LIMITS[condition]
        rows.loc[some.index, "value"] = value
        wild, unit = value[(value < low) | (value > high)], "bara" if condition == "bara" else "°C"
        rows.loc[wild.index, "problem"] = [f"reads {figure(one)} {unit}, outside {low:g} to {high:g}" for one in wild]
    return rows


def _in_hours_and_percent(rows: pd.DataFrame, quantities: Mapping[str, Quantity]) -> pd.DataFrame:
    """Times on stream and water cuts. A unit of any other kind is a wide table's, and is about its meters."""
    rows = rows.copy()
    for (tag, written), own in (
        rows[(rows["unit"] != "") & (rows["problem"] == "")].groupby(["tag", "unit"]).groups.items()
    ):
        share, plain = parse_share(written), fold(written)
        if quantities[tag] == "water_cut" and share and share.percent:
            rows.loc[own, "value"] *= share.percent
        elif quantities[tag] == "hours" and share and share.percent:
            rows.loc[own, "problem"] = f"is in {quoted(written)}, and must be in hours"
        elif quantities[tag] == "hours":
            rows.loc[own, "value"] *= _HOURS_IN.get(plain) or _HOURS_IN.get(plain.removesuffix("s"), 1)
    return rows


def _day_sum(rows: pd.DataFrame, samples: Samples, calendar: Calendar) -> tuple[float, str]:
    """One day's `rows` of a tag's `samples`. They must fill the day, or their sum would be short."""
    if rows["time"].isna().any():
        return np.nan, "has both a day's row and timestamped ones"
    day = int(rows["day"].iloc[0])
    outcome = add_totals(
        samples, Day(calendar.start(day), calendar.start(day + 1), calendar, None, rows["closing"].all())
    )
    return rows["value"].sum(), outcome.problem.removesuffix(UNEVEN_ADVICE)


def day_mean(rows: pd.DataFrame | None, profiles: Sequence[Profile], calendar: Calendar) -> tuple[float, str]:
    """Of one tag's rows for one day, in order of time, or NaN and the problem.

    Each sample stands for what flowed until the next, as an analysis does. With no profile, it stands for that time.
    """
    if rows is None:
        return np.nan, "has no reading"
    good = rows[rows["value"].notna() & (rows["problem"] == "")]
    if good.empty:
        return np.nan, rows["problem"].max() or "has no value"
    if len(good) == 1:
        return good["value"].iloc[0], ""
    if good["time"].isna().any():
        return np.nan, "has both a day's row and timestamped ones"
    day, times = int(good["day"].iloc[0]), good["time"].to_numpy()
    inner = times[:-1] if good["closing"].all() else times[1:]
    cuts = np.concatenate([[calendar.start(day)], inner, [calendar.start(day + 1)]])
    flowed = [passed for profile in profiles if (passed := profile.between(cuts)).any()]
    # Meters have units of their own, so each of several counts alike.
    weights = flowed[0] if len(flowed) == 1 else sum(passed / passed.sum() for passed in flowed)
    return float(np.average(good["value"], weights=weights if flowed else np.diff(cuts))), ""
