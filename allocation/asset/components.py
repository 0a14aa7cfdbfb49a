"""The common components of natural gas."""

_CARBON, _HYDROGEN, _NITROGEN, _OXYGEN, _SULPHUR = 12.0107, 1.00794, 14.0067, 15.9994, 32.065


def _alkane(carbons: int) -> float:
    return carbons * _CARBON + (2 * carbons + 2) * _HYDROGEN


_MOLAR_MASSES = {
    "N2": 2 * _NITROGEN,
    "CO2": _CARBON + 2 * _OXYGEN,
    "H2S": 2 * _HYDROGEN + _SULPHUR,
    **{f"C{n}": _alkane(n) for n in range(1, 11)},
    **{f"{isomer}C{n}": _alkane(n) for isomer in "in" for n in range(4, 11)},
}


def molar_mass(component: str) -> float | None:
    """In g/mol, or None for a component that is not built in."""
    return _MOLAR_MASSES.get(component)
