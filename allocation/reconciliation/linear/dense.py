"""Linearisation by Crowe's projection: remove the unmeasured variables, then whiten the rest.

It serves every small problem, and a large one whose sparse factor is in doubt.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import aslinearoperator

from allocation.reconciliation.linear.elimination import Elimination, eliminate, without_dust
from allocation.reconciliation.linear.linearisation import Chord, Linearisation, natural_units
from allocation.support.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    divide,
    is_dense,
    scale_columns,
    scale_rows,
    squares,
    to_dense,
)
from allocation.support.compressed import Compressed, as_rows

_RANK_TOLERANCE = 1e-9  # the rows have unit length
_CLEAR, _DUST = 1e-4, 1e-13  # between the two, a singular value could be either real or rounding error
_WELL_CONDITIONED = 1e8  # the largest sum of the inverse's eigenvalues at which two rounds of Cholesky are exact


class DenseLinearisation(Linearisation):
    def __init__(self, jacobian: Compressed, root: Matrix, unmeasured: Indices) -> None:
        self.columns, self.root, self.unmeasured, self.dense = jacobian, root, unmeasured, is_dense(root)
        self.jacobian = as_rows(jacobian, self.dense).T
        self._in_errors, absorbing = self.jacobian @ root, self.jacobian[:, unmeasured]
        self.units, spread = natural_units(absorbing, squares(self._in_errors, 1))
        self._row_scale, null = np.where(spread, spread, 1) ** -0.5, None
        if self.dense and (projected := _project(absorbing, self._row_scale, self.units, spread > 0)):
            reduction, self._absorb, null = projected
            reduced = reduction @ self._in_errors
        else:
            reduction, reduced, null = self._eliminate(absorbing)
        self._whiten, self._seen = _whitened(reduction, reduced)
        self.dof = len(self._seen)
        self._set_null_directions(null)

    def _eliminate(self, absorbing: Matrix) -> tuple[Floats, Floats, Floats | None]:
        """As `_project`, however faint the balances are. It gives the combinations' errors too."""
        scale = self._row_scale
        reduction, absorb, null = eliminate(scale_rows(scale_columns(absorbing, self.units), scale))
        if self.dense:
            self._absorb = absorb * scale * self.units[:, None]
        else:
            before, after = (aslinearoperator(sparse.diags_array(part)) for part in (scale, self.units))
            self._absorb = after @ absorb @ before
        reduction = reduction * scale
        reduced = without_dust(reduction @ self._in_errors, np.abs(reduction) @ (abs(self.jacobian) @ abs(self.root)))
        lengths = np.linalg.norm(reduced, axis=1)
        weights = divide(1, lengths)[lengths > 0, None]
        return reduction[lengths > 0] * weights, reduced[lengths > 0] * weights, null

    @cached_property
    def _effects(self) -> Floats:
        """How each variable follows each whitened error, before any adjustment."""
        effects = to_dense(self.root).copy()
        effects[self.unmeasured] -= self._absorb @ to_dense(self._in_errors)
        return np.asarray(effects)

    @cached_property
    def _gain(self) -> Floats:
        """How each variable follows the errors that the balances see."""
        return self._effects @ self._seen.T

    @cached_property
    def _before(self) -> Floats:
        return squares(self._effects, 1)

    @property
    def basis(self) -> Floats:
        return self._seen.T

    def normals(self, residual: Floats) -> Floats:
        return self._whiten @ residual

    def multipliers(self, residual: Floats) -> Floats:
        return self._whiten.T @ (self._whiten @ residual)

    def adjust(self, residual: Floats) -> tuple[Floats, Floats]:
        errors = self._seen.T @ -(self._whiten @ residual)
        change = self.root @ errors
        change[self.unmeasured] -= self._absorb @ (residual + self._in_errors @ errors)
        return change, errors

    def chord(self, residual: Floats) -> Chord | None:
        """With no balance repeated and no variable undetermined, a step is one solve of the optimality system."""
        count, unmeasured, scale = len(residual), self.unmeasured, self._row_scale
        if not (self.dense and self.complete and self.dof == count - len(unmeasured)):
            return None
        system, right = np.zeros((count + len(unmeasured),) * 2), np.zeros(count + len(unmeasured))

        def adjust(jacobian: Compressed, residual: Floats) -> Floats:
            columns = as_rows(jacobian, True) * scale
            errors, absorbing = self.root.T @ columns, columns[unmeasured] * self.units[:, None]
            system[:count, :count], system[count:, :count], system[:count, count:] = (
                errors.T @ errors,
                absorbing,
                absorbing.T,
            )
            right[:count] = -residual * scale
            solved = lapack.dgesv(system, right)[2]
            change: Floats = self.root @ (errors @ solved[:count])
            change[unmeasured] = solved[count:] * self.units
            return change

        return adjust

    def propagate(self, errors: Floats) -> Floats:
        residual = self.jacobian @ errors
        left = errors - self._gain @ (self._whiten @ residual)
        left[self.unmeasured] -= self._absorb @ residual
        return np.asarray(left)

    def information(self, signatures: Matrix) -> Floats:
        information = squares(self._whiten @ signatures, 0)
        information[information <= 1e-11 * (self._row_scale**2 @ (signatures * signatures))] = 0
        return information

    def _variance(self, functions: Matrix | None) -> tuple[Floats, Floats]:
        before, gain, scale = self._before, self._gain, np.zeros(self.root.shape[0])
        scale[self.unmeasured] = 1e-11 * self.units**2  # only the square of rounding error: a real one can be tiny
        if functions is not None:
            before, gain, scale = squares(functions.T @ self._effects, 1), functions.T @ gain, scale @ functions**2
        return before - squares(gain, 1), before + scale

    @cached_property
    def redundant(self) -> Mask:
        return self.information(self.jacobian) > 0

    @cached_property
    def adjustment_variance(self) -> Floats:
        variance = squares(self._gain, 1)
        variance[self.unmeasured] = 0
        if len(faint := ((variance > 0) & (variance <= 1e-11 * len(self._row_scale) * self._before)).nonzero()[0]):
            variance[faint] = self.information(self._in_errors @ self.root[faint].T)  # which knows rounding error
        return variance


def _project(absorbing: Floats, scale: Floats, units: Floats, used: Mask) -> Elimination | None:
    """Remove the unmeasured variables by an orthogonal factorisation, which is quick. None if its rank is in doubt."""
    scaling, count = np.diag(scale)[used], len(units)
    if not count:
        return Elimination(scaling, absorbing.T, None)
    matrix = (absorbing * units * scale[:, None])[used]
    if count <= len(matrix):
        packed, mirrors, _, _ = lapack.dgeqrf(matrix)
        turned = lapack.dormqr("L", "T", packed, mirrors, scaling, 8 * len(scale))[0]
        absorb, failed = lapack.dtrtrs(packed[:count], turned[:count])
        if not failed and np.vdot(unscaled := absorb / scale, unscaled) < _CLEAR**-2:
            return Elimination(turned[count:], absorb * units[:, None], None)

    left, sizes, right = np.linalg.svd(matrix)
    rank = np.count_nonzero(sizes > _CLEAR)
    free, turned = right[rank:], left.T @ scaling
    freedom = np.linalg.norm(free, axis=0)
    if (sizes[rank:] > _DUST).any() or ((freedom > _DUST) & (freedom < _CLEAR**2)).any():
        return None
    null = (free * (freedom > _DUST)).T @ np.random.default_rng(0).standard_normal((len(free), 2))
    return Elimination(turned[rank:], (right[:rank] * units).T / sizes[:rank] @ turned[:rank], null)


def _whitened(reduction: Floats, reduced: Floats) -> tuple[Floats, Floats]:
    """Combine the rows of both alike, so that those of `reduced` are orthonormal. Dependent ones drop out."""
    whiten, seen = reduction, reduced
    for _ in range(2 if 0 < len(reduced) <= reduced.shape[1] else 0):
        triangle, failed = lapack.dpotrf(seen @ seen.T, lower=True)
        if failed:
            break
        inverse = lapack.dtrtri(triangle, lower=True)[0]
        if not (size := np.vdot(inverse, inverse)) < _WELL_CONDITIONED:
            break
        whiten, seen = inverse @ whiten, inverse @ seen
        if size < 2 * len(seen) + 50:  # beyond that, a second round wins back the digits that squaring lost
            return whiten, seen
    axes, spreads, turn = np.linalg.svd(reduced, full_matrices=False)
    rank = np.count_nonzero(spreads > _RANK_TOLERANCE)
    return (axes[:, :rank] / spreads[:rank]).T @ reduction, turn[:rank]
