"""The covariance of measurement errors, held as a root: covariance = root @ root.T."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from allocation.support.arrays import Floats, Indices, Matrix, assemble, scale_rows
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed, as_rows, by_rows


class Covariance(NamedTuple):
    """`root` is `raw`, less each analysis's sum in the given `shares`. Both are by rows.

    Without correlations, they have one column for each value that is not exact.
    """

    root: Compressed
    raw: Compressed
    analyses: Indices
    shares: Floats


@dataclass(frozen=True)
class Errors:
    """Standard deviations (0 for exact and unmeasured values), their correlations, and analyses that sum to one.

    Each row of `analyses` lists the variables of one analysis, whose errors sum to zero. That is the same as a
    closure constraint on independent errors, but costs no balance and counts no degree of freedom. A row of `spread`
    that is not NaN says instead how the sum of the errors is taken back from the analysis's variables.
    """

    sigma: Floats
    correlation_root: Matrix | None = None
    analyses: Indices | None = None
    spread: Floats | None = None

    def covariance(self) -> Covariance:
        raw = _independent(self.sigma) if self.correlation_root is None else self._correlated()
        if self.analyses is None or not self.analyses.size:
            return Covariance(raw, raw, np.zeros((0, 0), np.intp), np.zeros((0, 0)))
        spread = np.full(self.analyses.shape, np.nan) if self.spread is None else self.spread
        root, shares = _closed(raw, self.analyses, spread)
        if self.correlation_root is not None:
            root = by_rows(as_rows(root, False))  # which puts each row's columns in order
        return Covariance(root, raw, self.analyses, shares)

    def _correlated(self) -> Compressed:
        return by_rows(scale_rows(sparse.csr_array(self.correlation_root), self.sigma))


@compiled
def _independent(sigma: Floats) -> Compressed:
    starts, places, values = np.zeros(len(sigma) + 1, np.intp), np.zeros(len(sigma), np.uint32), np.zeros(len(sigma))
    count = 0
    for i in range(len(sigma)):
        if sigma[i]:
            places[count], values[count] = count, sigma[i]
            count += 1
        starts[i + 1] = count
    return Compressed(starts, places[:count], values[:count], count)


@compiled
def _closed(root: Compressed, analyses: Indices, spread: Floats) -> tuple[Compressed, Floats]:
    """Take the sum of each analysis's errors back from its variables, which then all have that sum's columns."""
    starts, places, values, width = root
    size, length = len(starts) - 1, analyses.shape[1]
    new_starts, inside = np.zeros(size + 1, np.intp), np.zeros(size, np.intp)
    seen, slot = np.zeros(width, np.intp), np.zeros(width, np.uint32)
    for a in range(len(analyses)):
        count = 0
        for m in range(length):
            for p in range(starts[analyses[a, m]], starts[analyses[a, m] + 1]):
                count += seen[places[p]] != a + 1
                seen[places[p]] = a + 1
        for m in range(length):
            inside[analyses[a, m]] = count
    for i in range(size):
        new_starts[i + 1] = new_starts[i] + max(inside[i], starts[i + 1] - starts[i])
    new_places, new_values = np.zeros(new_starts[size], np.uint32), np.zeros(new_starts[size])
    for i in range(size):
        for k in range(0 if inside[i] else starts[i + 1] - starts[i]):
            new_places[new_starts[i] + k], new_values[new_starts[i] + k] = places[starts[i] + k], values[starts[i] + k]

    columns, sums, shares = np.zeros(width, np.uint32), np.zeros(width), np.zeros(spread.shape)
    for a in range(len(analyses)):
        count, total = 0, 0.0
        for m in range(length):
            for p in range(starts[analyses[a, m]], starts[analyses[a, m] + 1]):
                if seen[places[p]] != -a - 1:
                    seen[places[p]], slot[places[p]], columns[count], sums[count] = -a - 1, count, places[p], 0
                    count += 1
                sums[slot[places[p]]] += values[p]
        for m in range(length):
            covariance = 0.0
            for p in range(starts[analyses[a, m]], starts[analyses[a, m] + 1]):
                covariance += values[p] * sums[slot[places[p]]]
            shares[a, m] = covariance if np.isnan(spread[a, m]) else spread[a, m]
            total += shares[a, m]
        for m in range(length):
            first, share = np.uint32(new_starts[analyses[a, m]]), shares[a, m] / total if total else 0.0
            shares[a, m] = share
            for k in range(np.uint32(count)):
                new_places[first + k], new_values[first + k] = columns[k], -share * sums[k]
            for p in range(starts[analyses[a, m]], starts[analyses[a, m] + 1]):
                new_values[first + slot[places[p]]] += values[p]
    return Compressed(new_starts, new_places, new_values, width), shares


def correlation_root(correlation: Matrix) -> Matrix:
    """A sparse root of a correlation matrix, block by block. Perfect correlation is allowed."""
    correlation = sparse.csr_array(correlation)
    _, labels = csgraph.connected_components(correlation, directed=False)
    sizes = np.bincount(labels)
    alone = np.flatnonzero(sizes[labels] == 1)
    rows, columns, entries = [alone], [alone], [np.ones(len(alone))]
    for label in np.flatnonzero(sizes > 1):
        block = np.flatnonzero(labels == label)
        values, vectors = np.linalg.eigh(correlation[block][:, block].toarray())
        if values[0] < -1e-9:
            raise ValueError(f"the correlations between variables {block.tolist()} contradict each other")
        rows.append(np.repeat(block, len(block)))
        columns.append(np.tile(block, len(block)))
        entries.append(((vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T).ravel())
    return assemble(np.concatenate(entries), np.concatenate(rows), np.concatenate(columns), correlation.shape, False)
