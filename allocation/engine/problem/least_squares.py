"""The least-squares problem that a day's measurements pose."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from allocation.engine.problem.layout import Layout
from allocation.reconciliation.errors import Errors
from allocation.reconciliation.junctions import Ties
from allocation.reconciliation.signs import dead_ends, forced_to_zero, noise_limit, unscaled
from allocation.reconciliation.solver import NoSolution, Problem, solve
from allocation.support.arrays import Floats, Mask, divide, or_zero
from allocation.support.wording import listed


class _Gaps:
    """What follows from which flows are unread or zero, and which fractions are unknown."""

    def __init__(self, layout: Layout, unread: Mask, zero: Mask, unknown: Mask) -> None:
        network, flows = layout.network, np.where(unread, np.nan, 1.0 * ~zero)
        flows[layout.closed] = 0
        forced = forced_to_zero(network, flows, layout.reversible)
        spurs = forced & (network.source >= 0) & (network.target >= 0) & (network.analysis < 0)
        flows[forced & ~spurs] = 0
        dead = looped = np.zeros(len(flows), dtype=bool)
        if layout.junctions or spurs.any() or np.isnan(flows[layout.reversible]).any():
            dead, looped = dead_ends(network, flows)
        # The balances find the rest of a dead end empty. Left open, it shows an exit meter that reads zero in error.
        flows[(spurs & (looped | ~dead)) | (looped & layout.reversible)] = 0
        adrift = unscaled(network, flows) if network.components else np.arange(0)
        flows[adrift[dead[adrift]]] = 0
        self.live, self.adrift = (flows != 0) & ~dead, adrift[~dead[adrift]]
        self.unread, self.flowing = np.flatnonzero(np.isnan(flows)), np.flatnonzero(flows > 0)

        analyses, others = network.blocks[: network.analyses], network.blocks[network.analyses :]
        self.measured = np.full(network.size, np.nan)
        self.measured[: network.streams][flows == 0] = 0
        self.measured[analyses[len(unknown) :]] = layout.fixed_fractions
        self.measured[others[flows[network.unanalysed] == 0]] = 0
        self.unfinished, self.whole = np.flatnonzero(unknown.any(axis=1)), np.flatnonzero(~unknown.any(axis=1))
        self.closed, self.balances = analyses[self.whole], network.balances
        if len(self.unfinished):
            self.balances = self.balances.with_rows(network.sums(self.unfinished), np.ones(len(self.unfinished)))
        if layout.junctions:
            rows = layout.junctions.rows
            self.balances = self.balances.with_rows(sparse.csr_array((rows, network.size)), np.zeros(rows))


def least_squares_problem(
    layout: Layout, flows: Floats, flow_sigma: Floats, fractions: Floats, fraction_sigma: Floats, spread: Floats
) -> Problem:
    network, unknown = layout.network, np.isnan(fractions)
    gaps = layout.memo.of(_Gaps, layout, np.isnan(flows), flows == 0, unknown)
    if len(gaps.adrift):
        names = listed([layout.streams[i] for i in gaps.adrift])
        raise NoSolution(f"no good reading says how much flows in {names}, and analyses give only ratios")

    measured, sigma, flowing = gaps.measured.copy(), np.zeros(network.size), flows[gaps.flowing]
    read = network.streams + fractions.size
    measured[gaps.flowing], measured[network.streams : read] = flowing, fractions.ravel()
    sigma[:read] = or_zero(np.concatenate([flow_sigma, fraction_sigma.ravel()]))
    start = measured.copy()
    if len(gaps.unread):
        sizes, middle = sorted(np.abs(flowing).tolist()) or [1.0], len(flowing) // 2
        start[gaps.unread] = (sizes[middle] + sizes[~middle]) / 2

    if len(gaps.unfinished) or len(network.unanalysed):
        typical, missing = or_zero(fractions).sum(axis=0) + 1e-3, unknown[gaps.unfinished]
        known = or_zero(fractions[gaps.unfinished])
        rest = np.maximum(1 - known.sum(axis=1, keepdims=True), 0)
        guess = rest * divide(typical, (missing * typical).sum(axis=1, keepdims=True))
        start[network.blocks[gaps.unfinished]] = np.where(missing, guess, known)
        start[network.blocks[network.analyses :]] = start[network.unanalysed, None] * typical / typical.sum()
    errors = Errors(sigma, layout.correlation_root, gaps.closed, spread[gaps.whole])
    problem = Problem(gaps.balances, measured, errors, start)
    return _at_junctions(layout, problem, gaps.live) if layout.junctions else problem


def _at_junctions(layout: Layout, problem: Problem, live: Mask) -> Problem:
    """The total flows are reconciled first, to see which way they run."""
    network, count, start = layout.network, len(layout.streams), problem.start.copy()
    assert layout.junctions
    start[:count][layout.reversible & np.isnan(problem.measured[:count])] = 0
    errors = Errors(problem.errors.sigma[:count])
    totals = solve(Problem(network.total_balances, problem.measured[:count], errors, start[:count]))
    typical = start[network.blocks[: network.analyses]].sum(axis=0) + 1e-3
    start[:count] = totals.values
    start[network.blocks[network.analyses :]] = start[network.unanalysed, None] * typical / typical.sum()

    still = layout.reversible & (network.analysis >= 0)
    if still.any():
        still &= ~np.isnan(problem.measured[network.blocks[network.block, 0]])
        still &= np.abs(totals.values) <= noise_limit(int(still.sum())) * totals.sigma
    first_row = len(problem.balances.equals) - layout.junctions.rows
    ties = Ties.unset(layout.junctions, first_row, live, still, int(typical.argmax())).following(start)
    return replace(problem, balances=problem.balances.with_mixing(ties), start=start)
