"""From a day's solution to each field's quantity of each product, with its uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from allocation.apportion.rounding import largest_remainder
from allocation.apportion.settlement import Settlement
from allocation.arrays import Floats, Mask, divide
from allocation.engine.layout import Layout
from allocation.engine.traced import CannotAllocate, Traced
from allocation.reconciliation.signs import oriented
from allocation.reconciliation.solver import Solution
from allocation.results import ComponentAllocation, FieldAllocation, Finding, ProductTotal

_BLOCK_CELLS = 4_000_000  # numbers in one block of derivatives


@dataclass(frozen=True)
class Allocation:
    """The standard deviations of the traced quantities."""

    traced: Traced
    component_sigma: Floats  # NaN where the balances leave a component's quantity open
    field_sigma: Floats
    shares: Floats  # each field's, of all that is sold
    share_sigma: Floats


def product_settlement(layout: Layout, solution: Solution, readings: Floats, sound: Mask) -> Settlement:
    """Under `settle: measured`, what leaves through a sound meter counts at that meter's reading."""
    network, flows = layout.network, solution.values[: len(readings)]
    backward = layout.reversible & (flows < 0)
    source, target = oriented(network, backward)
    agreed = np.where(backward, readings < 0, readings >= 0)
    chosen = (
        (source >= 0)
        & (target < 0)
        & sound
        & agreed
        & ~layout.retained
        & (layout.asset.allocation.settle == "measured")
    )
    return Settlement.at_readings(np.flatnonzero(chosen), readings)


def allocate(traced: Traced) -> Allocation:
    quantities, sold = traced.quantities, ~traced.layout.retained[traced.routes.products]
    total = quantities[sold].sum()
    shares = divide(quantities[sold].sum(axis=(0, 2)), total)
    component, field, share = np.zeros(quantities.shape), np.zeros(quantities.shape[:2]), np.zeros(len(shares))
    # The guess at a new history's stock is no reason to hold its first backup days.
    guesses = ((changes, traced.lost_track) for changes in traced.ownership_changes())
    for changes, counts in chain(zip(_changes(traced), repeat(True)), guesses):
        component += (changes**2).sum(axis=3)
        changes = changes.sum(axis=2)
        field += (changes**2).sum(axis=2)
        changes = changes[sold].sum(axis=0)
        share += counts * (divide(changes - shares[:, None] * changes.sum(axis=0), total) ** 2).sum(axis=1)
    component[traced.open_components] = np.nan
    return Allocation(traced, np.sqrt(component), np.sqrt(field), shares, np.sqrt(share))


def _changes(traced: Traced) -> Iterator[Floats]:
    for variation in traced.solution.variations(max(_BLOCK_CELLS // traced.cells, 1)):
        yield traced.changes(*variation)
    if traced.settlement.doubt.size:
        yield traced.settlement_changes()


def allocation_rows(
    allocation: Allocation, method: str
) -> tuple[tuple[ProductTotal, ...], tuple[FieldAllocation, ...], tuple[ComponentAllocation, ...]]:
    """Rounded so that fields add up to their product, and components to their field."""
    layout, routes, quantities = allocation.traced.layout, allocation.traced.routes, allocation.traced.quantities
    coverage, unit = layout.asset.coverage, 10**layout.asset.allocation.decimals
    # The inner rounding keeps the solver's last digits from deciding a total that lies on a half.
    totals = np.floor(np.round(quantities.sum(axis=(1, 2)) * unit, 4) + 0.5)
    if totals.max(initial=0) > 2**50:
        message = "The quantities have too many digits to be rounded exactly. Lower allocation.decimals."
        raise CannotAllocate(Finding("quality", None, message, holds=True))
    by_field = largest_remainder(quantities.sum(axis=2), totals.astype(np.int64))
    products = [layout.streams[stream] for stream in routes.products]
    listed = routes.connected | (by_field > 0)
    listed[:, layout.field[layout.carried]] = False
    pairs = np.nonzero(listed)
    names = [(products[product], layout.fields[field]) for product, field in zip(*pairs, strict=True)]
    figures = zip(
        names, (by_field[pairs] / unit).tolist(), (coverage * allocation.field_sigma[pairs]).tolist(), strict=True
    )
    field_rows = tuple(FieldAllocation(*name, quantity, spread, method) for name, quantity, spread in figures)

    component_rows: list[ComponentAllocation] = []
    if layout.components:
        order = np.argsort(layout.components, kind="stable")
        by_component = largest_remainder(quantities[pairs][:, order], by_field[pairs])[:, np.argsort(order)] / unit
        spreads = coverage * allocation.component_sigma[pairs]
        whole = np.isfinite(allocation.component_sigma.sum(axis=(1, 2)))[pairs[0]]
        for name, parts, sigmas, known in zip(names, by_component.tolist(), spreads.tolist(), whole, strict=True):
            if known:
                rows = zip(layout.components, parts, sigmas, strict=True)
                component_rows += [ComponentAllocation(*name, what, part, sigma, method) for what, part, sigma in rows]
    return tuple(map(ProductTotal, products, (totals / unit).tolist())), field_rows, tuple(component_rows)
