"""The parts of an asset file that describe its separators and its fluid, and the constants of common components."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from allocation.asset.components import short_name
from allocation.asset.conditions import Bara, Celsius
from allocation.asset.values import Percent, Section

Equation = Literal["PR", "SRK"]
HEAVY_FRACTIONS = (80, 800)  # g/mol, within which the correlation for their constants is used


class Flash(Section):
    bara: Bara
    celsius: Celsius
    vapour: str
    liquid: str
    water: str | None = None
    one_phase: Literal["hold", "allow"] = "hold"

    @property
    def tags(self) -> list[str]:
        return [one for one in (self.bara, self.celsius) if isinstance(one, str)]

    @property
    def outlets(self) -> dict[str, str]:
        """The streams, by their keys."""
        named = {"vapour": self.vapour, "liquid": self.liquid, "water": self.water}
        return {key: stream for key, stream in named.items() if stream is not None}


class GasMeter(Section):
    """A meter's keys for the gas that passes it."""

    bara: Bara | None = None
    celsius: Celsius | None = None
    calorific_value: str | None = Field(default=None, min_length=1)  # a tag
    density_tolerance: Percent = 1  # between the densitometer and GERG-2008


class FluidComponent(Section):
    critical_kelvin: float | None = Field(default=None, ge=3, le=1500)
    critical_bara: float | None = Field(default=None, ge=1, le=250)
    acentric: float | None = Field(default=None, ge=-0.5, le=2.5)
    molar_mass: float | None = Field(default=None, gt=0)
    density: float | None = None  # of the liquid at 15 °C

    @field_validator("density")
    @classmethod
    def _in_kg_per_m3(cls, density: float | None) -> float | None:
        if density is not None and not 250 <= density <= 1200:
            raise ValueError(f"{density:g} is no liquid's density in kg/m3: write one such as 820")
        return density

    @model_validator(mode="after")
    def _all_or_none(self) -> Self:
        if len({self.critical_kelvin is None, self.critical_bara is None, self.acentric is None}) > 1:
            raise ValueError("`critical_kelvin`, `critical_bara` and `acentric` go together: give all three, or none")
        return self


class FluidSettings(Section):
    equation: Equation = "PR"
    uncertainty: Percent = 20  # of each component's ratio of vapour to liquid
    components: dict[str, FluidComponent] = Field(default_factory=dict)
    interactions: tuple[tuple[str, str, Annotated[float, Field(ge=-0.5, le=0.8)]], ...] = ()

    @field_validator("uncertainty")
    @classmethod
    def _not_exact(cls, percent: float) -> float:
        if percent < 1:
            raise ValueError("the flash must be able to give way to the meters: write at least 1%")
        return percent


class Constants(NamedTuple):
    critical_kelvin: float
    critical_bara: float
    acentric: float
    density: float  # kg/m3 as a liquid at 15 °C; for a gas, roughly what it has when dissolved in oil


# The critical points and acentric factors are those that the `chemicals` library gives, rounded.
_COMMON = {
    "N2": Constants(126.19, 33.958, 0.0372, 807),
    "O2": Constants(154.58, 50.43, 0.0222, 1142),
    "H2": Constants(33.145, 12.964, -0.219, 71),
    "He": Constants(5.1953, 2.2832, -0.3836, 125),
    "Ar": Constants(150.69, 48.63, -0.0022, 1395),
    "CO": Constants(132.86, 34.94, 0.0497, 793),
    "CO2": Constants(304.13, 73.773, 0.2239, 822),
    "H2S": Constants(373.1, 90.0, 0.1005, 800),
    "H2O": Constants(647.1, 220.64, 0.3443, 999),
    "C1": Constants(190.56, 45.992, 0.0114, 300),
    "C2": Constants(305.32, 48.722, 0.0995, 358),
    "C3": Constants(369.89, 42.512, 0.1521, 508),
    "iC4": Constants(407.81, 36.29, 0.184, 563),
    "nC4": Constants(425.13, 37.96, 0.201, 584),
    "neoC5": Constants(433.74, 31.96, 0.1961, 596),
    "iC5": Constants(460.35, 33.78, 0.2274, 625),
    "nC5": Constants(469.7, 33.675, 0.251, 631),
    "nC6": Constants(507.82, 30.441, 0.3, 664),
    "nC7": Constants(540.2, 27.357, 0.349, 688),
    "nC8": Constants(568.74, 24.836, 0.398, 706),
    "nC9": Constants(594.55, 22.81, 0.4433, 722),
    "nC10": Constants(617.7, 21.03, 0.4884, 734),
}


def common_constants(component: str) -> Constants | None:
    """None for a component that is not built in. One such as C4 counts as its normal isomer."""
    name = short_name(component)
    return _COMMON.get(name or "") or _COMMON.get(f"n{name}")
