"""Supply from the separators' model what a reconciliation has left open.

The reconciliation comes first and knows nothing of the model, so no meter is ever adjusted or accused on a flash's
word. This module decides what is left to the model and makes a first guess at it, and `fitting` finds the values.

A composition that the balances give only as a small difference, such as the methane in an oil beside an analysed gas,
is in truth open too. Then all unmeasured compositions come from the model, and the analyses give way within their
uncertainties. The flows that the balances determine stay as they are in either case.
"""

import numpy as np

from allocation.fluids.fitting import Fit, LeftOpen, NoFit
from allocation.fluids.solution import FilledSolution
from allocation.fluids.train import Run, Train
from allocation.reconciliation.network import Network
from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Floats, divide

_VAGUE = 0.1  # the relative standard deviation at which a difference says less than the model


def fill(network: Network, train: Train, solution: Solution) -> FilledSolution:
    """Raises `LeftOpen`, `NoFit`, and what `Run` raises."""
    flows = solution.values[: network.streams]
    known = solution.determined[network.blocks[network.block]].all(axis=1) | (solution.reconciled[: len(flows)] == 0)
    unknown = train.reached((train.source < 0) & (train.target >= 0) & ~known, barred=known)
    if np.isin(train.target[unknown], [stage.node for stage in train.stages]).any():
        raise LeftOpen(np.flatnonzero(unknown & (train.source < 0)))

    guess = _first_guess(network, train, solution)
    if not _has_vague_difference(network, train, solution):
        try:
            return Fit(network, train, solution, guess, analyses_give=False).solution()
        except NoFit:
            pass
    return Fit(network, train, solution, guess, analyses_give=True).solution()


def _first_guess(network: Network, train: Train, solution: Solution) -> Floats:
    """The variables as the model alone would have them."""
    count = network.streams
    typical = np.abs(solution.values[:count][solution.determined[:count]]).max(initial=0) / 2 or 1.0
    flows = np.where(solution.determined[:count], np.abs(solution.values[:count]), typical)
    mixes = np.abs(solution.values[network.blocks[network.block]])
    feeds = flows[:, None] * divide(mixes, mixes.sum(axis=1, keepdims=True), 1 / network.components)
    carried, guess = Run(train, feeds, train.rough_routing(flows)).flows, solution.values.copy()
    carried = carried * np.where(train.source == network.source, 1, -1)[:, None]  # the train turns what runs backward
    totals, piped = carried.sum(axis=1, keepdims=True), network.piped
    guess[:count][piped] = totals[piped, 0]
    held = np.where((network.analysis >= 0)[:, None], divide(carried, totals, 1 / network.components), carried)
    # Of the streams that share an analysis, the largest is written last and so gives it.
    by_size = np.flatnonzero(piped)[np.argsort(np.abs(totals[piped, 0]))]
    guess[network.blocks[network.block[by_size]]] = held[by_size]
    return guess


def _has_vague_difference(network: Network, train: Train, solution: Solution) -> bool:
    separated = train.reached(np.isin(train.source, [stage.node for stage in train.stages]))
    variables = network.blocks[network.block[separated]]
    variables = variables[np.isnan(solution.problem.measured[variables]) & solution.determined[variables]]
    return bool((solution.sigma[variables] > _VAGUE * np.abs(solution.values[variables])).any())
