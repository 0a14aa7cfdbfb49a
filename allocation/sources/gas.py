"""The density of a gas at reference conditions from its composition, by the summation factors of ISO 6976:2016."""

from collections.abc import Sequence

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
    "iC5": (0.2458, 0.2251, 0.2189),
    "nC5": (0.2586, 0.2361, 0.2295),
    "nC6": (0.3319, 0.3001, 0.2907),
    "nC7": (0.4076, 0.3668, 0.3547),
    "nC8": (0.4845, 0.4346, 0.4198),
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


def gas_density(components: Sequence[str], molar_masses: Floats, fractions: Floats, conditions: Conditions) -> float:
    """In kg/m3, from mole fractions. A component that is not in the table counts as an alkane of its molar mass."""
    table = {name: np.interp(conditions.celsius, _CELSIUS, row) for name, row in _SUMMATION_FACTORS.items()}
    like_alkanes = np.interp(molar_masses, list(_ALKANES.values()), [table[name] for name in _ALKANES])
    factors = [table.get(short_name(name) or "", other) for name, other in zip(components, like_alkanes, strict=True)]
    compression = 1 - conditions.kpa / 101.325 * float(fractions @ np.array(factors)) ** 2
    return float(fractions @ molar_masses) * conditions.kmol_per_m3 / compression
