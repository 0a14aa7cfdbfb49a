"""From a day's solution to each field's quantity of each product, with its uncertainty."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress, repeat

import numpy as np

from allocation.apportion.rounding import largest_remainder
from allocation.apportion.routes import Routes
from allocation.apportion.settlement import Settlement
from allocation.engine.ownership.tracing import CannotAllocate, TracedFlows
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.tables import rows_of
from allocation.reconciliation.signs import oriented
from allocation.reconciliation.solver import Solution
from allocation.results import ComponentAllocation, FieldAllocation, Finding, ProductTotal
from allocation.support.arrays import Floats, Mask, squares, to_form

_BLOCK_CELLS = 2_000_000  # numbers in one block of derivatives


@dataclass(frozen=True)
class Allocation:
    """The standard deviations of the traced quantities."""

    traced: TracedFlows
    component_sigma: Floats  # NaN where the balances leave a component's quantity open
    field_sigma: Floats
    doubt_sigma: Floats  # the part of `field_sigma` that is no noise of the day's readings
    shares: Floats  # each field's, of all that is sold
    share_sigma: Floats


def product_settlement(layout: Layout, solution: Solution, readings: Floats, sound: Mask) -> Settlement:
    """Under `settle: measured`, what leaves through a sound meter counts at that meter's reading."""
    backward = layout.reversible & (solution.values[: len(readings)] < 0)
    agreed = sound & np.where(backward, readings < 0, readings >= 0)
    shape = layout.memo.of(_sold_at_readings, layout, backward, agreed)
    return Settlement(shape.streams, readings[shape.streams], shape.gain, shape.doubt)


def _sold_at_readings(layout: Layout, backward: Mask, agreed: Mask) -> Settlement:
    source, target = oriented(layout.network, backward)
    chosen = (source >= 0) & (target < 0) & agreed & ~layout.retained & (layout.asset.allocation.settle == "measured")
    shape = Settlement.at_readings(np.flatnonzero(chosen), np.zeros(len(chosen)))
    return replace(shape, gain=to_form(shape.gain, layout.network.balances.dense))


def allocate(traced: TracedFlows) -> Allocation:
    quantities, sold = traced.quantities, ~traced.layout.retained[traced.routes.products]
    sales = quantities[sold].sum(axis=(0, 2))
    total = sales.sum()
    shares = sales / (total or 1)
    component, field, share = np.zeros(quantities.shape), np.zeros(quantities.shape[:2]), np.zeros(len(shares))
    doubt = np.zeros(field.shape)
    for changes, noise, counts in _changes(traced):
        component += np.vecdot(changes, changes)
        by_field = changes.sum(axis=2)
        field += (variance := np.vecdot(by_field, by_field))
        doubt += variance * (not noise)
        if counts and total:
            in_sales = by_field[sold].sum(axis=0)
            share += squares(in_sales - shares[:, None] * in_sales.sum(axis=0), 1) / total**2
    component[traced.open_components] = np.nan
    return Allocation(traced, np.sqrt(component), np.sqrt(field), np.sqrt(doubt), shares, np.sqrt(share))


def _changes(traced: TracedFlows) -> Iterator[tuple[Floats, bool, bool]]:
    """Independent changes of the quantities; whether they are noise; and whether they count towards holding a day."""
    solution = traced.solution
    for variation in solution.variations(max(_BLOCK_CELLS // traced.cells, 1)):
        yield traced.changes(*variation), not (solution.doubt and variation is solution.doubted), True
    if traced.settlement.doubt.size:
        yield traced.settlement_changes(), False, True
    for changes in traced.model_changes():
        yield changes, False, True
    for changes in traced.ownership_changes():
        # The guess at a new history's stock is no reason to hold its first backup days.
        yield changes, False, traced.lost_track


def allocation_rows(
    allocation: Allocation, method: str, steady_share: float | None = None
) -> tuple[tuple[ProductTotal, ...], tuple[FieldAllocation, ...], tuple[ComponentAllocation, ...]]:
    """Rounded so that fields add up to their product, and components to their field.

    `steady_share` is the part of the readings' own variance that is steady. With None, no steady part is given.
    """
    layout, routes, quantities = allocation.traced.layout, allocation.traced.routes, allocation.traced.quantities
    coverage, unit = layout.asset.coverage, 10**layout.asset.allocation.decimals
    # The inner rounding keeps the solver's last digits from deciding a total that lies on a half.
    totals = np.floor(np.round(quantities.sum(axis=(1, 2)) * unit, 4) + 0.5)
    if totals.max(initial=0) > 2**50:
        message = "The quantities have too many digits to be rounded exactly. Lower allocation.decimals."
        raise CannotAllocate(Finding("quality", None, message, holds=True))
    by_field = largest_remainder(quantities.sum(axis=2), totals.astype(np.int64))
    listing = routes.memo.of(_Listing, (layout, routes), routes.connected | (by_field > 0))
    pairs, rounded = listing.pairs, by_field[listing.pairs]
    figures = (rounded / unit).tolist(), (coverage * allocation.field_sigma[pairs]).tolist()
    steady: Iterable[float | None] = repeat(None)
    if steady_share is not None:
        variance = steady_share * allocation.field_sigma**2 + (1 - steady_share) * allocation.doubt_sigma**2
        steady = (coverage * np.sqrt(variance[pairs])).tolist()
    field_rows = rows_of(FieldAllocation, *listing.names, *figures, repeat(method), repeat(None), steady)

    component_rows: tuple[ComponentAllocation, ...] = ()
    if layout.components:
        by_component = largest_remainder(quantities[pairs][:, listing.order], rounded)[:, listing.back] / unit
        figures = by_component.ravel().tolist(), (coverage * allocation.component_sigma[pairs]).ravel().tolist()
        component_rows = rows_of(ComponentAllocation, *listing.parts, *figures, repeat(method), repeat(None))
        whole = np.isfinite(allocation.component_sigma.sum(axis=(1, 2)))
        if not whole.all():
            component_rows = tuple(compress(component_rows, whole[pairs[0]].repeat(len(layout.components))))
    return rows_of(ProductTotal, listing.products, (totals / unit).tolist()), field_rows, component_rows


class _Listing:
    """The pairs of product and field that have a row, and the names in those rows."""

    def __init__(self, owner: tuple[Layout, Routes], listed: Mask) -> None:
        (layout, routes), listed = owner, listed.copy()
        listed[:, layout.field[layout.carried]] = False
        self.pairs, self.products = np.nonzero(listed), [layout.streams[stream] for stream in routes.products]
        self.names = [self.products[i] for i in self.pairs[0]], [layout.fields[i] for i in self.pairs[1]]
        repeated = ([name for name in names for _ in layout.components] for names in self.names)
        self.parts = (*repeated, layout.components * len(self.pairs[0]))
        self.order = np.argsort(layout.components, kind="stable")  # by name, so that ties ignore the file's order
        self.back = np.argsort(self.order)
