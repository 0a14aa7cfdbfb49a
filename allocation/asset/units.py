"""Units of mass, volume and energy.

A table and not a units library, because the field's prefixes clash with SI: an Mscf is a thousand cubic feet, and a
standard volume means nothing without its reference conditions. A spelling that has two meanings (ton, MT, Mm3) is
left out on purpose, and the asset file is asked which is meant.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from pydantic import Field

from allocation.asset.values import Section

Kind = Literal["mass", "energy", "volume", "standard volume", "liquid volume"]
Standard = Literal["Sm3", "Nm3", "scf"]


class Conditions(Section):
    """The temperature and absolute pressure at which a standard volume is stated."""

    celsius: float = Field(ge=0, le=25)
    kpa: float = Field(101.325, ge=90, le=110)

    @property
    def kmol_per_m3(self) -> float:
        """Of an ideal gas."""
        return self.kpa / (8.314462618 * (self.celsius + 273.15))


USUAL_CONDITIONS: Mapping[Standard, Conditions] = {
    "Sm3": Conditions(celsius=15, kpa=101.325),
    "Nm3": Conditions(celsius=0, kpa=101.325),
    "scf": Conditions(celsius=(60 - 32) / 1.8, kpa=101.325),
}


@dataclass(frozen=True)
class Unit:
    kind: Kind | None  # None for a unit that is only a label, which converts to nothing else
    size: float = 1  # in kg, J or m3
    standard: Standard | None = None
    hours: float | None = None  # of a rate: 24 for t/d
    label: str = ""


_FOOT, _BARREL, _BTU = 0.3048**3, 0.158987294928, 1055.05585262


def _units(kind: Kind, sizes: Mapping[str, float], standard: Standard | None = None) -> dict[str, Unit]:
    return {name: Unit(kind, size, standard) for names, size in sizes.items() for name in names.split()}


_UNITS = {
    **_units("mass", {"g": 1e-3, "kg kgs kilogram kilograms": 1, "t te tonne tonnes metricton metrictons": 1e3}),
    **_units("mass", {"kt kte": 1e6, "lb lbs lbm": 0.45359237, "klb klbs": 453.59237}),
    **_units("mass", {"shortton shorttons": 907.18474, "longton longtons": 1016.0469088}),
    **_units("energy", {"kj": 1e3, "mj": 1e6, "gj": 1e9, "tj": 1e12, "pj": 1e15}),
    **_units("energy", {"kwh": 3.6e6, "mwh": 3.6e9, "gwh": 3.6e12, "twh": 3.6e15}),
    **_units("energy", {"btu": _BTU, "therm therms": 1e5 * _BTU, "mmbtu dth dekatherm dekatherms": 1e6 * _BTU}),
    **_units("volume", {"m3": 1, "e3m3": 1e3, "l litre litres liter liters": 1e-3, "cm3": 1e-6, "ft3 cf": _FOOT}),
    **_units("liquid volume", {"bbl bbls stb barrel barrels": _BARREL, "kbbl mbbl mstb": 1e3 * _BARREL}),
    **_units("liquid volume", {"gal gals gallon gallons usgal": _BARREL / 42, "impgal ukgal": 4.54609e-3}),
    **_units("standard volume", {"sm3 scm": 1, "ksm3 kscm": 1e3, "msm3 mscm mmsm3 mmscm": 1e6}, "Sm3"),
    **_units("standard volume", {"nm3": 1, "knm3": 1e3}, "Nm3"),
    **_units("standard volume", {"scf": _FOOT, "mscf kscf mcf": 1e3 * _FOOT, "mmscf mmcf": 1e6 * _FOOT}, "scf"),
    **_units("standard volume", {"ccf": 100 * _FOOT, "bcf bscf": 1e9 * _FOOT}, "scf"),
}
TWO_MEANINGS = {
    **dict.fromkeys(["ton", "tons"], ("t", "short ton", "long ton")),
    "mt": ("t", "million t"),
    **dict.fromkeys(["mm3", "mcm"], ("1000 m3", "million m3", "kSm3", "MSm3")),
    "mbtu": ("1000 Btu", "MMBtu"),
    "mgal": ("1000 gal", "million gal"),
    "MSCM": ("kSm3", "MSm3"),  # in capitals it is also India's thousand, beside MMSCM
}
_MULTIPLES = {  # as `_plain` leaves them, so 10³ is 103
    r"100(?=s?cf|ft3)": 1e2,
    r"1,?000|'?000s?|103|1?e\+?0?3|thousands?": 1e3,
    r"1,?000,?000|106|1?e\+?0?6|millions?": 1e6,
    r"109|1?e\+?0?9|billions?": 1e9,
}
_HOURS = {"s": 1 / 3600, "sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "hr": 1.0, "hour": 1.0, "d": 24.0, "day": 24.0}
_RATES = {"tpd": "t/d", "tph": "t/h", "bpd": "bbl/d", "bopd": "bbl/d", "bwpd": "bbl/d", "scfh": "scf/h"}
_RATES |= {"mw": "mwh/h", "kw": "kwh/h"}
_RATES |= {f"{name}d": f"{name}/d" for name in ("scf", "mscf", "mmscf", "mcf", "mmcf", "mmscm", "mscm", "kscm", "bcf")}

_MSCM = {_UNITS["mscm"], Unit(None, label="MSCM")}

EXAMPLES = "t, kg, lb, Sm3, Nm3, Mscf, MMscf, m3, bbl, GJ, MWh or MMBtu"


def _plain(text: str) -> str:
    text = re.sub(r"\sper\s", "/", unicodedata.normalize("NFKC", text).casefold())
    return re.sub(r"[\s^_]", "", text)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """A quantity's unit, or a rate's such as t/h."""
    plain = _RATES.get(_plain(text), _plain(text))
    amount, _, period = plain.rpartition("/")
    if period not in _HOURS or not amount:
        amount, period = plain, ""
    if amount == "mscm" and "MSCM" in text:
        amount = "MSCM"
    return replace(_UNITS.get(amount) or _multiple(amount) or Unit(None, label=amount), hours=_HOURS.get(period))


def _multiple(amount: str) -> Unit | None:
    """As in 1000 Sm3, or million kWh."""
    for pattern, times in _MULTIPLES.items():
        if (match := re.fullmatch(rf"x?(?:{pattern})(?:[x*·\u00d7]|of)?(\D.*)", amount)) and match[1] in _UNITS:
            return replace(_UNITS[match[1]], size=_UNITS[match[1]].size * times)
    return None


def parse_density(text: str) -> tuple[Unit, Unit] | None:
    """The mass and the volume of a unit such as kg/Sm3."""
    mass, _, volume = (_UNITS.get(part) for part in _plain(text).partition("/"))
    return (mass, volume) if mass and volume and mass.kind == "mass" and is_volume(volume) else None


def is_volume(unit: Unit) -> bool:
    return unit.kind in ("volume", "standard volume", "liquid volume")


def factor(source: Unit, target: Unit, stated: Mapping[Standard, Conditions]) -> float | None:
    """What turns an amount in `source` into one in `target`, whatever their time. None if nothing does."""
    if "MSCM" in (source.label, target.label):  # whichever it is, it is the same however it is written
        return 1.0 if {replace(one, hours=None) for one in (source, target)} <= _MSCM else None
    if source.standard and target.standard:
        conditions = {**USUAL_CONDITIONS, **stated}
        moles = conditions[source.standard].kmol_per_m3 / conditions[target.standard].kmol_per_m3
        return source.size / target.size * moles
    # A plain m3 may be at line conditions, so it is no Sm3. A barrel is a stock-tank barrel.
    liquid = "liquid volume" in (source.kind, target.kind) and is_volume(source) and is_volume(target)
    if liquid or (source.kind, source.label) == (target.kind, target.label):
        return source.size / target.size
    return None
