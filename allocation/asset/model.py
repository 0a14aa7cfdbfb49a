"""The asset as a whole: a frozen model of its file, and what follows from it, such as how much history a day needs.

The sections are described in the files beside this one. Those that other packages use can be imported from here.
"""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from allocation.asset import calorific, components
from allocation.asset.commercial import EnergySettings, Owners
from allocation.asset.continuity import Formerly
from allocation.asset.flowsheet import Constraint, Node, NodeDefaults, Stream
from allocation.asset.fluid import Flash, FluidSettings
from allocation.asset.inputs import AssetInput, Name, Names
from allocation.asset.instruments import Analyser, Meter, Period, Suspicion
from allocation.asset.settings import (
    AllocationMethod,
    AllocationSettings,
    BackupMethod,
    BackupSettings,
    FaultAction,
    GrossErrorSettings,
    MonitoringSettings,
    Strategy,
)
from allocation.asset.units import parse_unit
from allocation.asset.values import Day, shared
from allocation.asset.wells import WELL_MEMORY, WellSettings

__all__ = [
    "AllocationMethod",
    "Analyser",
    "Asset",
    "BackupMethod",
    "BackupSettings",
    "Meter",
    "MonitoringSettings",
    "Node",
    "Period",
    "Strategy",
    "Stream",
    "Suspicion",
]

REMAINDER = "other"  # the component that stands for whatever partial assays leave out
START_DAYS = 7  # with no readings for this long before it, a day is the start of a history
STOCK_DAYS = 180  # over which a stock's ownership is followed, at most
STOCK_MEMORY = 60  # days of inflow that say what an unanalysed stock holds
BLOCK_DAYS = 15  # that pass from the monitoring window into its memory together
MEMORY_STEP = 60  # days by which the start of that memory moves on
LIKE_DAYS = 7  # back to a day with the same instruments, so that weekly samples meet
_MOST_OFFSETS, _MOST_VARIABLES = 300, 4000  # with which offsets are learnt, as that takes dense matrices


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
        """A copy in which each period is judged on its own, with no monitoring."""
        return self.model_copy(update={"monitoring": MonitoringSettings(window=timedelta(0))})

    @property
    def _stocked(self) -> bool:
        return any(node.stock or node.stocks for node in self.nodes.values())

    @property
    def _engine_days(self) -> int:
        """The history that one phase of a daily asset needs."""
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
        """The name of the component that is water, if there is one."""
        return next((name for name in self.components if components.short_name(name) == "H2O"), None)

    @property
    def balances_components(self) -> bool:
        """Components balance only by mass. In energy or volume, the analyses serve only to convert the readings."""
        return bool(self.components) and parse_unit(self.unit).kind == "mass"

    def molar_mass(self, component: str) -> float | None:
        given = self.fluid.components.get(component)
        return self.molar_masses.get(component) or (given and given.molar_mass) or components.molar_mass(component)

    def calorific_value(self, component: str) -> float | None:
        """Gross, in MJ/kg."""
        stated = self.energy.calorific_values.get(component)
        return calorific.calorific_value(component, self.energy.combustion_celsius) if stated is None else stated
