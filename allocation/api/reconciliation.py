"""The result of a reconciliation, and the choice of estimator."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, get_args

import pandas as pd
from scipy import special

from allocation.api.diagnosis import Diagnosis
from allocation.api.study import Study, one_of, solving
from allocation.asset.model import Strategy
from allocation.errors import InputError
from allocation.reconciliation.crowe import linear_form
from allocation.reconciliation.network import Network
from allocation.reconciliation.observability import KINDS, kinds
from allocation.reconciliation.robust import robust_solve
from allocation.reconciliation.solver import Solution, solve
from allocation.reconciliation.tolerances import solve_within
from allocation.support.arrays import Floats

Estimator = Literal["least_squares", "cauchy", "contaminated", "fair", "lorentzian", "within_tolerance", "crowe"]
Compositions = Callable[[Network, Solution], pd.DataFrame]


class Reconciliation:
    """Made by `reconcile` and `reconcile_frames`. An undetermined value is NaN.

    `chi_square`, `dof` and the column `z` are those of plain least squares whatever the estimator, except that
    `crowe` has its own.
    """

    def __init__(
        self, study: Study, estimator: Estimator, tolerances: Floats | None, compositions: Compositions | None = None
    ) -> None:
        one_of("estimator", estimator, get_args(Estimator))
        if (estimator == "within_tolerance") != (tolerances is not None):
            raise InputError("Tolerances and the estimator within_tolerance go together: give both or neither.")
        self._study, self._network, self._compositions = study, study.network, compositions
        self._plain = self._estimate = study.plain
        with solving():
            if tolerances is not None:
                self._estimate = solve_within(self._plain, tolerances)
            elif estimator == "crowe" and study.network:
                self._network, problem = linear_form(study.network, self._plain.problem)
                self._plain = self._estimate = solve(problem)
            elif estimator not in ("least_squares", "crowe"):
                self._estimate = robust_solve(self._plain, estimator)

    @property
    def chi_square(self) -> float:
        return self._plain.chi_square

    @property
    def dof(self) -> int:
        return self._plain.dof

    @property
    def p_value(self) -> float:
        """Of the global test: how often readings with no gross error would disagree this much."""
        return float(special.chdtrc(self.dof, self.chi_square)) if self.dof else 1.0

    @cached_property
    def flows(self) -> pd.DataFrame:
        """By stream or variable: `measured`, `reconciled`, `sigma`, the measurement test `z`, and `kind`."""
        count = self._network.streams if self._network else len(self._study.variables)
        columns = {
            "measured": self._plain.problem.measured,
            "reconciled": self._estimate.reconciled,
            "sigma": self._estimate.sigma,
            "z": self._plain.z,
            "kind": pd.array(list(KINDS), "str").take(kinds(self._plain)),
        }
        return pd.DataFrame({name: column[:count] for name, column in columns.items()}, self._study.variables[:count])

    @cached_property
    def compositions(self) -> pd.DataFrame:
        """By stream and component: `measured`, `reconciled` and `sigma`, in mass percent. Empty for totals alone."""
        if self._compositions and self._network and self._network.components:
            return self._compositions(self._network, self._estimate)
        return pd.DataFrame(columns=["measured", "reconciled", "sigma"], dtype=float)

    def diagnose(self, strategy: Strategy = "weighed", alpha: float = 0.05) -> Diagnosis:
        """Test the measurements for gross errors, and name them."""
        return Diagnosis(self._study, strategy, alpha)

    def __repr__(self) -> str:
        return f"Reconciliation(chi_square={self.chi_square:.4g}, dof={self.dof})\n{self.flows!r}"
