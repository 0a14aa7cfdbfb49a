"""The covariance of measurement errors, held as a root: covariance = root @ root.T."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from allocation.support.arrays import Floats, Indices, Matrix, assemble, divide, scale_rows, to_form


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

    def root(self, dense: bool, variables: Indices | None = None) -> Matrix:
        """It has a column for each of `variables`. By default, without correlations, those that are not exact."""
        size = len(self.sigma)
        if self.correlation_root is None:
            rows = self.sigma.nonzero()[0] if variables is None else variables
            raw = assemble(self.sigma[rows], rows, np.arange(len(rows)), (size, len(rows)), dense)
        else:
            raw = to_form(scale_rows(sparse.csr_array(self.correlation_root), self.sigma), dense)
        root = self._closed(raw, dense)
        return root if variables is None or self.correlation_root is None else root[:, variables]

    def _closed(self, raw: Matrix, dense: bool) -> Matrix:
        """Take the sum of each analysis's errors back from its variables, by their covariance with that sum."""
        if self.analyses is None or not self.analyses.size:
            return raw
        size, (count, width) = len(self.sigma), self.analyses.shape
        members, owners = self.analyses.ravel(), np.arange(count).repeat(width)
        sums = assemble(np.ones(len(members)), owners, members, (count, size), dense) @ raw
        if self.correlation_root is None:
            shares = self.sigma[self.analyses] ** 2
        else:
            shares = (raw[members] * sums[owners]).sum(axis=1).reshape(count, width)
        if self.spread is not None:
            shares = np.where(np.isnan(self.spread), shares, self.spread)
        shares = divide(shares, shares.sum(axis=1, keepdims=True))
        return raw - assemble(shares.ravel(), members, owners, (size, count), dense) @ sums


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
