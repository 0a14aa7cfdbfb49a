"""What the engine gave a phase's holders, handed back to their wells and their fields.

The engine sees the unmetered wells of a node as one feed, and a metered well as a feed of its own. `flowsheet` calls
either a holder. Here each holder's part of each product is divided among its wells by their estimates, and summed by
field. The errors of the tests, which the engine does not see well by well, are added to the uncertainties.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from allocation.asset import phases
from allocation.results import DayResult, FieldStock
from allocation.steps.phased.flowsheet import Phase
from allocation.support.arrays import Floats, Mask, divide
from allocation.wells.sharing import Shared


@dataclass(frozen=True)
class PhaseFigures:
    """One period of a phase, unrounded. The matrices are product by field."""

    products: list[str]
    quantity: Floats
    listed: Mask  # the pairs that have a row
    uncertainty: Floats
    steady: Floats
    relative: Floats  # by product, the uncertainty of its own flow
    stored: Floats  # by field, what its stocks gained
    well_quantity: Floats
    well_uncertainty: Floats

    def shares_of(self, product: str) -> tuple[Floats, Floats]:
        """The fields' fractions of a product, and their uncertainties."""
        row = self.products.index(product)
        return divide(self.quantity[row], self.quantity[row].sum()), divide(
            self.uncertainty[row], self.quantity[row].sum()
        )


class Handover:
    def __init__(self, phase: Phase, shared: Shared) -> None:
        self._phase, self._shared = phase, shared
        self._fields, self._field_of = phase.fields
        self._holder_of = np.zeros(len(self._field_of), dtype=np.intp)
        for position, members in enumerate(phase.holders.values()):
            self._holder_of[members] = position
        self._columns = {name: place for place, name in enumerate([*self._fields, *phase.holders])}
        self._tested = np.isin(np.arange(len(self._field_of)), list(phase.tested.values()))
        # A field that is shut in may still sell from a tank or a pipeline, and that is no surer than its tests were.
        self._of_a_test = np.zeros(len(self._fields))
        np.maximum.at(self._of_a_test, self._field_of, phase.wells.test_uncertainty)
        self._imported = {stream.field for stream in phase.part.streams.values() if stream.imported}
        by_variance = {well for zone in phase.zones if phase.method(zone) == "uncertainty_based" for well in zone.wells}
        self._by_variance = [members for members in phase.holders.values() if members[0] in by_variance]

    def figures(self, period: int, result: DayResult) -> PhaseFigures:
        products, count = [row.product for row in result.totals], len(self._fields)
        traced = np.zeros((4, len(products), len(self._columns)))
        for row in result.field_allocations:
            if row.field not in self._imported:  # it is nobody's production
                cell = row.quantity, row.uncertainty or 0, row.steady_uncertainty or 0, 1
                traced[:, products.index(row.product), self._columns[row.field]] = cell
        gained = np.zeros(len(self._columns))
        for stock in (stock for stock in result.stocks if stock.field not in self._imported):
            gained[self._columns[stock.field]] += stock.inflow - stock.outflow
        (quantity, spread, steady, listed), held = traced[..., :count], traced[..., count:][..., self._holder_of]

        produced = (traced[0].sum(axis=0) + gained)[count:][self._holder_of]
        weights = self._weights(period, produced)
        by_tests, by_meters = (self._by_field(held[0] * weights * mask) for mask in (self._tested, ~self._tested))
        flows = {row.stream: row for row in result.flows}
        relative = np.array([_relative(flows[name].uncertainty, flows[name].reconciled) for name in products])

        # The tests' error is far larger than any meter's, and it is the same in all of a field's products.
        coverage, estimate = self._phase.part.coverage, self._shared.estimate[period]
        flowing = self._by_field(estimate[None])[0]
        of_rate = np.where(flowing > 0, coverage * divide(self._shared.field_sigma[period], flowing), self._of_a_test)
        of_tests = of_rate * by_tests
        of_product = relative[:, None] * by_tests * (1 - divide(by_tests, by_tests.sum(axis=0)))
        variance = spread**2 + of_tests**2 + of_product**2 + self._by_field((held[1] * ~self._tested) ** 2)
        of_wells = np.where(
            self._tested,
            coverage * divide(self._shared.sigma[period], estimate) * np.abs(produced) * weights,
            held[1].sum(axis=0),
        )
        whole = quantity + by_tests + by_meters
        return PhaseFigures(
            products,
            whole,
            (listed + self._by_field(held[3] * self._phase.wells.in_force[period]) > 0) | (whole > 0),
            np.sqrt(variance),
            np.sqrt(steady**2 + of_tests**2 + self._by_field((held[2] * ~self._tested) ** 2)),
            relative,
            gained[:count] + self._by_field((gained[count:][self._holder_of] * weights)[None])[0],
            produced * weights,
            of_wells,
        )

    def _weights(self, period: int, produced: Floats) -> Floats:
        """Each well's part of its holder."""
        estimate = np.where(self._tested, self._shared.estimate[period], 1)
        for members in self._by_variance:
            estimate[members] = self._phase.wells.by_variance(period, members, produced[members[0]])
        # A holder whose wells are all shut in may still own stock. Its wells are then of one field.
        estimate = np.where(np.bincount(self._holder_of, estimate)[self._holder_of] > 0, estimate, 1)
        return divide(estimate, np.bincount(self._holder_of, estimate)[self._holder_of])

    def _by_field(self, by_well: Floats) -> Floats:
        sums = [np.bincount(self._field_of, row, len(self._fields)) for row in by_well]
        return np.array(sums, dtype=float).reshape(len(by_well), len(self._fields))

    def stocks(self, result: DayResult) -> Iterator[FieldStock]:
        phase, sums = self._phase, defaultdict[tuple[str, str], Floats](lambda: np.zeros(3))
        for row in result.stocks:
            field = phase.wells.fields[phase.holders[row.field][0]] if row.field in phase.holders else row.field
            sums[row.node, field] += (row.opening, row.inflow, row.outflow)
        for (node, field), figures in sums.items():
            yield FieldStock(phases.qualified(phase.readings.asset, node, phase.name), field, *figures.tolist())


def _relative(uncertainty: float | None, flow: float | None) -> float:
    return abs(uncertainty / flow) if uncertainty and flow else 0.0
