"""Pressures and temperatures: their units, and what a plant may really have."""

import math
import re
import unicodedata
from typing import Annotated, Literal, NamedTuple

from pydantic import PlainValidator

from allocation.asset.mistakes import quoted

Condition = Literal["bara", "celsius"]

_ATMOSPHERE, _PSI = 1.01325, 0.06894757293168


class Scale(NamedTuple):
    size: float
    zero: float = 0


# A plain bar, kPa or psi is left out on purpose, as plants use each for both gauge and absolute pressures.
_SCALES: dict[Condition, dict[str, Scale]] = {
    "bara": {
        f"{name}{suffix}": Scale(size, zero)
        for name, size in {"bar": 1, "mbar": 1e-3, "kpa": 0.01, "mpa": 10, "psi": _PSI}.items()
        for suffix, zero in {"a": 0, "abs": 0, "g": _ATMOSPHERE}.items()
    },
    "celsius": {
        **dict.fromkeys(["c", "celsius"], Scale(1)),
        **dict.fromkeys(["k", "kelvin"], Scale(1, -273.15)),
        **dict.fromkeys(["f", "fahrenheit"], Scale(1 / 1.8, -32 / 1.8)),
    },
}
EXAMPLES: dict[Condition, str] = {"bara": "bara, barg, kPaa, kPag, psia or psig", "celsius": "°C, K or °F"}
LIMITS: dict[Condition, tuple[float, float]] = {"bara": (0.1, 700), "celsius": (-150, 300)}


def scale_of(condition: Condition, unit: str) -> Scale | None:
    """value * size + zero is in bara or in °C. None for a unit that is not known."""
    plain = re.sub(r"[\s()_.°]|^deg(rees?)?|^o", "", unicodedata.normalize("NFKC", unit).casefold())
    return _SCALES[condition].get(plain)


def _number_or_tag(condition: Condition) -> PlainValidator:
    def parse(value: object) -> float | str:
        low, high = LIMITS[condition]
        try:
            number = float(str(value))
        except ValueError:
            if isinstance(value, str) and value.strip():
                return value
            number = math.nan
        if not low <= number <= high:
            raise ValueError(f"{quoted(value)} is not allowed: write a number from {low:g} to {high:g}, or a tag")
        return number

    return PlainValidator(parse)


Bara = Annotated[float | str, _number_or_tag("bara")]
Celsius = Annotated[float | str, _number_or_tag("celsius")]
