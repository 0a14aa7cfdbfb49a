"""Gross calorific values of the common components.

They are ISO 6976:2016's for the ideal gas, as NeqSim tabulates them in `ISO6976constants2016.csv`. Water counts as
inert, where the standard credits its vapour with the heat of condensing: an asset's water is mostly liquid.
"""

from functools import lru_cache

from allocation.asset.commercial import COMBUSTION_CELSIUS
from allocation.asset.components import molar_mass, short_name

_INERT = ("N2", "O2", "CO2", "He", "Ar", "H2O")
_KJ_PER_MOL = {  # at each of COMBUSTION_CELSIUS
    "C1": (892.92, 891.51, 891.46, 891.05, 890.58),
    "C2": (1564.35, 1562.14, 1562.06, 1561.42, 1560.69),
    "C3": (2224.03, 2221.10, 2220.99, 2220.13, 2219.17),
    "nC4": (2883.35, 2879.76, 2879.63, 2878.58, 2877.40),
    "iC4": (2874.21, 2870.58, 2870.45, 2869.39, 2868.20),
    "nC5": (3542.91, 3538.60, 3538.45, 3537.19, 3535.77),
    "iC5": (3536.01, 3531.68, 3531.52, 3530.25, 3528.83),
    "neoC5": (3521.75, 3517.44, 3517.28, 3516.02, 3514.61),
    "nC6": (4203.24, 4198.24, 4198.06, 4196.60, 4194.95),
    "nC7": (4862.88, 4857.18, 4856.98, 4855.31, 4853.43),
    "nC8": (5522.41, 5516.01, 5515.78, 5513.90, 5511.80),
    "nC9": (6182.92, 6175.82, 6175.56, 6173.48, 6171.15),
    "nC10": (6842.69, 6834.90, 6834.62, 6832.33, 6829.77),
    "H2": (286.63, 286.15, 286.15, 285.99, 285.83),
    "H2S": (562.94, 562.38, 562.38, 562.19, 562.01),
    "CO": (282.80, 282.91, 282.91, 282.95, 282.98),
}
_WATER_VAPOUR = (45.064, 44.431, 44.408, 44.222, 44.013)


def water_vapour(celsius: float) -> float:
    """Its heat of condensing, in MJ/kg."""
    return _WATER_VAPOUR[COMBUSTION_CELSIUS.index(celsius)] / 18.01528


@lru_cache(maxsize=4096)
def calorific_value(component: str, celsius: float) -> float | None:
    """In MJ/kg, or None for a component that is not built in. One such as C4 counts as its normal isomer."""
    name = short_name(component)
    if name in _INERT:
        return 0.0
    molar, mass = _KJ_PER_MOL.get(name or "") or _KJ_PER_MOL.get(f"n{name}"), molar_mass(component)
    return molar[COMBUSTION_CELSIUS.index(celsius)] / mass if molar and mass else None
