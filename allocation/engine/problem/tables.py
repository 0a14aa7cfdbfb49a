"""A solution as the rows of the stream views."""

from collections.abc import Iterable
from itertools import compress, repeat
from typing import Any, TypeVar

import numpy as np

from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.network import Network
from allocation.reconciliation.solver import Solution
from allocation.results import StreamComposition, StreamFlow
from allocation.support.arrays import Floats

_Row = TypeVar("_Row", bound=tuple[Any, ...])


def nullable(values: Floats) -> list[float | None]:
    flat = values.ravel() + 0.0  # which also turns -0 into 0
    listed: list[float | None] = flat.tolist()
    for i in (~np.isfinite(flat)).nonzero()[0].tolist():
        listed[i] = None
    return listed


def rows_of(kind: type[_Row], *columns: Iterable[object]) -> tuple[_Row, ...]:
    """Named tuples from all their columns, at a third of the cost of calling `kind` for each."""
    return tuple(map(tuple.__new__, repeat(kind), zip(*columns, strict=False)))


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
    return rows_of(StreamFlow, layout.streams, *map(nullable, columns))


def _composition_names(layout: Layout) -> list[str]:
    return [name for name in compress(layout.streams, layout.network.piped) for _ in layout.asset.components]


def composition_rows(
    observation: Observation, final: Solution | None, solved_on: Network | None = None
) -> tuple[StreamComposition, ...]:
    """`solved_on` is the network of `final`, if that is not the asset's own."""
    layout, network = observation.layout, observation.layout.network
    if not network.components:
        return ()
    streams, listed = network.piped.nonzero()[0], layout.asset.components
    figures = np.full((3, len(streams), network.components), np.nan)
    figures[0] = observation.all_fractions[network.analysis[streams]]
    if final:
        solved_on = solved_on or network
        blocks = solved_on.block[streams]
        if len(solved_on.unanalysed):
            fractions, gradients = solved_on.fractions(final.values)
            reconciled, sigma = fractions[blocks], final.sigma_of(gradients).reshape(fractions.shape)[blocks]
        else:
            reconciled, sigma = final.values[solved_on.blocks[blocks]], final.sigma[solved_on.blocks[blocks]]
        figures[1], figures[2] = reconciled + 0 * sigma, layout.asset.coverage * sigma + 0 * reconciled  # both or none

    names = layout.memo.of(_composition_names, layout)
    return rows_of(StreamComposition, names, listed * len(streams), *map(nullable, 100 * figures[..., : len(listed)]))
