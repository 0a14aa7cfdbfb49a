"""Flows and fractions that must not be negative."""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse, special
from scipy.sparse import csgraph

from allocation.reconciliation.errors import Errors
from allocation.reconciliation.network import Network
from allocation.reconciliation.solver import Problem, Solution, solve
from allocation.support.arrays import Floats, Indices, Mask
from allocation.support.graphs import loop_groups

_FALSE_ALARM = 1e-4  # the chance that noise alone holds a day: once in 27 years
_NEAR_ZERO = 4  # standard deviations


def noise_limit(count: int) -> float:
    """How many standard deviations from zero noise may put any of so many values that are really zero."""
    return float(-special.ndtri(_FALSE_ALARM / max(count, 1)))


def dead_ends(network: Network, flows: Floats) -> tuple[Mask, Mask]:
    """The streams that lead nowhere once those with no flow are shut; and those among them that form loops.

    A loop is no dead end if it has a reading or a constraint.
    """
    open_streams = network.piped & (flows != 0)
    ends = zip(network.source[open_streams].tolist(), network.target[open_streams].tolist(), strict=True)
    groups = np.array(loop_groups(network.nodes, list(ends)))
    start, looped = groups[network.source], groups[network.source] == groups[network.target]
    known = ~np.isnan(flows) | (abs(network.constraints).sum(axis=0) > 0)
    dead = open_streams & ~(looped & np.isin(start, [groups[-1], *start[open_streams & looped & known]]))
    return dead, dead & looped


def forced_to_zero(network: Network, flows: Floats, reversible: Mask) -> Mask:
    """Unmeasured streams (NaN) that cannot flow, as everything on the other side of their node is shut in."""
    nodes, streams, signs = network.ends
    side = 2 * nodes + (signs > 0)
    two_way = np.bincount(nodes, reversible[streams] & (flows[streams] != 0), network.nodes) > 0
    shut = flows == 0
    while True:
        open_streams = np.bincount(side, ~shut[streams], 2 * network.nodes)
        idle = streams[(open_streams[side ^ 1] == 0) & ~two_way[nodes] & np.isnan(flows[streams]) & ~shut[streams]]
        if not len(idle):
            return np.asarray(shut & np.isnan(flows))
        shut[idle] = True


def unscaled(network: Network, flows: Floats) -> Indices:
    """The streams of any part in which nothing says how much flows.

    Compositions only give ratios. Least squares would settle on no flow at all there, as that fits any analyses.
    """
    if not np.isnan(flows).any():
        return np.arange(0)
    links = abs(sparse.csr_array(network.total_balances.linear)) @ sparse.diags_array(1.0 * (flows != 0))
    links.eliminate_zeros()
    _, part = csgraph.connected_components(sparse.block_array([[None, links.T], [links, None]]), directed=False)
    anchors = np.concatenate([np.abs(flows) > 0, network.total_balances.equals != 0])
    return np.flatnonzero(np.isnan(flows) & ~np.isin(part[: network.streams], part[anchors]))


def collapsed(network: Network, solution: Solution) -> Indices:
    """Unmeasured streams that were brought to zero only because no flow fits any analysis perfectly.

    Two analyses of one gas always differ a little. If nothing else says how much flows between them, the least sum of
    squares is at no flow, with no uncertainty, and that says nothing of the truth.
    """
    count, problem = network.streams, solution.problem
    flows, sizes = solution.values[:count], np.abs(solution.values[:count])
    if not network.components or sizes.min() > (tiny := 1e-6 * sizes.max()):
        return np.arange(0)
    idle = np.isnan(problem.measured[:count]) & (network.analysis >= 0) & (sizes <= tiny)
    if not idle.any() or not (idle := idle & (solution.sigma[:count] <= tiny)).any():
        return np.arange(0)
    totals = Problem(network.total_balances, problem.measured[:count], Errors(problem.errors.sigma[:count]), flows)
    return np.flatnonzero(idle & ~(solve(totals).sigma <= tiny))


def signs_of(network: Network, values: Floats, reversible: Mask) -> Floats:
    """The sign that each variable must have, or 0 if it may have either."""
    signs = np.ones(network.size)
    if not np.count_nonzero(reversible):
        return signs
    signs[: network.streams][reversible] = 0
    backward = reversible[network.unanalysed] & (values[network.unanalysed] < 0)
    signs[network.blocks[network.analyses :][backward]] = -1
    return signs


def negatives(network: Network, solution: Solution, reversible: Mask) -> Indices:
    """The determined variables that have the wrong sign by more than rounding error."""
    if not np.count_nonzero(reversible) and solution.values.min() >= 0:
        return np.arange(0)
    dust = np.full(network.size, 1e-11 * np.abs(solution.values[: network.streams]).max())
    dust[network.blocks[: network.analyses]] = 1e-12
    wrong = signs_of(network, solution.values, reversible) * solution.values < -dust
    return np.flatnonzero(wrong & solution.determined)


def zero_noise(
    network: Network, solution: Solution, reversible: Mask, limit: float | None = None
) -> tuple[Solution, Indices]:
    """Hold at zero what is negative by no more than `limit` standard deviations, and solve again.

    By default that is what noise can do, given how many values are near zero.

    Returns the variables so held too. Anything more negative is left as it is, for the caller to refuse. So is what
    could be held only by moving other values far beyond their uncertainties. Those stay as they were: a flow that
    could as well have been large is not made certain by holding it.
    """
    first, held = solution, np.arange(0)
    reach = 2 * (limit or 0)
    while len(wrong := negatives(network, solution, reversible)):
        if limit is None:
            signs = signs_of(network, first.values, reversible)
            near = (signs != 0) & (first.sigma > 0) & (signs * first.values < _NEAR_ZERO * first.sigma)
            reach = limit = max(noise_limit(int(near.sum())), _NEAR_ZERO)
        if (np.abs(solution.values[wrong]) > limit * first.sigma[wrong]).any() or np.isin(wrong, held).any():
            break
        # Holding the worst often cures the others, so take only the worse half at a time.
        depth = np.abs(solution.values[wrong]) / first.sigma[wrong]
        worst = wrong[depth >= np.median(depth) * (1 - 1e-6)]
        inside = network.blocks[network.block[np.intersect1d(worst, network.unanalysed)]].ravel()
        held = np.union1d(held, np.concatenate([worst, inside]))
        bounded = solve(replace(first.problem.with_zeros(held), start=solution.values))
        # A correction's doubt widens sigma, but this solve cannot use it, and may wrench sound readings instead.
        allowed = reach * np.sqrt(len(held)) * first.sigma + 1e-6 * np.abs(first.values)
        if len(bounded.contradicted) or (np.abs(bounded.values - first.values) > allowed)[first.sigma > 0].any():
            return first, np.arange(0)
        bounded.values[held] = 0
        solution = replace(first, values=bounded.values, chi_square=bounded.chi_square)
    return solution, held


def plausible(network: Network, solution: Solution, direction: Floats) -> Floats | None:
    """Component flows in which the undetermined ones are positive wherever they can be, or None if some cannot be.

    `direction` is -1 for a stream that runs backward. Tracing needs flows that could be real.
    Whether the choice matters is then seen from its derivatives.
    """
    linear, flows = solution.linearisation, network.component_flows(solution.values)
    if linear.complete:
        return flows
    gradients = network.component_gradients(solution.values)
    loose = np.flatnonzero(~linear.determines(gradients.T))
    if not len(loose):
        return flows
    free = np.flatnonzero(~solution.determined)
    unit = np.abs(flows).max() or 1.0
    effect = sparse.csr_array(gradients)[loose][:, free]
    per_variable = sparse.diags_array(1 / np.maximum(abs(effect).max(axis=0).toarray(), 1e-6))
    effect, balances = effect @ per_variable, sparse.csr_array(linear.jacobian)[:, free] @ per_variable
    # Each loose flow earns a reward for being positive, up to a small cap, so that none is starved for another's sake.
    signs = np.broadcast_to(direction, flows.shape).ravel()[loose]
    now, effect = signs * flows.ravel()[loose] / unit, sparse.diags_array(signs) @ effect
    answer = optimize.linprog(
        np.concatenate([np.zeros(len(free)), -np.ones(len(loose))]),
        A_ub=sparse.hstack([-effect, sparse.eye_array(len(loose))]),
        b_ub=now,
        A_eq=sparse.hstack([balances, sparse.csr_array((balances.shape[0], len(loose)))]),
        b_eq=np.zeros(balances.shape[0]),
        bounds=[(None, None)] * len(free) + [(0, 1e-5)] * len(loose),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if not answer.success:
        return None
    chosen = flows.copy()
    chosen.ravel()[loose] = signs * np.maximum(now + effect @ answer.x[: len(free)], 0) * unit
    return chosen


def oriented(network: Network, backward: Mask) -> tuple[Indices, Indices]:
    """Each stream's source and target in the direction in which it flows."""
    source = np.where(backward, network.target, network.source)
    return source, np.where(backward, network.source, network.target)
