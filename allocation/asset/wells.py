"""The parts of an asset file that describe an oil field: wells, shrinkage, and the rules for gas that goes back."""

import math
from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from allocation.asset.inputs import Name
from allocation.asset.mistakes import figure, quoted
from allocation.asset.values import Day, Duration, Percent, Section, in_order_of_time, parse_percent, parse_uncertainty

WELL_MEMORY = {"day": 45, "month": 6}  # periods of totals from which a well's error is learnt
OIL, GAS, WATER, LIFT_GAS = "oil", "gas", "water", "lift_gas"


def _relative(value: object) -> float:
    stated = parse_uncertainty(value)
    if not stated.relative:
        raise ValueError(f"{quoted(value)} is not a percentage: write the uncertainty of a test as in 5%")
    return stated.amount


def _of_tests(value: object) -> float | dict[str, float]:
    return {str(phase): _relative(one) for phase, one in value.items()} if isinstance(value, dict) else _relative(value)


def _cut(value: object) -> float | str:
    try:
        float(str(value).strip().removesuffix("%"))
    except ValueError:
        if isinstance(value, str) and value.strip():
            return value
    if 0 < (percent := parse_percent(value)) < 1 and not str(value).strip().endswith("%"):
        raise ValueError(f"{value} may be a fraction or a percentage: write {figure(100 * percent)}% or {value}%")
    return percent


WaterCut = Annotated[float | str, PlainValidator(_cut)]  # in percent, or the tag that reads it


class Well(Section):
    uncertainty: Annotated[float | dict[str, float], PlainValidator(_of_tests)]  # of a test, as a fraction
    hours: Name | None = None  # the tag of its hours on stream. Without one it never stops
    lift_gas: Name | None = None  # the meter of the gas that is sent down it

    def uncertainty_of(self, phase: str) -> float:
        return self.uncertainty[phase] if isinstance(self.uncertainty, dict) else self.uncertainty


class Shrinkage(Section):
    """From a day until the next entry's."""

    first: Day = Field(date.min, alias="from")
    factor: float = Field(gt=0, le=1)
    flash_gas: float = Field(0, ge=0)  # for each unit of the shrunk oil


def _entries(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value if isinstance(value, dict) else {"factor": value}]


Shrinkages = Annotated[tuple[Shrinkage, ...], BeforeValidator(_entries), AfterValidator(in_order_of_time)]


class Charge(Section):
    """Who bears a product such as fuel, whoever's gas it was."""

    to: Name | None = None
    shares: dict[str, Percent] | None = None
    like: Name | None = None  # in proportion to the fields' allocations of this product

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        if [self.to, self.shares, self.like].count(None) != 2:
            raise ValueError("give one rule: `to` a field, fixed `shares`, or `like` another product")
        if self.shares is not None and abs((total := math.fsum(self.shares.values())) - 100) > 1e-9:
            raise ValueError(f"the shares sum to {figure(total)}: write percentages that sum to exactly 100")
        return self

    @property
    def fixed(self) -> dict[str, float]:
        """In percent by field. Empty for a charge that follows another product."""
        return {self.to: 100.0} if self.to else self.shares or {}


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] < bounds[1]:
        raise ValueError("the range is empty or negative: write the lowest value, then the highest")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_rising)]


class WellSettings(Section):
    between_tests: Literal["last", "interpolate"] = "last"
    drift: Percent = 5  # how far a well's rate may move in 30 days, at the asset's coverage
    test_within: Duration = timedelta(days=45)  # an older test is overdue
    proration_range: Range = (0.8, 1.2)
    gas_oil_ratio: Range | None = None


def by_phase(data: object, key: str) -> object:
    """`meter: {oil: FT-1}` is kept as `meters`, so that `meter` is always one tag."""
    if not isinstance(data, dict) or not isinstance(tags := data.get(key), dict):
        return data
    if not tags or not all(isinstance(tag, str | int) for tag in tags.values()):
        raise ValueError(f"`{key}` is a tag, or one for each phase, as in {{oil: FT-1, gas: FT-2}}")
    return {name: value for name, value in data.items() if name != key} | {f"{key}s": tags}
