"""A small problem's linearisation, by Crowe's projection: remove the unmeasured variables, then whiten the rest."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from allocation.arrays import Floats, Indices, Mask, squares
from allocation.compiled import compiled
from allocation.compressed import Compressed, as_rows, combine_rows
from allocation.reconciliation.linearisation import Linearisation
from allocation.reconciliation.system import natural_units

_RANK_TOLERANCE = 1e-9  # the rows have unit length
_WELL_CONDITIONED = 1e8  # the largest sum of the inverse's eigenvalues at which two rounds of Cholesky are exact


class DenseLinearisation(Linearisation):
    dense = True

    def __init__(self, jacobian: Compressed, rows: Compressed, root: Floats, unmeasured: Indices) -> None:
        """`rows` is the root too."""
        self.jacobian, self.root, self.unmeasured = as_rows(jacobian, True).T, root, unmeasured
        self.columns, in_errors = jacobian, combine_rows(jacobian, root)
        self._units, spread = natural_units(jacobian, unmeasured, squares(in_errors, 1))
        spread[spread == 0] = 1
        self._row_scale = spread**-0.5
        reduction, self._absorb, null = self._eliminate()
        self._whiten, self._seen = _whitened(reduction, reduction @ in_errors)
        self._in_errors, self.dof = in_errors, len(self._seen)
        # How each variable follows the errors that the balances see, and its variance before they are adjusted.
        self._gain, self._before = _follow(rows, unmeasured, self._absorb @ in_errors, self._seen.T.copy())
        self._set_null_directions(null, self._units)

    def _eliminate(self) -> tuple[Floats, Floats, Floats | None]:
        """The combinations of balances that hold no unmeasured variable, and how those variables take a residual up."""
        scale = self._row_scale
        if not len(self.unmeasured) or not len(scale):
            left, values, right = np.eye(len(scale)), np.zeros(0), np.eye(len(self.unmeasured))
        else:
            columns = self.jacobian[:, self.unmeasured] * self._units * scale[:, None]
            left, values, right, failed = lapack.dgesdd(columns)
            if failed:
                raise np.linalg.LinAlgError("the balances hold a value that is not finite")
        rank, rows = np.count_nonzero(values > _RANK_TOLERANCE), left.T * scale
        absorb = (right[:rank] * self._units).T / values[:rank] @ rows[:rank]
        free = right[rank:]
        null = free.T @ np.random.default_rng(0).standard_normal((len(free), 2)) if len(free) else None
        return rows[rank:], absorb, null

    @cached_property
    def _effects(self) -> Floats:
        """How each variable follows each whitened error, before any adjustment."""
        effects = self.root.copy()
        effects[self.unmeasured] -= self._absorb @ self._in_errors
        return np.asarray(effects)

    @property
    def basis(self) -> Floats:
        return self._seen.T

    def multipliers(self, residual: Floats) -> Floats:
        return self._whiten.T @ (self._whiten @ residual)

    def adjust(self, residual: Floats) -> tuple[Floats, Floats]:
        whitened = -(self._whiten @ residual)
        change = self._gain @ whitened
        change[self.unmeasured] -= self._absorb @ residual
        return change, self._seen.T @ whitened

    def propagate(self, errors: Floats) -> Floats:
        residual = combine_rows(self.columns, np.ascontiguousarray(errors))
        changes: Floats = errors - self._gain @ (self._whiten @ residual)
        changes[self.unmeasured] -= self._absorb @ residual
        return changes

    def information(self, signatures: Floats) -> Floats:
        information = squares(self._whiten @ signatures, 0)
        information[information <= 1e-11 * (self._row_scale**2 @ (signatures * signatures))] = 0
        return information

    def _variance(self, functions: Floats | None) -> tuple[Floats, Floats]:
        before, gain, scale = self._before, self._gain, np.zeros(len(self.root))
        scale[self.unmeasured] = 1e-11 * self._units**2  # only the square of rounding error: a real one can be tiny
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


@compiled
def _follow(root: Compressed, unmeasured: Indices, absorbed: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """The root's rows, or minus `absorbed` for the unmeasured variables: their products with `seen`, and squares."""
    width, count = seen.shape
    gain, lengths = np.zeros((len(root.starts) - 1, count)), np.zeros(len(root.starts) - 1)
    for i in range(len(lengths)):
        for p in range(root.starts[i], root.starts[i + 1]):
            column, entry = root.places[p], root.values[p]
            lengths[i] += entry * entry
            for k in range(count):
                gain[i, k] += entry * seen[column, k]
    for u in range(len(unmeasured)):
        i = unmeasured[u]
        for column in range(width):
            entry = absorbed[u, column]
            lengths[i] += entry * entry
            for k in range(count):
                gain[i, k] -= entry * seen[column, k]
    return gain, lengths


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
