"""An asset file as a frozen model."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, PrivateAttr, field_validator, model_validator

from allocation.asset import calorific, components
from allocation.asset.commercial import EnergySettings, Owners
from allocation.asset.continuity import Formerly
from allocation.asset.fluid import Flash, FluidSettings, GasMeter
from allocation.asset.inputs import AnalyserInput, AssetInput, MeterInput, Name, Names
from allocation.asset.units import parse_unit
from allocation.asset.values import (
    Day,
    Duration,
    Percent,
    Section,
    StatedUncertainty,
    Uncertainty,
    parse_uncertainty,
    shared,
)
from allocation.asset.wells import WELL_MEMORY, Charge, Shrinkages, WaterCut, Well, WellSettings, by_phase

REMAINDER = "other"  # the component that stands for whatever partial assays leave out
START_DAYS = 7  # with no readings for this long before it, a day is the start of a history
STOCK_DAYS = 180  # over which a stock's ownership is followed, at most
STOCK_MEMORY = 60  # days of inflow that say what an unanalysed stock holds
BLOCK_DAYS = 15  # that pass from the monitoring window into its memory together
MEMORY_STEP = 60  # days by which the start of that memory moves on
LIKE_DAYS = 7  # back to a day with the same instruments, so that weekly samples meet
_MOST_OFFSETS, _MOST_VARIABLES = 300, 4000  # with which offsets are learnt, as that takes dense matrices
AllocationMethod = Literal["reconciled", "pro_rata", "by_difference", "uncertainty_based", "stand_alone"]
Strategy = Literal["weighed", "sicc", "serial_elimination", "glr", "pca"]
FaultAction = Literal["correct", "report", "hold"]
BackupMethod = Literal["reconciled", "optimised", "weighted", "component", "by_difference", "last_good"]


class Suspicion(Section):
    """`prior` is the share of days on which this is at fault, from its history."""

    prior: float | None = Field(None, gt=0, lt=1)
    suspect: bool = True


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


class Constraint(Section):
    terms: dict[str, float] = Field(min_length=1)
    equals: float = 0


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


class Asset(AssetInput):
    """Get one from `load_asset`, which also checks that its parts agree with each other."""

    version: Literal[1, 2]
    version_from: Day | None = None  # the days before it keep version 1
    name: str = Field(min_length=1)
    formerly: Formerly = Formerly()
    separate_from: Names = ()  # assets in the same warehouse that are run on the same readings
    coverage: float = Field(2, gt=0)
    components: tuple[str, ...] = ()
    molar_masses: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    nodes: Annotated[dict[str, Node], shared(Node)] = Field(default_factory=dict)
    node_defaults: NodeDefaults = NodeDefaults()
    streams: dict[str, Stream] = Field(min_length=1)
    meters: Annotated[dict[str, Meter], shared(Meter)] = Field(min_length=1)
    analysers: dict[str, Analyser] = Field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()
    correlations: tuple[tuple[str, str, Annotated[float, Field(ge=-1, le=1)]], ...] = ()
    allocation: AllocationSettings = AllocationSettings()
    gross_errors: GrossErrorSettings = GrossErrorSettings()
    backup: BackupSettings = BackupSettings()
    monitoring: MonitoringSettings = MonitoringSettings()
    owners: dict[str, Owners] = Field(default_factory=dict)  # by field
    energy: EnergySettings = EnergySettings()
    fluid: FluidSettings = FluidSettings()
    period: Literal["day", "month"] = "day"
    phases: dict[Name, Name] = Field(default_factory=dict)  # each with its unit
    wells: WellSettings = WellSettings()

    _path: Path = PrivateAttr(default=Path("asset.yml"))

    @model_validator(mode="before")
    @classmethod
    def _with_unit(cls, data: object) -> object:
        """The first phase's unit stands in where one is asked of the whole asset."""
        if isinstance(data, dict) and "unit" not in data and (phases := data.get("phases")):
            first = next(iter(phases.values())) if isinstance(phases, dict) else None
            return {**data, "unit": first if first and isinstance(first, str) else "t"}
        return data

    @model_validator(mode="after")
    def _in_whole_months(self) -> Self:
        """A stream that starts within a month is in force for that month.

        A well with no `hours` would then count for all of it, so its date is left for the checks to refuse.
        """
        for name, stream in self.streams.items() if self.period == "month" else ():
            if stream.starts and (stream.well is None or stream.well.hours):
                self.streams[name] = stream.model_copy(update={"starts": stream.starts.replace(day=1)})
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Without the cached properties, which pydantic would copy though they may no longer hold."""
        copied = super().model_copy(update=update, deep=deep)
        for name in vars(copied).keys() - Asset.model_fields.keys():
            del vars(copied)[name]
        return copied

    @property
    def path(self) -> Path:
        """The asset file. Paths in it are relative to its folder."""
        return self._path

    @property
    def fault_action(self) -> FaultAction:
        """A contract that goes by the readings is not overruled unasked, from version 2 on."""
        if self.gross_errors.action or self.version == 1:
            return self.gross_errors.action or "correct"
        methods = {node.method or self.allocation.method for node in self.nodes.values()}
        return "report" if methods & {"pro_rata", "by_difference", "uncertainty_based"} else "correct"

    @cached_property
    def has_offsets(self) -> bool:
        """Whether any part of an instrument's error is taken to be steady."""
        instruments: Iterable[Meter | Analyser] = chain(self.meters.values(), self.analysers.values())
        return self.version > 1 or any(one.repeatability is not None for one in instruments)

    @cached_property
    def learns_offsets(self) -> bool:
        """Whether the instruments' steady offsets are estimated from earlier days. A large asset's are not."""
        return (
            len(self.meters) + len(self.analysers) * len(self.components) <= _MOST_OFFSETS
            and (len(self.streams) + 2 * len(self.nodes)) * (len(self.components) + 2) <= _MOST_VARIABLES
            and self.monitoring.window.days >= 3
            and self.has_offsets
        )

    @cached_property
    def history_days(self) -> int:
        """How many earlier days of data a day's result may depend on."""
        if self.period == "day" and not self.phases:
            return self._engine_days
        wells = [stream for stream in self.streams.values() if stream.well]
        # A month's first day repeats the well tests that stand then.
        learning = WELL_MEMORY[self.period] + (31 if self.period == "day" else 0) if wells else 0
        if self.period == "month":
            ages = [self.backup.max_age, *(analyser.max_age for analyser in self.analysers.values())]
            return max(ages).days + 31 * (1 + learning + STOCK_DAYS * self._stocked)
        monitored = all(well.phase for well in wells)
        return learning + (self if monitored else self.unmonitored())._engine_days

    def unmonitored(self) -> Self:
        """With each period judged on its own."""
        return self.model_copy(update={"monitoring": MonitoringSettings(window=timedelta(0))})

    @property
    def _stocked(self) -> bool:
        return any(node.stock or node.stocks for node in self.nodes.values())

    @property
    def _engine_days(self) -> int:
        ages = [self.monitoring.window, *(analyser.max_age for analyser in self.analysers.values())]
        days = max(*ages, self.backup.max_age * ("last_good" in self.backup.method)).days
        days += self.monitoring.window.days  # each day of the window looks back for its own last analyses
        lags = [node.lag.days + 1 for node in self.nodes.values() if node.lag]
        stocked = self._stocked
        days += STOCK_DAYS * stocked
        if self.learns_offsets:
            learning = max(self.monitoring.memory.days + MEMORY_STEP, self.monitoring.window.days + BLOCK_DAYS)
            days = max(days, learning + LIKE_DAYS + (STOCK_MEMORY + 1) * stocked)
        return days + sum(lags) + START_DAYS * bool(lags)

    def is_junction(self, node: str) -> bool:
        stated = self.nodes[node].junction
        return self.node_defaults.junction and not self.nodes[node].flash if stated is None else stated

    @property
    def flashes(self) -> dict[str, Flash]:
        return {name: node.flash for name, node in self.nodes.items() if node.flash}

    @property
    def water(self) -> str | None:
        """The component that is."""
        return next((name for name in self.components if components.short_name(name) == "H2O"), None)

    @property
    def balances_components(self) -> bool:
        """They balance by mass alone. In energy or volume, the analyses serve only to convert the readings."""
        return bool(self.components) and parse_unit(self.unit).kind == "mass"

    def molar_mass(self, component: str) -> float | None:
        given = self.fluid.components.get(component)
        return self.molar_masses.get(component) or (given and given.molar_mass) or components.molar_mass(component)

    def calorific_value(self, component: str) -> float | None:
        """Gross, in MJ/kg."""
        stated = self.energy.calorific_values.get(component)
        return calorific.calorific_value(component, self.energy.combustion_celsius) if stated is None else stated
