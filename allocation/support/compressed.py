"""Sparse matrices as bare arrays, which compiled loops can take and which cost nothing to make."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from allocation.support.arrays import Floats, Indices, Matrix

Places: TypeAlias = NDArray[np.uint32]  # unsigned, so that compiled code need not check for indices from the end


class Compressed(NamedTuple):
    """Line i, a row or a column, has `values[starts[i] : starts[i + 1]]` at those `places`, of `width` in all.

    A line's places ascend. Otherwise SciPy, which shares the values after `as_rows`, might sort them in place.
    """

    starts: Indices
    places: Places
    values: Floats
    width: int
    lines: Indices  # the line of each value

    def holding(self, values: Floats) -> "Compressed":
        """Other values in the same places."""
        return Compressed(self.starts, self.places, values, self.width, self.lines)


def by_rows(matrix: Matrix) -> Compressed:
    rows = sparse.csr_array(matrix)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    starts = rows.indptr.astype(np.intp)
    lines = np.repeat(np.arange(rows.shape[0]), np.diff(starts))
    return Compressed(starts, rows.indices.astype(np.uint32), rows.data * 1.0, rows.shape[1], lines)


def as_rows(lines: Compressed, dense: bool) -> Matrix:
    shape = len(lines.starts) - 1, lines.width
    if dense:
        matrix = np.zeros(shape)
        matrix[lines.lines, lines.places] = lines.values
        return matrix
    index = np.int32 if len(lines.values) < 2**31 else np.intp
    return sparse.csr_array((lines.values, lines.places.astype(index), lines.starts.astype(index)), shape=shape)


def gather(lines: Compressed, x: Floats) -> Floats:
    """Each line's product with x."""
    return add_up(lines.lines, lines.values * x.take(lines.places), len(lines.starts) - 1)


def combine(lines: Compressed, x: Floats) -> Floats:
    """The sum of the lines, each times its x."""
    return add_up(lines.places, lines.values * x.take(lines.lines), lines.width)


def add_up(places: Indices | Places, values: Floats, size: int) -> Floats:
    return np.bincount(places, values, size).astype(float, copy=False)
