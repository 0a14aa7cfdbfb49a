"""A gas's properties from its composition: at reference conditions by ISO 6976:2016, and in the line by GERG-2008."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocation.asset.components import short_name
from allocation.asset.units import Conditions
from allocation.support.arrays import Floats

HEAVIEST_GAS = 46  # g/mol. Propane and carbon dioxide pass; a stream of heavier liquids does not.

_CELSIUS = (0, 15, 20)
_SUMMATION_FACTORS = {
    "C1": (0.04886, 0.04452, 0.04317),
    "C2": (0.0997, 0.0919, 0.0895),
    "C3": (0.1465, 0.1344, 0.1308),
    "iC4": (0.1885, 0.1722, 0.1673),
    "nC4": (0.2022, 0.1840, 0.1785),
    "neoC5": (0.2245, 0.2040, 0.1979),
    "iC5": (0.2458, 0.2251, 0.2189),
    "nC5": (0.2586, 0.2361, 0.2295),
    "nC6": (0.3319, 0.3001, 0.2907),
    "nC7": (0.4076, 0.3668, 0.3547),
    "nC8": (0.4845, 0.4346, 0.4198),
    "nC9": (0.5617, 0.5030, 0.4856),
    "nC10": (0.6713, 0.5991, 0.5778),
    "N2": (0.0214, 0.0170, 0.0156),
    "O2": (0.0311, 0.0276, 0.0265),
    "H2": (-0.01, -0.01, -0.01),
    "He": (-0.01, -0.01, -0.01),
    "Ar": (0.0307, 0.0273, 0.0262),
    "CO": (0.0258, 0.0217, 0.0203),
    "CO2": (0.0821, 0.0752, 0.0730),
    "H2O": (0.3093, 0.2562, 0.2419),
    "H2S": (0.1006, 0.0923, 0.0898),
}
_ALKANES = {"C1": 16.04, "C2": 30.07, "C3": 44.10, "nC4": 58.12, "nC5": 72.15, "nC6": 86.18, "nC7": 100.2, "nC8": 114.2}
_GAS_CONSTANT = 8.3144621  # the standard's own, which its examples need for their last digits
_AIR_MOLAR_MASS, _AIR_COMPRESSION = 28.96546, (0.999419, 0.999595, 0.999645)
_GERG = {
    **{"C1": "methane", "C2": "ethane", "C3": "propane", "iC4": "isobutane", "nC4": "n_butane", "iC5": "isopentane"},
    **{"neoC5": "isopentane", "nC5": "n_pentane", "N2": "nitrogen", "CO2": "carbon_dioxide", "H2": "hydrogen"},
    **{
        "O2": "oxygen",
        "CO": "carbon_monoxide",
        "H2O": "water",
        "H2S": "hydrogen_sulfide",
        "He": "helium",
        "Ar": "argon",
    },
}
_GERG_ALKANES = "methane ethane propane n_butane n_pentane hexane heptane octane nonane decane".split()  # noqa: SIM905


class GasProperties(NamedTuple):
    """Of the real gas at reference conditions. Calorific values are gross."""

    molar_mass: Floats  # g/mol
    compression_factor: Floats
    density: Floats  # kg/m3
    relative_density: Floats  # against air
    calorific_value: Floats  # MJ/m3
    calorific_value_by_mass: Floats  # MJ/kg
    wobbe_index: Floats  # MJ/m3


def gas_properties(
    components: Sequence[str], molar_masses: Floats, calorific_values: Floats, fractions: Floats, conditions: Conditions
) -> GasProperties:
    """By ISO 6976:2016, for each row of mole fractions. The components' calorific values are in MJ/kg, or NaN."""
    molar_mass = fractions @ molar_masses
    compression = _compression(components, molar_masses, fractions, conditions)
    density = molar_mass * conditions.kpa / (_GAS_CONSTANT * (conditions.celsius + 273.15)) / compression
    air = 1 - conditions.kpa / 101.325 * (1 - np.interp(conditions.celsius, _CELSIUS, _AIR_COMPRESSION))
    relative = molar_mass / _AIR_MOLAR_MASS * air / compression
    by_mass = np.where(fractions != 0, fractions * molar_masses * calorific_values, 0).sum(axis=-1) / molar_mass
    by_volume = by_mass * density
    return GasProperties(molar_mass, compression, density, relative, by_volume, by_mass, by_volume / np.sqrt(relative))


def gas_density(components: Sequence[str], molar_masses: Floats, fractions: Floats, conditions: Conditions) -> Floats:
    """In kg/m3 at reference conditions, for each row of mole fractions."""
    compression = _compression(components, molar_masses, fractions, conditions)
    return np.asarray(fractions @ molar_masses * conditions.kmol_per_m3 / compression)


def _compression(components: Sequence[str], molar_masses: Floats, fractions: Floats, conditions: Conditions) -> Floats:
    """A component that is not in the table counts as an alkane of its molar mass, up to octane's."""
    table = {name: np.interp(conditions.celsius, _CELSIUS, row) for name, row in _SUMMATION_FACTORS.items()}
    like_alkanes = np.interp(molar_masses, list(_ALKANES.values()), [table[name] for name in _ALKANES])
    factors = [table.get(short_name(name) or "", other) for name, other in zip(components, like_alkanes, strict=True)]
    return np.asarray(1 - conditions.kpa / 101.325 * (fractions @ np.array(factors)) ** 2)


def line_density(
    components: Sequence[str], molar_masses: Floats, fractions: Floats, bara: float, celsius: float
) -> float:
    """In kg/m3 by GERG-2008, from mole fractions. NaN where the equation finds no single phase.

    A component that is not among its 21 counts as the normal alkane nearest in molar mass, and keeps its own mass.
    """
    import pyaga8

    amounts: dict[str, float] = defaultdict(float)
    for name, molar_mass, fraction in zip(components, molar_masses.tolist(), fractions.tolist(), strict=True):
        carbons = min(max(round((molar_mass - 2.016) / 14.027), 1), len(_GERG_ALKANES))
        amounts[_GERG.get(short_name(name) or "", _GERG_ALKANES[carbons - 1])] += fraction
    mixture, gas = pyaga8.Composition(), pyaga8.Gerg2008()
    for name, fraction in amounts.items():
        setattr(mixture, name, fraction)
    try:
        gas.set_composition(mixture)
        gas.pressure, gas.temperature = 100 * bara, celsius + 273.15
        gas.calc_density(1)  # which also checks that the state is stable
    except (RuntimeError, ValueError):
        return np.nan
    return float(gas.d * (fractions @ molar_masses))
