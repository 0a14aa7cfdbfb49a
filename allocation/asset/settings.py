"""The parts of an asset file that choose the methods of allocation, fault finding, backup and monitoring."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field, field_validator

from allocation.asset.values import (
    Duration,
    Percent,
    Section,
)

AllocationMethod = Literal["reconciled", "pro_rata", "by_difference", "uncertainty_based", "stand_alone"]
Strategy = Literal["weighed", "sicc", "serial_elimination", "glr", "pca"]
FaultAction = Literal["correct", "report", "hold"]
BackupMethod = Literal["reconciled", "optimised", "weighted", "component", "by_difference", "last_good"]


class AllocationSettings(Section):
    method: AllocationMethod = "reconciled"
    difference: str | None = None  # the same as its node's `difference`
    settle: Literal["measured", "reconciled"] = "measured"
    decimals: int = Field(default=3, ge=0, le=9)


class GrossErrorSettings(Section):
    strategy: Strategy = "weighed"
    action: FaultAction | None = None  # see `Asset.fault_action`
    alpha: float = Field(default=0.05, gt=0, lt=1)


class BackupSettings(Section):
    method: tuple[BackupMethod, ...] = Field(default=("reconciled",), min_length=1)
    max_uncertainty: Percent = 5
    max_age: Duration = timedelta(days=30)  # of the reading that `last_good` carries forward
    components: tuple[str, ...] = ()  # that the `component` method goes by
    exclude: tuple[str, ...] = ()  # components that are removed on the way

    @field_validator("method", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value


class MonitoringSettings(Section):
    window: Annotated[Duration, Field(le=timedelta(days=120))] = timedelta(days=30)
    memory: Annotated[Duration, Field(le=timedelta(days=1100))] = timedelta(days=365)
    neural: bool = False
