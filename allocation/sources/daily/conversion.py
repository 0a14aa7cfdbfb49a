"""Daily totals from each meter's own unit to the asset's, through a density where one is a volume."""

from bisect import bisect_right

import numpy as np
import pandas as pd

from allocation.asset import Asset, units
from allocation.asset.mistakes import figure, quoted
from allocation.asset.model import Meter, Stream
from allocation.asset.timeline import streams_by_meter
from allocation.sources.daily.analyses import closes
from allocation.sources.daily.auxiliary import day_mean
from allocation.sources.daily.duplicates import resolve
from allocation.sources.daily.meters import Totals, own_unit
from allocation.sources.daily.series import Profile
from allocation.sources.days import Calendar
from allocation.sources.gas import HEAVIEST_GAS, gas_density
from allocation.support.arrays import Floats

_Density = tuple[float, str]  # kg in one of the volume's unit, or NaN and the problem
_LIGHTEST_LIQUID = 100  # kg/m3


def needs_analysis(asset: Asset, meter: Meter) -> bool:
    return bool(meter.unit) and meter.density is None and _factor(asset, meter) is None


def _factor(asset: Asset, meter: Meter) -> float | None:
    return units.factor(own_unit(asset, meter), units.parse_unit(asset.unit), asset.reference_conditions)


def in_asset_unit(
    asset: Asset, totals: Totals, density_rows: pd.DataFrame, analyses: pd.DataFrame, calendar: Calendar
) -> pd.DataFrame:
    table, common = totals.table.copy(), units.parse_unit(asset.unit)
    factors = {tag: _factor(asset, meter) if meter.unit else 1.0 for tag, meter in asset.meters.items()}
    factor = table["tag"].map(factors).astype(float)
    by_density = table[factor.isna() & table["value"].notna()]
    stream_of = streams_by_meter(asset) if len(by_density) else {}
    for tag, rows in by_density.groupby("tag"):
        meter = asset.meters[tag]
        own = own_unit(asset, meter)
        volume = own if units.is_volume(own) else common
        if meter.density:
            measured = _in_kg(asset, density_rows[density_rows["tag"] == meter.density], volume)
            by_day = dict(iter(resolve(measured).sort_values("time").groupby("day")))
            profiles = {day: totals.profiles.get((tag, day)) for day in rows["day"]}
            densities = [_measured(meter.density, by_day.get(day), profiles[day], calendar) for day in profiles]
        else:
            densities = _analysed(asset, stream_of[tag], analyses, rows["day"].tolist(), volume)
        density = np.array([density for density, _ in densities])
        flowing = (rows["value"] != 0).to_numpy()  # a meter that is shut in needs no density
        to_common = density / common.size if volume is own else own.size / density
        factor[rows.index] = np.where(flowing, to_common, np.nan_to_num(to_common))
        table.loc[rows.index, "problem"] = np.where(flowing, [problem for _, problem in densities], "")
    for name in ("value", "uncertainty", "negative_part"):
        table[name] = table[name] * factor
    return table


def _in_kg(asset: Asset, rows: pd.DataFrame, volume: units.Unit) -> pd.DataFrame:
    """Densities as kg in one of `volume`. A plain m3 in a density's unit is at the conditions of that volume."""
    rows = rows.copy()
    for written, some in rows[rows["problem"] == ""].groupby("unit"):
        parsed = units.parse_density(written or "kg/m3")
        per = parsed and (volume.size / parsed[1].size if parsed[1].kind == "volume" else None)
        per = per or (parsed and units.factor(volume, parsed[1], asset.reference_conditions))
        if not parsed or not per:
            rows.loc[some.index, "problem"] = f"is in {quoted(written)}, which does not fit the meter's volume"
            continue
        rows.loc[some.index, "value"] = some["value"] * parsed[0].size * per
        # Without a unit, 0.85 for a liquid is likelier to be in g/cm3.
        least = 0 if written or volume.standard else _LIGHTEST_LIQUID
        doubtful = some["value"][some["value"] <= least]
        advice = " with no unit" if least else ""
        rows.loc[doubtful.index, "problem"] = [f"reads {figure(value)}{advice}" for value in doubtful]
    return rows


def _measured(tag: str, rows: pd.DataFrame | None, profile: Profile | None, calendar: Calendar) -> _Density:
    density, problem = day_mean(rows, [profile] if profile else [], calendar)
    return density, problem and f"needs the density {tag}, which {problem}"


def _analysed(
    asset: Asset, stream: Stream, analyses: pd.DataFrame, days: list[int], volume: units.Unit
) -> list[_Density]:
    if stream.analyser is None:
        fixed = np.array([(stream.composition or {}).get(name, 0) for name in asset.components], dtype=float)
        return [_of_gas(asset, fixed, "mass", volume)] * len(days)
    analyser = asset.analysers[stream.analyser]
    own = analyses[analyses.index.get_level_values("tag") == stream.analyser]
    own = own[closes(asset, [stream.analyser] * len(own), own.to_numpy())]
    analysed, percent = own.index.get_level_values("day").tolist(), own.to_numpy()
    densities = []
    for day in days:
        latest = bisect_right(analysed, day) - 1
        if latest < 0 or day - analysed[latest] > analyser.max_age.days:
            densities.append((np.nan, f"needs a density, and {stream.analyser} has no sound analysis that is recent"))
        else:
            densities.append(_of_gas(asset, percent[latest], analyser.basis, volume))
    return densities


def _of_gas(asset: Asset, percent: Floats, basis: str, volume: units.Unit) -> _Density:
    molar_masses = np.array([asset.molar_mass(name) for name in asset.components], dtype=float)
    moles = percent if basis == "mole" else percent / molar_masses
    fractions = moles / moles.sum()
    if fractions @ molar_masses > HEAVIEST_GAS:
        return np.nan, "is on a stream too heavy to be a gas, so its analysis gives no density (state its `density`)"
    conditions = {**units.USUAL_CONDITIONS, **asset.reference_conditions}[volume.standard or "Sm3"]
    return gas_density(asset.components, molar_masses, fractions, conditions) * volume.size, ""
