"""What a run says about one production day. The rows mirror the warehouse's views.

Uncertainties are at the asset's coverage. A value that the data does not determine is None, never NaN.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple

Status = Literal["allocated", "backup", "partial", "held"]
FindingKind = Literal[
    "bias",
    "leak",
    "ambiguous",
    "imbalance",
    "infeasible",
    "meter_failed",
    "drift",
    "noise",
    "composition_drift",
    "unsteady",
    "quality",
    "misfit",
    "withheld",
]


class Finding(NamedTuple):
    kind: FindingKind
    subject: str | None
    message: str
    size: float | None = None
    probability: float | None = None
    alternatives: tuple[str, ...] = ()
    holds: bool = False  # whether this is a reason why the day is held


class StreamFlow(NamedTuple):
    stream: str
    measured: float | None
    reconciled: float | None
    uncertainty: float | None
    z: float | None


class StreamComposition(NamedTuple):
    """In mass percent."""

    stream: str
    component: str
    measured: float | None
    reconciled: float | None
    uncertainty: float | None


class InferredSplit(NamedTuple):
    """A stream's share of what enters a node, from 0 to 1."""

    node: str
    stream: str
    method: str
    split: float | None
    uncertainty: float | None
    metered_split: float | None


class FieldStock(NamedTuple):
    """A field's part in a node with lag or stock. `opening` is this day's own estimate; a ledger chains the days."""

    node: str
    field: str
    opening: float
    inflow: float
    outflow: float


class PersistentFault(NamedTuple):
    """The figures behind a finding that rests on many days.

    `percent` is today's error as a percentage of the true value, or a leak as a percentage of the node's flow.
    """

    kind: FindingKind
    subject: str
    since: date
    percent: float
    uncertainty: float


class Misallocation(NamedTuple):
    """What a persistent fault, left uncorrected, has added to a field's allocations since it began, in the window."""

    subject: str
    field: str
    quantity: float


class MeterOffset(NamedTuple):
    """An instrument's steady error as estimated on the day, as a percentage of the true value."""

    subject: str
    percent: float
    uncertainty: float


class FieldShrinkage(NamedTuple):
    """What became of a field's feed in the separators, without its water. Volumes are in Sm3."""

    field: str
    feed: float
    oil: float
    gas: float
    oil_volume: float
    gas_volume: float
    shrinkage_factor: float  # oil over feed, by mass
    gas_oil_ratio: float | None  # by volume


class StreamGas(NamedTuple):
    """By ISO 6976, for the real gas at the conditions of the asset's Sm3. Calorific values are gross."""

    stream: str
    analysed_on: date
    molar_mass: float  # g/mol
    compression_factor: float
    density: float  # kg/Sm3
    relative_density: float
    calorific_value: float | None  # MJ/Sm3
    calorific_value_by_mass: float | None  # MJ/kg
    wobbe_index: float | None  # MJ/Sm3


class ProductTotal(NamedTuple):
    """The rounded quantity that a product's allocations add up to."""

    product: str
    quantity: float


class FieldAllocation(NamedTuple):
    product: str
    field: str
    quantity: float
    uncertainty: float | None
    method: str
    energy: float | None = None  # gross, in the asset's `energy.unit`
    steady_uncertainty: float | None = None  # the part of `uncertainty` that is the same from day to day


class ComponentAllocation(NamedTuple):
    product: str
    field: str
    component: str
    quantity: float
    uncertainty: float | None
    method: str
    energy: float | None = None


class OwnerAllocation(NamedTuple):
    product: str
    field: str
    owner: str
    quantity: float
    uncertainty: float | None
    method: str
    energy: float | None = None
    steady_uncertainty: float | None = None


class WellAllocation(NamedTuple):
    """What a well produced of a phase. `theoretical` is its test's rate for its hours on stream."""

    well: str
    field: str
    phase: str
    hours: float | None
    test_day: date | None
    theoretical: float | None
    quantity: float
    uncertainty: float | None
    unit: str


class ProrationFactor(NamedTuple):
    node: str
    phase: str
    theoretical: float
    metered: float
    factor: float | None


class PhasePart(NamedTuple):
    """The phase and the unit of a stream, a stock or a meter that the other rows name."""

    subject: str
    phase: str
    unit: str


@dataclass(frozen=True)
class DayResult:
    """A held day keeps its allocations where it has usable ones, but they are not published."""

    day: date
    chi_square: float | None = None
    dof: int | None = None
    backup: bool = False
    findings: tuple[Finding, ...] = ()
    flows: tuple[StreamFlow, ...] = ()
    compositions: tuple[StreamComposition, ...] = ()
    splits: tuple[InferredSplit, ...] = ()
    stocks: tuple[FieldStock, ...] = ()
    persistent_faults: tuple[PersistentFault, ...] = ()
    misallocations: tuple[Misallocation, ...] = ()
    totals: tuple[ProductTotal, ...] = ()
    field_allocations: tuple[FieldAllocation, ...] = ()
    component_allocations: tuple[ComponentAllocation, ...] = ()
    owner_allocations: tuple[OwnerAllocation, ...] = ()
    offsets: tuple[MeterOffset, ...] = ()
    well_allocations: tuple[WellAllocation, ...] = ()
    proration_factors: tuple[ProrationFactor, ...] = ()
    phases: tuple[PhasePart, ...] = ()
    shrinkage: tuple[FieldShrinkage, ...] = ()
    gas_properties: tuple[StreamGas, ...] = ()

    def without_allocations(self) -> "DayResult":
        """For a held day whose figures nobody may approve."""
        return replace(
            self,
            totals=(),
            field_allocations=(),
            component_allocations=(),
            owner_allocations=(),
            shrinkage=(),
            well_allocations=(),
        )

    @property
    def reasons(self) -> list[str]:
        """Why the day is held."""
        return [finding.message for finding in self.findings if finding.holds]

    @property
    def status(self) -> Status:
        if self.reasons:
            return "held"
        if any(finding.kind == "withheld" for finding in self.findings):  # a phase that is not published
            return "partial"
        return "backup" if self.backup else "allocated"
