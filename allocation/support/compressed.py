"""Sparse matrices as bare arrays, which compiled loops can take and which cost nothing to make."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from allocation.support.arrays import Floats, Indices, Matrix
from allocation.support.compiled import compiled

Places: TypeAlias = NDArray[np.uint32]  # unsigned, so that compiled code need not check for indices from the end


class Compressed(NamedTuple):
    """Line i, a row or a column, has `values[starts[i] : starts[i + 1]]` at those `places`, of `width` in all.

    A line's places ascend. Otherwise SciPy, which shares the values after `as_rows`, might sort them in place.
    """

    starts: Indices
    places: Places
    values: Floats
    width: int


def by_rows(matrix: Matrix) -> Compressed:
    rows = sparse.csr_array(matrix)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return Compressed(rows.indptr.astype(np.intp), rows.indices.astype(np.uint32), rows.data * 1.0, rows.shape[1])


def as_rows(lines: Compressed, dense: bool) -> Matrix:
    if dense:
        return _spread(lines)
    index = np.int32 if len(lines.values) < 2**31 else np.intp
    arrays = lines.values, lines.places.astype(index), lines.starts.astype(index)
    return sparse.csr_array(arrays, shape=(len(lines.starts) - 1, lines.width))


@compiled
def _spread(lines: Compressed) -> Floats:
    matrix = np.zeros((len(lines.starts) - 1, lines.width))
    for i in range(len(matrix)):
        for p in range(lines.starts[i], lines.starts[i + 1]):
            matrix[i, lines.places[p]] = lines.values[p]
    return matrix


@compiled
def gather(lines: Compressed, x: Floats) -> Floats:
    """Each line's product with x."""
    starts, places, values, _ = lines
    out = np.zeros(len(starts) - 1)
    for i in range(len(out)):
        total = 0.0
        for p in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
            total += values[p] * x[places[p]]
        out[i] = total
    return out


@compiled
def combine(lines: Compressed, x: Floats) -> Floats:
    """The sum of the lines, each times its x."""
    starts, places, values, width = lines
    out = np.zeros(width)
    for i in range(len(x)):
        factor = x[i]
        for p in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
            out[places[p]] += values[p] * factor
    return out


@compiled
def combine_rows(lines: Compressed, x: Floats) -> Floats:
    """`combine`, for each column of x."""
    starts, places, values, width = lines
    out = np.zeros((width, x.shape[1]))
    for i in range(len(x)):
        for p in range(starts[i], starts[i + 1]):
            at, factor = places[p], values[p]
            for c in range(x.shape[1]):
                out[at, c] += factor * x[i, c]
    return out
