"""A small problem's linearisation, by Crowe's projection: remove the unmeasured variables, then whiten the rest."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from allocation.reconciliation.linear.linearisation import Linearisation
from allocation.reconciliation.linear.system import natural_units
from allocation.support.arrays import Floats, Indices, Mask, squares
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed, combine_rows

_RANK_TOLERANCE = 1e-9  # the rows have unit length
_CLEAR_PIVOT = 1e-4
_WELL_CONDITIONED = 1e8  # the largest sum of the inverse's eigenvalues at which two rounds of Cholesky are exact


class DenseLinearisation(Linearisation):
    dense = True

    def __init__(self, jacobian: Compressed, rows: Compressed, root: Floats, unmeasured: Indices) -> None:
        """`rows` is the root too."""
        self.root, self.unmeasured = root, unmeasured
        self.columns, in_errors = jacobian, combine_rows(jacobian, root)
        self._units, spread = natural_units(jacobian, unmeasured, squares(in_errors, 1))
        self._row_scale, reduction, self._absorb, clear = _reflect(jacobian, unmeasured, self._units, spread)
        null = None
        if not clear:
            reduction, self._absorb, null = self._eliminate()
        self._whiten, self._seen = _whitened(reduction, reduction @ in_errors)
        self._in_errors, self.dof = in_errors, len(self._seen)
        # How each variable follows the errors that the balances see, and its variance before they are adjusted.
        self._gain, self._before = _follow(rows, unmeasured, self._absorb @ in_errors, self._seen.T.copy())
        self._set_null_directions(null, self._units)

    def _eliminate(self) -> tuple[Floats, Floats, Floats | None]:
        """As `_reflect`, where some unmeasured variables may be undetermined. Also their null directions."""
        scale = self._row_scale
        left, values, right = np.linalg.svd(self.jacobian[:, self.unmeasured] * self._units * scale[:, None])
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
        change, whitened = self._remove(residual)
        return change, self._seen.T @ whitened

    def propagate(self, errors: Floats) -> Floats:
        return errors + self._remove(combine_rows(self.columns, np.ascontiguousarray(errors)))[0]

    def _remove(self, residual: Floats) -> tuple[Floats, Floats]:
        """The change that removes a residual, and its errors along the `basis`."""
        whitened = -(self._whiten @ residual)
        change = self._gain @ whitened
        change[self.unmeasured] -= self._absorb @ residual
        return change, whitened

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
def _reflect(
    jacobian: Compressed, unmeasured: Indices, units: Floats, spread: Floats
) -> tuple[Floats, Floats, Floats, bool]:
    """Each balance's scale; the combinations of balances that hold no unmeasured variable; how those variables take a
    residual up; and whether each was clearly determined, without which the rest is void. By Householder's reflections.
    """
    rows, count = len(spread), len(unmeasured)
    scale, table, along = np.zeros(rows), np.zeros((rows, rows + count)), np.zeros(rows + count)
    combined, absorb, mirror = np.zeros((max(rows - count, 0), rows)), np.zeros((count, rows)), np.zeros(rows)
    for i in range(rows):
        scale[i] = table[i, i] = 1 / np.sqrt(spread[i]) if spread[i] else 1.0
    for u in range(count):
        for p in range(jacobian.starts[unmeasured[u]], jacobian.starts[unmeasured[u] + 1]):
            table[jacobian.places[p], rows + u] = jacobian.values[p] * units[u] * scale[jacobian.places[p]]
    for u in range(count):
        length = 0.0
        for i in range(u, rows):
            mirror[i] = table[i, rows + u]
            length += mirror[i] ** 2
        if not np.sqrt(length) > _CLEAR_PIVOT:
            return scale, combined, absorb, False
        shift = np.sqrt(length) if mirror[u] > 0 else -np.sqrt(length)
        mirror[u] += shift
        for k in range(rows + count):
            along[k] = 0
        for i in range(u, rows):
            for k in range(rows + count if mirror[i] else 0):
                along[k] += mirror[i] * table[i, k]
        for i in range(u, rows):
            factor = mirror[i] / (shift * mirror[u])
            for k in range(rows + count if factor else 0):
                table[i, k] -= factor * along[k]
    size = 0.0
    for u in range(count - 1, -1, -1):
        for later in range(u + 1, count):
            factor = table[u, rows + later]
            for k in range(rows if factor else 0):
                table[u, k] -= factor * table[later, k]
        for k in range(rows):
            table[u, k] /= table[u, rows + u]
            absorb[u, k] = table[u, k] * units[u]
            size += (table[u, k] / scale[k]) ** 2
    for i in range(count, rows):
        for k in range(rows):
            combined[i - count, k] = table[i, k]
    return scale, combined, absorb, size < _CLEAR_PIVOT**-2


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
