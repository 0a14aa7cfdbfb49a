"""The common components of natural gas, and the names that laboratories give them."""

import re
import unicodedata
from functools import lru_cache

_CARBON, _HYDROGEN, _NITROGEN, _OXYGEN, _SULPHUR = 12.0107, 1.00794, 14.0067, 15.9994, 32.065
_ALKANES = ("methane", "ethane", "propane", "butane", "pentane", "hexane", "heptane", "octane", "nonane", "decane")


def _alkane(carbons: int) -> float:
    return carbons * _CARBON + (2 * carbons + 2) * _HYDROGEN


_MOLAR_MASSES = {
    "N2": 2 * _NITROGEN,
    "O2": 2 * _OXYGEN,
    "H2": 2 * _HYDROGEN,
    "He": 4.002602,
    "Ar": 39.948,
    "CO": _CARBON + _OXYGEN,
    "CO2": _CARBON + 2 * _OXYGEN,
    "H2O": 2 * _HYDROGEN + _OXYGEN,
    "H2S": 2 * _HYDROGEN + _SULPHUR,
    "neoC5": _alkane(5),
    **{f"C{n}": _alkane(n) for n in range(1, 11)},
    **{f"{isomer}C{n}": _alkane(n) for isomer in "in" for n in range(4, 11)},
}


def _spellings() -> dict[str, str]:
    spellings = {name.casefold(): name for name in _MOLAR_MASSES}
    spellings |= {"nitrogen": "N2", "oxygen": "O2", "hydrogen": "H2", "helium": "He", "argon": "Ar", "water": "H2O"}
    spellings |= {"carbonmonoxide": "CO", "carbondioxide": "CO2", "hydrogensulphide": "H2S", "hydrogensulfide": "H2S"}
    spellings |= {"ch4": "C1", "neopentane": "neoC5", "2methylpropane": "iC4", "2methylbutane": "iC5"}
    for n, word in enumerate(_ALKANES, start=1):
        for stem in (word, f"{word}s", f"c{n}", f"c{n}h{2 * n + 2}"):
            spellings |= {stem: f"C{n}", f"{stem}+": f"C{n}+", f"{stem}plus": f"C{n}+"}
            if n >= 4:
                spellings |= {f"{prefix}{stem}": f"{prefix[0]}C{n}" for prefix in ("i", "iso", "n", "normal")}
    return spellings


_SPELLINGS = _spellings()


@lru_cache(maxsize=4096)
def short_name(component: str) -> str | None:
    """C1 for methane, CH4 or c1. None for a name that is not a common component's."""
    return _SPELLINGS.get(re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", component).casefold()))


def molar_mass(component: str) -> float | None:
    """In g/mol, or None for a component that is not built in."""
    return _MOLAR_MASSES.get(short_name(component) or "")
