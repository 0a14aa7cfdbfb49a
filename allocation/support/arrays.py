"""Array types, and the few operations that differ between dense and sparse matrices.

Small problems run on NumPy arrays, where SciPy's sparse bookkeeping would cost more than the arithmetic.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any  # a 2-D NumPy array or a SciPy sparse array

DENSE_LIMIT = 300  # variables


def assemble(values: Floats, rows: Indices, columns: Indices, shape: tuple[int, int], dense: bool) -> Matrix:
    """A matrix from its entries. Those at the same place add up."""
    if dense:
        flat = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
        return flat.astype(float, copy=False).reshape(shape)
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def selector(indices: Indices, size: int, dense: bool) -> Matrix:
    """The given columns of the identity."""
    return assemble(np.ones(len(indices)), indices, np.arange(len(indices)), (size, len(indices)), dense)


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def to_dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix if is_dense(matrix) else matrix.toarray())


def to_form(matrix: Matrix, dense: bool) -> Matrix:
    return to_dense(matrix) if dense else sparse.csr_array(matrix)


def stack(blocks: list[Matrix], axis: int = 0) -> Matrix:
    if is_dense(blocks[0]):
        return np.concatenate(blocks, axis=axis)
    return (sparse.hstack if axis else sparse.vstack)(blocks, format="csr")


def scale_rows(matrix: Matrix, factors: Floats) -> Matrix:
    if is_dense(matrix):
        return (matrix.T * factors).T
    return sparse.csr_array(sparse.diags_array(factors) @ matrix)


def scale_columns(matrix: Matrix, factors: Floats) -> Matrix:
    return matrix * factors if is_dense(matrix) else sparse.csr_array(matrix @ sparse.diags_array(factors))


def squares(matrix: Matrix, axis: int) -> Floats:
    """Sums of squares down the columns (axis 0) or along the rows (axis 1)."""
    if is_dense(matrix):
        return np.asarray(np.vecdot(matrix, matrix) if axis else np.vecdot(matrix.T, matrix.T))
    return np.asarray((matrix * matrix).sum(axis=axis), dtype=float)


def or_zero(values: Floats) -> Floats:
    """With 0 for NaN. NumPy's nan_to_num takes ten times as long on a small array."""
    return np.where(np.isnan(values), 0.0, values)


def divide(numerator: Any, denominator: Any, otherwise: float = 0.0) -> Floats:
    """The quotient, or `otherwise` where the denominator is zero."""
    if isinstance(denominator, np.ndarray) and np.count_nonzero(denominator) == denominator.size:
        return np.asarray(numerator / denominator)
    out = np.full(np.broadcast(numerator, denominator).shape, otherwise, dtype=float)
    np.divide(numerator, denominator, out=out, where=denominator != 0)
    return out
