"""The optimality system of a small problem, by singular value decomposition."""

import numpy as np

from allocation.arrays import Floats

_RANK_TOLERANCE = 1e-9  # the rows have unit length


class DenseFactor:
    """Crowe's projection: remove the unmeasured variables, then whiten the balances that remain."""

    def __init__(self, measured: Floats, unmeasured: Floats) -> None:
        left, values, right = np.linalg.svd(unmeasured)
        rank = int((values > _RANK_TOLERANCE).sum())
        self._solve_unmeasured = (right[:rank].T / values[:rank]) @ left[:, :rank].T
        null = right[rank:]
        self.null_directions: Floats = null.T @ np.random.default_rng(0).standard_normal((len(null), 2))

        reduction = left[:, rank:].T
        axes, spreads, _ = np.linalg.svd(reduction @ measured, full_matrices=False)
        self.dof = int((spreads > _RANK_TOLERANCE).sum())
        self._whiten = (axes[:, : self.dof] / spreads[: self.dof]).T @ reduction
        self._measured = measured

    def solve(self, residual: Floats) -> tuple[Floats, Floats]:
        multipliers = self._whiten.T @ (self._whiten @ residual)
        rest = residual - self._measured @ (self._measured.T @ multipliers)
        return multipliers, self._solve_unmeasured @ rest

    def quadratic(self, on_balances: Floats, on_unmeasured: Floats) -> Floats:
        through = self._solve_unmeasured.T @ on_unmeasured
        errors = self._measured.T @ through
        whitened = self._whiten @ (on_balances - self._measured @ errors)
        return np.asarray((whitened**2).sum(0) + 2 * (on_balances * through).sum(0) - (errors**2).sum(0))
