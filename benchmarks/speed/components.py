"""Days of flows and analyses, and the problem that they pose to a general optimiser.

The unknowns are the adjustments in standard deviations, which start at zero and scale the problem well. The sum of
their squares is least, subject to each node's component balances and to each analysis summing to one.
"""

from dataclasses import dataclass, replace

import numpy as np

from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation, Observations, observe
from allocation.support.arrays import Floats, Indices
from simulation import networks
from simulation.north_sea import Simulation, north_sea


@dataclass(frozen=True)
class Programme:
    """The variables are the flows, then each analysis's fractions. They are `start + scale * unknowns` where `free`."""

    start: Floats  # day by variable
    scale: Floats
    free: Indices
    weight: Floats  # of each unknown in the sum of squares: 0 for an unmetered flow
    # Each term of a balance is sign * variables[flow] * variables[fraction].
    balance: Indices
    flow: Indices
    fraction: Indices
    sign: Floats
    analyses: Indices  # the variables of each measured analysis, one a row

    @classmethod
    def of(cls, observations: list[Observation]) -> "Programme":
        """Every stream must have an analysis, and the same streams a reading on every day."""
        network = observations[0].layout.network
        start = np.array([np.append(day.flows, day.all_fractions[:-1]) for day in observations])
        scale = np.zeros(start.shape)
        stated = np.array([np.append(day.flow_sigma, day.fraction_sigma) for day in observations])
        scale[:, : stated.shape[1]] = stated
        unmetered = np.isnan(start[0])
        start[:, unmetered], scale[:, unmetered] = 0, np.nanmedian(scale[:, : network.streams])
        free, width = np.flatnonzero(scale.any(axis=0)), network.components
        nodes, streams, signs = network.ends
        return cls(
            start,
            scale,
            free,
            weight=1.0 - unmetered[free],
            balance=(width * nodes[:, None] + np.arange(width)).ravel(),
            flow=streams.repeat(width),
            fraction=network.blocks[network.analysis[streams]].ravel(),
            sign=signs.repeat(width),
            analyses=network.blocks[: len(observations[0].fractions)],
        )

    @property
    def balances(self) -> int:
        return int(self.balance.max()) + 1

    def values(self, unknowns: Floats) -> Floats:
        """Day by variable."""
        values = self.start.copy()
        values[:, self.free] += self.scale[:, self.free] * unknowns
        return values


def north_sea_days(simulation: Simulation) -> list[Observation]:
    observations = Observations(Layout(north_sea()), simulation.measurements())
    return [observations[day] for day in simulation.days]


def looped_day(streams: int, components: int, seed: int) -> Observation:
    """Every stream is metered and analysed, with a standard deviation of 1%."""
    flowsheet, random = networks.looped(streams, seed), np.random.default_rng(seed)
    parts = networks.component_flows(flowsheet, components, seed)
    flowsheet = replace(flowsheet, flows=parts.sum(axis=1), noise=0.01)
    percents = 100 * parts / flowsheet.flows[:, None] * (1 + flowsheet.noise * random.standard_normal(parts.shape))
    return observe(Layout(flowsheet.analysed_asset(components)), flowsheet.day(random, 0)[0], percents)
