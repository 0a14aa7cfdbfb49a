"""A solution as the rows of the stream views."""

import math

import numpy as np

from allocation.arrays import Floats
from allocation.engine.observations import Observation
from allocation.reconciliation.solver import Solution
from allocation.results import StreamComposition, StreamFlow


def nullable(values: Floats) -> list[float | None]:
    return [value + 0.0 if math.isfinite(value) else None for value in values.ravel().tolist()]


def flow_rows(observation: Observation, plain: Solution | None, final: Solution | None) -> tuple[StreamFlow, ...]:
    """`plain` is the solution before any correction, which the measurement test describes."""
    layout = observation.layout
    count = len(layout.streams)
    unknown = np.full(count, np.nan)
    columns = (
        observation.flows,
        final.reconciled[:count] if final else unknown,
        layout.asset.coverage * final.sigma[:count] if final else unknown,
        plain.z[:count] if plain else unknown,
    )
    return tuple(map(StreamFlow, layout.streams, *map(nullable, columns)))


def composition_rows(observation: Observation, final: Solution | None) -> tuple[StreamComposition, ...]:
    layout, network = observation.layout, observation.layout.network
    if not network.components:
        return ()
    measured, reconciled, sigma = np.full((3, *network.blocks.shape), np.nan)
    measured[: network.analyses] = np.vstack([observation.fractions, layout.fixed_fractions])
    if final:
        reconciled, gradients = network.fractions(final.values)
        sigma = final.sigma_of(gradients).reshape(reconciled.shape)
        unknown = np.isnan(sigma) | np.isnan(reconciled)
        reconciled[unknown] = sigma[unknown] = np.nan

    streams, listed = np.flatnonzero(network.piped), layout.asset.components
    columns = (measured, reconciled, layout.asset.coverage * sigma)
    return tuple(
        map(
            StreamComposition,
            [layout.streams[stream] for stream in streams for _ in listed],
            listed * len(streams),
            *(nullable(100 * column[network.block[streams], : len(listed)]) for column in columns),
        )
    )
