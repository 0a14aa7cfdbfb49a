"""A solution as the rows of the stream views."""

import math

import numpy as np

from allocation.arrays import Floats
from allocation.engine.observations import Observation
from allocation.reconciliation.network import Network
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


def composition_rows(
    observation: Observation, final: Solution | None, solved_on: Network | None = None
) -> tuple[StreamComposition, ...]:
    """`solved_on` is the network of `final`, if that is not the asset's own."""
    layout, network = observation.layout, observation.layout.network
    if not network.components:
        return ()
    streams, listed = np.flatnonzero(network.piped), layout.asset.components
    measured = np.full(network.blocks.shape, np.nan)
    measured[: network.analyses] = observation.all_fractions[:-1]
    reconciled, sigma = np.full((2, len(streams), network.components), np.nan)
    if final:
        solved_on = solved_on or network
        fractions, gradients = solved_on.fractions(final.values)
        blocks = solved_on.block[streams]
        reconciled, sigma = fractions[blocks], final.sigma_of(gradients).reshape(fractions.shape)[blocks]
        unknown = np.isnan(sigma) | np.isnan(reconciled)
        reconciled[unknown] = sigma[unknown] = np.nan

    columns = (measured[network.block[streams]], reconciled, layout.asset.coverage * sigma)
    return tuple(
        map(
            StreamComposition,
            [layout.streams[stream] for stream in streams for _ in listed],
            listed * len(streams),
            *(nullable(100 * column[:, : len(listed)]) for column in columns),
        )
    )
