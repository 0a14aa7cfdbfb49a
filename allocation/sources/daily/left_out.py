"""Report what an analysis has beside the asset's components, since the rest is normalised without it."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.components import short_name
from allocation.asset.mistakes import nearest, quoted
from allocation.asset.names import fold
from allocation.sources.headers import parse_share

_CHEMICAL = re.compile(
    r"[a-z]{2}(ane|ene|yne|anol|iene)s?\b|mercaptan|sul(ph|f)|glycol|ammonia|\b(btex|inerts|heavies|others?|unknowns?"
    r"|unidentified|cos|nh3|so2|meg|teg)\b|^[in]?-?c\d\d?(h\d|\+|=|\b)"
)
_ROUNDING = 0.05  # percentage points


def left_out(asset: Asset, others: pd.DataFrame, listed: pd.DataFrame) -> Iterator[tuple[int, str, str]]:
    """A column is a component if its name or its unit is one's, or if it fills what the others leave of 100%."""
    if (others := others[others["value"] > 0]).empty:
        return
    key = ["tag", "day", "time"]
    sums = listed.groupby(key, dropna=False)["value"].sum().rename("listed")
    others = others.drop_duplicates([*key, "component"]).merge(sums.reset_index(), how="left", on=key)
    partial = others["tag"].isin([tag for tag, analyser in asset.analysers.items() if analyser.partial])
    fractions = np.where(~partial & others["listed"].between(0.5, 1.5), 100, 1)
    shares = {unit: parse_share(unit) for unit in others["unit"].unique()}
    scale = others["unit"].map({unit: share and share.percent for unit, share in shares.items()}).astype(float)
    percent, strange = others["value"] * scale.fillna(pd.Series(fractions)), others["unit"].map(shares).isna()

    matches = {name: nearest(name, asset.components, cutoff=0.75) for name in others["component"].unique()}
    named = others["component"].isin(
        [n for n, match in matches.items() if match or short_name(n) or _CHEMICAL.search(fold(n))]
    )
    named |= scale < 1
    sample = others.groupby(key, dropna=False).ngroup()
    room = 100 - others["listed"] * fractions - percent.where(named & ~strange, 0).groupby(sample).transform("sum")
    fits = ~named & ~partial & ~strange & (percent <= room + 10 * _ROUNDING) & (room > _ROUNDING)
    filled = percent.where(fits, 0).groupby(sample).transform("sum")
    found = others.assign(percent=percent.mask(strange, others["value"]), unit=others["unit"].where(strange, "%"))
    found = found[named | (fits & ((filled - room).abs() < room / 2))]

    for (day, tag, name, unit), amount in found.groupby(["day", "tag", "component", "unit"])["percent"].mean().items():
        advice = (
            f"Did you mean {matches[name]}?"
            if matches[name]
            else "Add it to `components`, or to the source's `ignore`."
        )
        size = np.format_float_positional(amount, 4, fractional=False, trim="-") + (unit if unit == "%" else f" {unit}")
        more = f"Its amount is {size}. The source's `lump` can add it to another component."
        yield day, tag, f"{tag} reports {quoted(name)}, which is not a component and is left out. {advice} {more}"
