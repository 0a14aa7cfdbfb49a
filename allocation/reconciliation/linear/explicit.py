"""The sparse factor for a network with few instruments, such as a grid of junctions.

Each error is followed through the balances by a solve of its own, and every variance is a sum of squares of those.
That is quicker here than the selected inverse, and it keeps twice the digits.
"""

from functools import cached_property, lru_cache

import numpy as np

from allocation.reconciliation.linear.sparse import SparseLinearisation
from allocation.support.arrays import Floats, Mask, Matrix, squares, to_dense

_BLOCK = 64  # errors that are solved for together, so that they stay in the processor's cache


class ExplicitLinearisation(SparseLinearisation):
    def _magnification(self, condition: float, pivot: float) -> float:
        return 1e3 * condition

    def following_errors(self, first: int, count: int) -> tuple[Floats, Floats]:
        return to_dense(self.root[:, first : first + count]), _followed(self)[1][:, first : first + count]

    def information(self, signatures: Matrix) -> Floats:
        information = squares(signatures.T @ _followed(self)[0], 1)
        return np.where(information > 1e-11 * (self._precision @ (signatures * signatures)), information, 0)

    def _variance(self, functions: Matrix | None) -> tuple[Floats, Floats]:
        effects, scale = _followed(self)[1], squares(self.root, 1)
        scale[self.unmeasured] = 1e-3 * self.units**2
        if functions is None:
            return squares(effects, 1), scale
        return squares(functions.T @ effects, 1), scale @ (functions * functions)

    @cached_property
    def redundant(self) -> Mask:
        return self.information(self.jacobian) > 0

    @cached_property
    def adjustment_variance(self) -> Floats:
        before = squares(self.root, 1)
        variance, read = np.zeros(len(before)), np.flatnonzero(before)
        variance[read] = squares(_followed(self)[1][read] - self.root[read], 1)
        return np.where(variance > 1e-13 * before, variance, 0)


@lru_cache(maxsize=2)  # not on each linearisation: a monitoring window holds thirty of those
def _followed(linear: ExplicitLinearisation) -> tuple[Floats, Floats]:
    """For each error: the multipliers of its imbalance, which make up a root of P, and what it leaves in the values."""
    multipliers, effects = np.empty((linear.columns.width, linear.root.shape[1])), to_dense(linear.root)
    imbalances = (linear.jacobian @ linear.root).tocsc()
    for first in range(0, effects.shape[1], _BLOCK):
        block = slice(first, first + _BLOCK)
        x, _, change = linear._refined(imbalances[:, block].toarray(order="C"), again=linear._rough)
        multipliers[:, block] = x[: len(multipliers)]
        effects[:, block] += change
    return multipliers, effects
