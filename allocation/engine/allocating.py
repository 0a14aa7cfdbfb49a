"""From a day's solution to each field's quantity of each product, with its uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from allocation.apportion.rounding import largest_remainder
from allocation.apportion.settlement import SettledFlows, Settlement
from allocation.apportion.tracing import Routes, Tracing
from allocation.arrays import Floats, Mask, divide
from allocation.engine.feasibility import infeasible
from allocation.engine.layout import Layout
from allocation.engine.wording import listed
from allocation.reconciliation.signs import oriented, plausible
from allocation.reconciliation.solver import Solution
from allocation.results import ComponentAllocation, FieldAllocation, Finding, ProductTotal

_BLOCK_CELLS = 4_000_000  # numbers in one block of derivatives


class CannotAllocate(Exception):
    def __init__(self, finding: Finding) -> None:
        super().__init__(finding.message)
        self.finding = finding


@dataclass(frozen=True)
class Allocation:
    """Unrounded. `quantities` is product by field by component; the sigmas are standard deviations."""

    routes: Routes
    quantities: Floats
    component_sigma: Floats  # NaN where the balances leave a component's quantity open
    field_sigma: Floats
    share_sigma: Floats  # of each field's share of all products together

    @property
    def shares(self) -> Floats:
        return divide(self.quantities.sum(axis=(0, 2)), self.quantities.sum())


def product_settlement(layout: Layout, solution: Solution, readings: Floats, sound: Mask) -> Settlement:
    """Under `settle: measured`, what leaves through a sound meter counts at that meter's reading."""
    network, flows = layout.network, solution.values[: len(readings)]
    backward = layout.reversible & (flows < 0)
    source, target = oriented(network, backward)
    agreed = np.where(backward, readings < 0, readings >= 0)
    chosen = (source >= 0) & (target < 0) & sound & agreed & (layout.asset.allocation.settle == "measured")
    return Settlement.at_readings(np.flatnonzero(chosen), readings)


def allocate(layout: Layout, solution: Solution, settlement: Settlement) -> Allocation:
    network, count = layout.network, len(layout.streams)
    flows, gradients = network.component_flows(solution.values)
    open_flows = network.piped & ~solution.determined[:count]
    if (open_flows & layout.reversible).any():
        raise _undetermined(layout, solution)
    backward = layout.reversible & (solution.values[:count] < 0)
    direction = np.where(backward, -1.0, 1.0)[:, None]
    chosen = plausible(solution, flows, gradients, direction)
    if chosen is None:
        names = listed([layout.streams[i] for i in _open_streams(layout, solution)])
        message = f"The balances close only with a negative flow or fraction in one of {names}. Check the meters there."
        raise CannotAllocate(infeasible(None, message))

    settled = SettledFlows(chosen, _known_fractions(layout, solution), settlement)
    routes = Routes(network.nodes, *oriented(network, backward), layout.field, len(layout.fields))
    traced = np.maximum(settled.flows * direction, 0)  # only rounding error is negative by now
    tracing = Tracing(routes, traced)

    def follow(reading_errors: Floats, changes: Floats) -> Floats:
        in_flows = (gradients @ changes).reshape(count, -1, changes.shape[1])
        return tracing.changes(settled.changes(in_flows, reading_errors[:count]) * direction[..., None])

    def all_changes() -> Iterator[Floats]:
        for variation in solution.variations(max(_BLOCK_CELLS // max(tracing.cells, network.size), 1)):
            yield follow(*variation)
        if settlement.doubt.size:
            yield tracing.changes(settled.own_changes() * direction[..., None])

    open_components = np.zeros(tracing.quantities.shape, dtype=bool)
    null = solution.linearisation.null_directions
    if null.any():
        drift = follow(np.zeros_like(null), null)
        noise = 1e-8 * np.abs(gradients @ null).max(axis=0)
        if (np.abs(drift.sum(axis=2)) > noise).any():
            raise _undetermined(layout, solution)
        open_components = (np.abs(drift) > noise).any(axis=3)

    wanted = np.abs(solution.values[:count]) * ~open_flows + traced.sum(axis=1) * open_flows
    wanted[settlement.streams] = np.abs(settlement.flows)
    _check_traced(layout, routes, tracing.quantities.sum(axis=(1, 2)), wanted[routes.products])
    component_sigma, field_sigma, share_sigma = _sigmas(tracing.quantities, all_changes())
    component_sigma[open_components] = np.nan
    return Allocation(routes, tracing.quantities, component_sigma, field_sigma, share_sigma)


def _known_fractions(layout: Layout, solution: Solution) -> Floats:
    network = layout.network
    if not network.components:
        return np.ones((network.streams, 1))
    variables = network.blocks[network.block]
    return np.where((network.analysis >= 0)[:, None] & solution.determined[variables], solution.values[variables], 0)


def _sigmas(quantities: Floats, blocks: Iterator[Floats]) -> tuple[Floats, Floats, Floats]:
    total, by_field = quantities.sum(), quantities.sum(axis=(0, 2))
    component, field, share = np.zeros(quantities.shape), np.zeros(quantities.shape[:2]), np.zeros(len(by_field))
    for changes in blocks:
        component += (changes**2).sum(axis=3)
        changes = changes.sum(axis=2)
        field += (changes**2).sum(axis=2)
        changes = changes.sum(axis=0)
        share += (divide(changes - divide(by_field, total)[:, None] * changes.sum(axis=0), total) ** 2).sum(axis=1)
    return np.sqrt(component), np.sqrt(field), np.sqrt(share)


def _check_traced(layout: Layout, routes: Routes, traced: Floats, wanted: Floats) -> None:
    lost = np.flatnonzero(np.abs(traced - wanted) > 1e-7 * wanted + 1e-9 * wanted.max(initial=0))
    if len(lost):
        stream = routes.products[lost[0]]
        message = (
            f"{layout.amount(abs(wanted - traced)[lost[0]])} of {layout.streams[stream]} cannot be traced to any "
            "field, as no feed brings it. Check the zero readings and the analyses upstream."
        )
        raise CannotAllocate(infeasible(layout.tags[stream] or layout.streams[stream], message))


def _open_streams(layout: Layout, solution: Solution) -> list[int]:
    """Streams whose flow is undetermined or, failing those, whose composition is."""
    network = layout.network
    flows = network.piped & ~solution.determined[: network.streams]
    if not flows.any() and network.components:
        gaps = ~solution.determined[network.blocks[network.block]].all(axis=1)
        flows = network.piped & gaps & (solution.values[: network.streams] != 0)
    return [int(i) for i in np.flatnonzero(flows)]


def _undetermined(layout: Layout, solution: Solution) -> CannotAllocate:
    streams = _open_streams(layout, solution)
    names = listed([layout.streams[i] for i in streams])
    if solution.determined[streams].all():
        what, needed = "composition", "An analysis of"
        tags = [layout.asset.streams[layout.streams[i]].analyser for i in streams]
    else:
        what, needed, tags = "flow", "A reading of", [layout.tags[i] for i in streams]
    options = list(dict.fromkeys([tag for tag in tags if tag] or [layout.streams[i] for i in streams]))
    message = (
        f"The allocation depends on the {what} of {names}, which the day's data leaves undetermined. "
        f"{needed} {listed(options, 'or')} is needed to settle it."
    )
    return CannotAllocate(Finding("quality", options[0], message, holds=True))


def allocation_rows(
    layout: Layout, allocation: Allocation, method: str
) -> tuple[tuple[ProductTotal, ...], tuple[FieldAllocation, ...], tuple[ComponentAllocation, ...]]:
    """Rounded so that fields add up to their product, and components to their field."""
    quantities, coverage, unit = allocation.quantities, layout.asset.coverage, 10**layout.asset.allocation.decimals
    # The inner rounding keeps the solver's last digits from deciding a total that lies on a half.
    totals = np.floor(np.round(quantities.sum(axis=(1, 2)) * unit, 4) + 0.5)
    if totals.max(initial=0) > 2**50:
        message = "The quantities have too many digits to be rounded exactly. Lower allocation.decimals."
        raise CannotAllocate(Finding("quality", None, message, holds=True))
    by_field = largest_remainder(quantities.sum(axis=2), totals.astype(np.int64))
    products = [layout.streams[stream] for stream in allocation.routes.products]
    pairs = np.nonzero(allocation.routes.connected)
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
