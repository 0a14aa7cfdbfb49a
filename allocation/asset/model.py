"""An asset file as a frozen model."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PlainValidator, PrivateAttr

from allocation.asset import components
from allocation.asset.inputs import AnalyserInput, AssetInput, MeterInput
from allocation.asset.values import Duration, Percent, Section, StatedUncertainty, Uncertainty, parse_uncertainty

REMAINDER = "other"  # the component that stands for whatever partial assays leave out


class Node(Section):
    lag: Duration | None = None
    stock: str | None = None


class Stream(Section):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    field: str | None = None
    meter: str | None = None
    analyser: str | None = None
    composition: dict[str, Percent] | None = None
    reversible: bool = False


class Meter(MeterInput):
    uncertainty: StatedUncertainty


def _one_or_each(value: object) -> Uncertainty | dict[str, Uncertainty]:
    if isinstance(value, dict):
        return {str(component): parse_uncertainty(stated) for component, stated in value.items()}
    return parse_uncertainty(value)


class Analyser(AnalyserInput):
    uncertainty: Annotated[Uncertainty | dict[str, Uncertainty], PlainValidator(_one_or_each)]
    stated_for: Literal["normalised", "raw"] = "normalised"
    max_age: Duration = timedelta(days=7)

    def uncertainty_of(self, component: str) -> Uncertainty | None:
        """None for a component that a partial assay does not measure."""
        return self.uncertainty.get(component) if isinstance(self.uncertainty, dict) else self.uncertainty


class Constraint(Section):
    terms: dict[str, float] = Field(min_length=1)
    equals: float = 0


class AllocationSettings(Section):
    method: Literal["reconciled", "pro_rata", "by_difference", "uncertainty_based"] = "reconciled"
    settle: Literal["measured", "reconciled"] = "measured"
    decimals: int = Field(3, ge=0, le=9)


class GrossErrorSettings(Section):
    strategy: Literal["weighed", "sicc", "serial_elimination", "glr", "pca"] = "weighed"
    action: Literal["correct", "report", "hold"] = "correct"
    alpha: float = Field(0.05, gt=0, lt=1)


class BackupSettings(Section):
    method: Literal["reconciled"] = "reconciled"
    max_uncertainty: Percent = 5


class MonitoringSettings(Section):
    window: Duration = timedelta(days=30)


class Asset(AssetInput):
    """Get one from `load_asset`, which also checks that its parts agree with each other."""

    version: Literal[1]
    name: str = Field(min_length=1)
    coverage: float = Field(2, gt=0)
    components: tuple[str, ...] = ()
    molar_masses: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    nodes: dict[str, Node] = Field(min_length=1)
    streams: dict[str, Stream] = Field(min_length=1)
    meters: dict[str, Meter] = Field(min_length=1)
    analysers: dict[str, Analyser] = Field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()
    correlations: tuple[tuple[str, str, Annotated[float, Field(ge=-1, le=1)]], ...] = ()
    allocation: AllocationSettings = AllocationSettings()
    gross_errors: GrossErrorSettings = GrossErrorSettings()
    backup: BackupSettings = BackupSettings()
    monitoring: MonitoringSettings = MonitoringSettings()

    _path: Path = PrivateAttr(default=Path("asset.yml"))

    @property
    def path(self) -> Path:
        """The asset file. Paths in it are relative to its folder."""
        return self._path

    @property
    def history_days(self) -> int:
        """How many earlier days of data a day's result may depend on."""
        return 0

    def molar_mass(self, component: str) -> float | None:
        return self.molar_masses.get(component) or components.molar_mass(component)
