"""Large networks of total flows, against the least that any solver must do: order, factor and solve A V A' once.

The peers are handed that matrix ready made, and give neither flows nor uncertainties.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import qdldl
from scipy import sparse
from scipy.sparse.linalg import splu

from allocation.support.arrays import Floats
from benchmarks.speed.comparison import Effort, chi_square_difference, difference
from benchmarks.speed.memory import memory_of
from benchmarks.speed.table import Row, duration, growth, megabytes, verdict, within
from benchmarks.speed.totals import Totals
from simulation import networks

_CHECKED_STREAMS = 50


def trees(effort: Effort) -> Iterator[Row]:
    return _rows(effort, "tree", networks.tree)


def loops(effort: Effort) -> Iterator[Row]:
    return _rows(effort, "looped", networks.looped)


def _rows(effort: Effort, shape: str, network: Callable[[int, int], networks.Flowsheet]) -> Iterator[Row]:
    sizes = effort.size(10_000), 10 * effort.size(10_000)
    days, seconds = [Totals.of(network(size, effort.seed), effort.seed) for size in sizes], []
    for totals in days:
        ours, rows = _race(effort, f"{totals.name}, {shape}", totals)
        seconds.append(ours)
        yield from rows

    span = f"from {sizes[0]:,} to {sizes[1]:,} streams, {shape}"
    yield growth(f"Time {span}", duration(seconds[0]), duration(seconds[1]), seconds[1] / seconds[0], 15)
    small, large = (memory_of(totals.reconcile) for totals in days)
    ratio = large.allocated / small.allocated
    yield growth(f"Memory allocated {span}", megabytes(small.allocated), megabytes(large.allocated), ratio, 15)
    yield Row(
        f"Peak resident memory, {sizes[1]:,} streams, {shape}",
        megabytes(large.resident),
        target="under 1 GB",
        verdict=verdict(large.resident < 1e9),
    )


def _race(effort: Effort, work: str, totals: Totals) -> tuple[float, list[Row]]:
    system = sparse.csc_array(totals.balances @ sparse.diags_array(totals.sigma**2) @ totals.balances.T)
    upper, residual = sparse.triu(system, format="csc"), totals.balances @ totals.measured

    def by_qdldl() -> tuple[Callable[[Floats], Floats], Floats]:
        factor = qdldl.Solver(upper, upper=True)
        return factor.solve, factor.solve(residual)

    def by_superlu() -> tuple[Callable[[Floats], Floats], Floats]:
        factor = splu(system, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return factor.solve, factor.solve(residual)

    ours, *peers = effort.race(totals.reconcile, by_qdldl, by_superlu)
    flows, chi_square, _ = ours.answer
    return ours.seconds, [
        within(work, ours.seconds, name, peer.seconds, target, _difference(totals, flows, chi_square, *peer.answer))
        for name, target, peer in zip(("qdldl", "SciPy's splu"), (10, None), peers, strict=True)
    ]


def _difference(
    totals: Totals, flows: pd.DataFrame, chi_square: float, solve: Callable[[Floats], Floats], multipliers: Floats
) -> float:
    """Every flow is checked. Uncertainties and tests cost the peer a solve each, so they are checked on a sample."""
    variance = totals.sigma**2
    errors = variance * (totals.balances.T @ multipliers)
    sample = np.linspace(0, len(variance) - 1, _CHECKED_STREAMS).astype(int)
    information = np.array([column @ solve(column) for column in totals.balances[:, sample].T.toarray()])
    removed = variance[sample] ** 2 * information
    return max(
        difference("the flows", flows["reconciled"], totals.measured - errors, totals.sigma),
        difference(
            "the uncertainties", flows["sigma"].iloc[sample], np.sqrt(variance[sample] - removed), totals.sigma[sample]
        ),
        difference("the measurement tests", flows["z"].iloc[sample], errors[sample] / np.sqrt(removed)),
        chi_square_difference(chi_square, multipliers @ (totals.balances @ totals.measured)),
    )
