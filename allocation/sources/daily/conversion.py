"""Convert daily totals from each meter's own unit to the asset's.

Most need only a factor. The others go by a density, a calorific value or the gas's analysis, and a meter that flows
without what its conversion needs has failed for that day.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from allocation.asset import Asset, units
from allocation.asset.conversions import Route, route_of
from allocation.asset.timeline import streams_by_meter
from allocation.measurements import among
from allocation.sources.daily.analyses import Note
from allocation.sources.daily.meters import Totals, own_unit
from allocation.sources.daily.properties import Daily, MeterProperties
from allocation.sources.days import Calendar

_CUBIC_METRE = units.parse_unit("m3")


def in_asset_unit(
    asset: Asset, totals: Totals, other_rows: pd.DataFrame, analyses: pd.DataFrame, calendar: Calendar
) -> pd.DataFrame:
    """`other_rows` are those of the tags that are not meters. What is found on the way is added to `totals.notes`."""
    table, common = totals.table.copy(), units.parse_unit(asset.unit)
    factors = {
        tag: units.factor(own_unit(asset, meter), common, asset.reference_conditions) if meter.unit else 1.0
        for tag, meter in asset.meters.items()
    }
    factor = table["tag"].map(factors).astype(float)
    checked = among(table["tag"], [tag for tag, meter in asset.meters.items() if meter.bara])
    by_properties = table[(factor.isna() | checked) & table["value"].notna()]
    stream_of = streams_by_meter(asset) if len(by_properties) else {}
    for tag, rows in by_properties.groupby("tag"):
        properties = MeterProperties(
            asset, tag, stream_of.get(tag), rows["day"].tolist(), other_rows, analyses, totals, calendar
        )
        flowing = (rows["value"] != 0).to_numpy()  # a meter that is shut in needs no density
        route = route_of(asset, properties.meter)
        if properties.meter.density and properties.meter.bara:
            running = set(rows["day"][flowing])
            totals.notes += [note for note in _densitometer(properties, route) if note[0] in running]
        to_common = _converted(properties, route)
        factor[rows.index] = np.where(flowing, to_common.values, np.nan_to_num(to_common.values))
        table.loc[rows.index, "problem"] = np.where(flowing, to_common.problems, "")
    for name in ("value", "uncertainty", "negative_part"):
        table[name] = table[name] * factor
    return table


def _converted(properties: MeterProperties, route: Route) -> Daily:
    """What turns one of the meter's unit into the asset's."""

    def kilograms(unit: units.Unit) -> Daily:
        if unit.kind == "mass":
            return properties.constant(unit.size)
        if unit.kind == "energy":
            return properties.constant(unit.size / 1e6) / properties.megajoules_per_kg()
        if unit is not route.tagged:
            return properties.standard_density(unit) if unit.standard else properties.line_density(unit)
        measured = properties.measured_density(unit)
        return measured.or_else(properties.line_density(unit)) if properties.meter.bara else measured

    factor = properties.constant(route.factor) if route.factor else kilograms(route.start) / kilograms(route.end)
    if route.start is not route.own:
        return factor * properties.constant(route.own.size) / properties.joules(route.start)
    if route.end is not route.common:
        return factor * properties.joules(route.end) / properties.constant(route.common.size)
    return factor


def _densitometer(properties: MeterProperties, route: Route) -> Iterator[Note]:
    """A wrong densitometer makes a sound meter read wrong, and the balances may never see it."""
    meter, tag = properties.meter, properties.tag
    measured, expected = properties.measured_density(_CUBIC_METRE), properties.line_density(_CUBIC_METRE)
    assert meter.density is not None
    for day, read, unread, density, unknown in zip(properties.days, *measured.columns, *expected.columns, strict=True):
        if unread and not unknown and route.tagged:
            yield day, meter.density, f"{tag} {unread}. The density by GERG-2008 stands in."
        elif bool(unread) != bool(unknown):
            yield day, meter.density, f"{meter.density} goes unchecked: {tag} {unread or unknown}."
        elif 100 * abs(error := read / density - 1) > meter.density_tolerance:
            way = "high" if error > 0 else "low"
            message = (
                f"{meter.density} reads {read:.4g} kg/m3, and GERG-2008 gives {density:.4g} from the analysis, the "
                f"pressure and the temperature. If the densitometer is at fault, it is {abs(error):.1%} {way}, and "
                f"the mass through {tag} is wrong with it. Have it checked, and then correct {tag}."
            )
            yield day, meter.density, message
