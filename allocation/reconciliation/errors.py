"""The covariance of measurement errors, held as a root: covariance = root @ root.T."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from allocation.arrays import Floats, Indices, Matrix, assemble, divide, scale_rows, selector, to_form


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

    def root(self, dense: bool) -> Matrix:
        size = len(self.sigma)
        if self.correlation_root is None:
            root = selector(np.flatnonzero(self.sigma), size, dense)
        else:
            root = to_form(self.correlation_root, dense)
        root = scale_rows(root, self.sigma)
        if self.analyses is None or not self.analyses.size:
            return root

        count, width = self.analyses.shape
        members, groups = self.analyses.ravel(), np.repeat(np.arange(count), width)
        sums = assemble(np.ones(len(members)), groups, members, (count, size), dense) @ root
        shares = np.asarray((root[members] * sums[groups]).sum(axis=1)).reshape(count, width)
        if self.spread is not None:
            shares = np.where(np.isnan(self.spread), shares, self.spread)
        shares = divide(shares, shares.sum(axis=1, keepdims=True))
        return root - assemble(shares.ravel(), members, groups, (size, count), dense) @ sums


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
