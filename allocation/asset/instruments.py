"""The parts of an asset file that describe its meters and analysers: how well they measure, and when they served."""

from datetime import date, timedelta
from typing import Annotated, Literal

from pydantic import Field, PlainValidator, model_validator

from allocation.asset.fluid import GasMeter
from allocation.asset.inputs import AnalyserInput, MeterInput
from allocation.asset.values import (
    Day,
    Duration,
    Section,
    StatedUncertainty,
    Uncertainty,
    parse_uncertainty,
)
from allocation.asset.wells import WaterCut


class Suspicion(Section):
    """`prior` is the share of days on which this is at fault, from its history."""

    prior: float | None = Field(None, gt=0, lt=1)
    suspect: bool = True


class Period(Section):
    """Production days, both ends included. With no `to`, it has not ended."""

    first: date = Field(alias="from")
    last: date = Field(date.max, alias="to")

    @model_validator(mode="after")
    def _runs_forward(self) -> "Period":
        if self.last < self.first:
            raise ValueError("it ends before it starts: swap `from` and `to`")
        return self


class Replacement(Section):
    """From this day on another meter serves: the one that `by` names, or a new one under the same tag."""

    first: Day = Field(alias="from")
    by: str | None = None
    uncertainty: StatedUncertainty | None = None


class Meter(MeterInput, GasMeter, Suspicion):
    uncertainty: StatedUncertainty
    repeatability: StatedUncertainty | None = None
    calibrated: tuple[Day, ...] = ()
    replaced: tuple[Replacement, ...] = ()
    out_of_service: tuple[Period, ...] = ()
    water_cut: WaterCut | None = None


def _one_or_each(value: object) -> Uncertainty | dict[str, Uncertainty]:
    if isinstance(value, dict):
        return {str(component): parse_uncertainty(stated) for component, stated in value.items()}
    return parse_uncertainty(value)


class Analyser(AnalyserInput, Suspicion):
    uncertainty: Annotated[Uncertainty | dict[str, Uncertainty], PlainValidator(_one_or_each)]
    repeatability: Annotated[Uncertainty | dict[str, Uncertainty], PlainValidator(_one_or_each)] | None = None
    calibrated: tuple[Day, ...] = ()
    stated_for: Literal["normalised", "raw"] = "normalised"
    max_age: Duration = timedelta(days=7)

    def uncertainty_of(self, component: str) -> Uncertainty | None:
        """None for a component that a partial assay does not measure."""
        return self.uncertainty.get(component) if isinstance(self.uncertainty, dict) else self.uncertainty

    def repeatability_of(self, component: str) -> Uncertainty | None:
        return self.repeatability.get(component) if isinstance(self.repeatability, dict) else self.repeatability
