"""The parts of an asset file that say who owns each field, and how its energy is reckoned."""

import math
from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from allocation.asset.mistakes import figure, quoted
from allocation.asset.units import parse_unit
from allocation.asset.values import Day, Percent, Section, in_order_of_time

COMBUSTION_CELSIUS = (0, 15, 15.55, 20, 25)


class Ownership(Section):
    """A field's owners, from a day until the next entry's."""

    first: Day = Field(date.min, alias="from")
    shares: dict[str, Percent] = Field(min_length=1)

    @field_validator("shares")
    @classmethod
    def _whole(cls, shares: dict[str, float]) -> dict[str, float]:
        if not all(owner.strip() for owner in shares):
            raise ValueError("an owner has no name: give it one")
        if abs((total := math.fsum(shares.values())) - 100) > 1e-9:
            raise ValueError(f"they sum to {figure(total)}: write percentages that sum to exactly 100")
        return shares


Owners = Annotated[
    tuple[Ownership, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, dict) else value),
    Field(min_length=1),
    AfterValidator(in_order_of_time),
]


class EnergySettings(Section):
    unit: str = "GJ"
    combustion_celsius: float = 15
    calorific_values: dict[str, Annotated[float, Field(ge=0, le=150)]] = Field(default_factory=dict)  # gross, MJ/kg

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        unit = parse_unit(self.unit)
        if unit.kind != "energy" or unit.hours is not None:
            raise ValueError(f"{quoted(self.unit)} is not a unit of energy: write one such as GJ, MWh or MMBtu")
        if self.combustion_celsius not in COMBUSTION_CELSIUS:
            raise ValueError("calorific values are stated at 0, 15, 15.55, 20 or 25 °C: write one of these")
        return self
