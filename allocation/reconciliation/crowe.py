"""Crowe's linear form of the component problem, as Drysdale et al. use it (equations 4 to 8).

Each flow times fraction counts as a measurement of its own, with variance F² var(w) + w² var(F). That ignores their
correlation through F, so the meters count several times over and the uncertainties come out too small. It is here
for comparison. Where a flow is unmeasured, its analysis is taken as exact.
"""

from dataclasses import replace

import numpy as np

from allocation.reconciliation.errors import Errors
from allocation.reconciliation.network import Network
from allocation.reconciliation.solver import Problem
from allocation.support.arrays import assemble


def linear_form(network: Network, problem: Problem) -> tuple[Network, Problem]:
    """The same day on a network whose blocks all hold component flows."""
    if not network.components:
        return network, problem
    flat = replace(network, analyses=0, analysis=np.full(network.streams, -1))
    streams = flat.unanalysed
    old, analysed = network.blocks[network.block[streams]], (network.analysis[streams] >= 0)[:, None]
    flow, flow_sigma = problem.measured[streams, None], problem.errors.sigma[streams, None]
    fraction, fraction_sigma = problem.measured[old], problem.errors.sigma[old]

    parts = np.where(analysed, flow * fraction, fraction)
    spread = np.where(analysed, np.hypot(flow * fraction_sigma, fraction * flow_sigma), 0)
    measured = np.concatenate([problem.measured[: network.streams], parts.ravel()])
    sigma = np.concatenate([problem.errors.sigma[: network.streams], np.nan_to_num(spread).ravel()])

    tied = analysed & np.isnan(flow) & ~np.isnan(fraction)
    rows = np.arange(tied.sum())
    proportions = assemble(
        np.concatenate([np.ones(len(rows)), -fraction[tied]]),
        np.concatenate([rows, rows]),
        np.concatenate([flat.blocks[tied], streams[np.nonzero(tied)[0]]]),
        (len(rows), flat.size),
        False,
    )
    balances = flat.balances.with_rows(proportions, np.zeros(len(rows)))
    return flat, Problem(balances, measured, Errors(sigma), np.nan_to_num(measured))
