"""The parts of an asset file that describe its flowsheet: nodes, the streams between them, and further constraints."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field, model_validator

from allocation.asset.fluid import Flash
from allocation.asset.instruments import Suspicion
from allocation.asset.settings import AllocationMethod
from allocation.asset.values import (
    Day,
    Duration,
    Percent,
    Section,
)
from allocation.asset.wells import Charge, Shrinkages, Well, by_phase


class NodeDefaults(Section):
    junction: bool = False


class Node(Suspicion):
    junction: bool | None = None  # nothing is separated here, so every outlet carries the node's mix
    lag: Annotated[Duration, Field(le=timedelta(days=30))] | None = None
    stock: str | None = None
    flash: Flash | None = None
    method: AllocationMethod | None = None
    difference: str | None = None  # the inlet that takes the imbalance under `by_difference`
    stocks: dict[str, str] = Field(default_factory=dict)  # a `stock` that is written by phase

    @model_validator(mode="before")
    @classmethod
    def _by_phase(cls, data: object) -> object:
        return by_phase(data, "stock")


class Stream(Section):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    field: str | None = None
    meter: str | None = None
    analyser: str | None = None
    composition: dict[str, Percent] | None = None
    reversible: bool = False
    closed: bool = False
    starts: Day | None = None
    ends: Day | None = None  # its last day
    phase: str | None = None
    meters: dict[str, str] = Field(default_factory=dict)  # a `meter` that is written by phase
    well: Well | None = None
    shrinkage: Shrinkages = ()
    imported: bool = False
    charged: Charge | None = None

    @model_validator(mode="before")
    @classmethod
    def _by_phase(cls, data: object) -> object:
        return by_phase(data, "meter")


class Constraint(Section):
    terms: dict[str, float] = Field(min_length=1)
    equals: float = 0
