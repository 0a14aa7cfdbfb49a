"""Every single-day test for gross errors, as tables."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import special

from allocation.api.study import Study, one_of, solving
from allocation.asset.model import Strategy
from allocation.detection import detectability, outliers
from allocation.detection.evidence import sidak_limit
from allocation.detection.identification import Identification, identify
from allocation.detection.principal import Normals, principal_components
from allocation.errors import InputError
from allocation.reconciliation.robust import robust_solve, standardised
from allocation.support.arrays import divide, selector, squares

Vector = Literal["reduced_residuals", "original_residuals", "adjustments"]


@dataclass(frozen=True)
class PrincipalComponents:
    """Components are numbered from 1, by falling eigenvalue. A score's sign is arbitrary."""

    eigenvalues: pd.Series
    scores: pd.Series
    score_limit: float
    contributions: pd.DataFrame  # of each balance or measurement (rows) to each score
    retained: int
    truncated_chi_square: float
    truncated_limit: float
    q: float
    q_limit: float
    q_contributions: pd.Series


class Diagnosis:
    """Made by `Reconciliation.diagnose`. Each table is worked out when it is first read.

    A limit is such that a clean day exceeds it, anywhere in its table, with probability at most `alpha`. A fault's
    size is reading minus truth, or a leak's flow; an analyser's is in mass percent.
    """

    def __init__(self, study: Study, strategy: Strategy, alpha: float) -> None:
        one_of("strategy", strategy, get_args(Strategy))
        if not 0 < alpha < 1:
            raise InputError(f"alpha is {alpha}: give a probability such as 0.05.")
        self._study, self._strategy, self._alpha = study, strategy, alpha
        self._plain, self._suspects, self._evidence = study.case.plain, study.case.suspects, study.case.evidence()
        self._flows = study.network.streams if study.network else len(study.variables)
        self._unit = study.case.units
        self._size_unit = np.where(self._suspects.leak, 1, self._unit[self._suspects.variable])

    @cached_property
    def global_test(self) -> pd.Series:
        """`chi_square`, `dof`, `limit` and `p_value`."""
        dof = self._plain.dof
        limit = float(special.chdtri(dof, self._alpha)) if dof else np.inf
        figures = {"chi_square": self._plain.chi_square, "dof": dof, "limit": limit, "p_value": self._evidence.p_value}
        return pd.Series(figures, dtype=object)

    @cached_property
    def nodal_tests(self) -> pd.DataFrame:
        """By balance, with unmeasured variables at their estimates: `residual`, `z`, `max_power_z` and `limit`."""
        linear, plain = self._plain.linearisation, self._plain
        adjustments = np.nan_to_num(plain.problem.measured - plain.values)
        in_errors = linear.jacobian @ linear.root
        variance = linear.information(in_errors @ in_errors.T)
        variance[variance < 1e-12 * squares(in_errors, 1)] = 0
        count = len(variance)
        z = divide(linear.jacobian @ adjustments, np.sqrt(variance), np.nan)
        precision = linear.information(selector(np.arange(count), count, linear.dense))
        columns = {
            "residual": linear.jacobian @ adjustments,
            "z": z,
            "max_power_z": divide(self._evidence.multipliers, np.sqrt(precision), np.nan),
            "limit": sidak_limit(self._alpha, int(np.isfinite(z).sum())),
        }
        return pd.DataFrame(columns, self._study.balances)

    @cached_property
    def measurement_tests(self) -> pd.DataFrame:
        """By measurement: `adjustment` (reading minus reconciled), `z`, `max_power_z`, `limit` and `drysdale_z`.

        Drysdale's is reconciled minus reading, over the reading's own expanded uncertainty; its limit is 1.
        """
        plain, biases = self._plain, ~self._suspects.leak
        variables = self._suspects.variable[biases]
        adjustments = (plain.problem.measured - plain.values)[variables]
        columns = {
            "adjustment": adjustments * self._unit[variables],
            "z": plain.z[variables],
            "max_power_z": self._evidence.z[biases],
            "limit": sidak_limit(self._alpha, int(np.isfinite(self._evidence.z[biases]).sum())),
            "drysdale_z": -adjustments / (self._study.coverage * plain.problem.errors.sigma[variables]),
        }
        return pd.DataFrame(columns, self._names(np.flatnonzero(biases)))

    @cached_property
    def outlier_tests(self) -> pd.DataFrame:
        """By measurement: whether `x84` marks it in the Cauchy estimate, and `tjoa_biegler` in the contaminated one."""
        biases = np.flatnonzero(~self._suspects.leak)
        variables, checked = self._suspects.variable[biases], self._evidence.information[biases] > 0
        with solving():
            cauchy, contaminated = (
                np.where(checked, standardised(self._plain, robust_solve(self._plain, name))[variables], np.nan)
                for name in ("cauchy", "contaminated")
            )
        marks = {"x84": outliers.x84(cauchy), "tjoa_biegler": outliers.tjoa_biegler(contaminated)}
        return pd.DataFrame(marks, self._names(biases))

    @cached_property
    def glr_tests(self) -> pd.DataFrame:
        """By possible fault, each alone: `kind`, `statistic`, `limit`, `size`, `sigma` and the least `detectable`."""
        evidence = self._evidence
        columns = {
            "kind": np.where(self._suspects.leak, "leak", "bias"),
            "statistic": evidence.z**2,
            "limit": sidak_limit(self._alpha, int(evidence.testable.sum())) ** 2,
            "size": divide(evidence.score, evidence.information, np.nan) * self._size_unit,
            "sigma": divide(1, np.sqrt(evidence.information), np.nan) * self._size_unit,
            "detectable": detectability.smallest_detectable(evidence, self._alpha) * self._size_unit,
        }
        return pd.DataFrame(columns, self._suspects.names)

    def principal_components(self, of: Vector = "adjustments", retain: int | None = None) -> PrincipalComponents:
        """Tong's tests. Horn's rule chooses how many components to retain, unless `retain` does."""
        one_of("of", of, get_args(Vector))
        if retain is not None and retain < 1:
            raise InputError(f"retain is {retain}: keep at least one component.")
        if of == "adjustments":
            rows = np.flatnonzero(squares(self._plain.problem.root, 1) * self._unit)
            mapping = (self._normals.to_adjustments * self._unit[:, None])[rows]
        elif of == "reduced_residuals":
            mapping, rows = self._normals.to_reduced_residuals()
        else:
            mapping, rows = self._normals.to_residuals, np.arange(len(self._study.balances))
        labels = [(self._study.variables if of == "adjustments" else self._study.balances)[row] for row in rows]
        test = principal_components(mapping, self._normals.values, self._alpha, retain)
        numbers = pd.RangeIndex(1, len(test.scores) + 1, name="component")
        labelled = {
            "eigenvalues": pd.Series(test.eigenvalues, numbers),
            "scores": pd.Series(test.scores, numbers),
            "contributions": pd.DataFrame(test.contributions, labels, numbers),
            "q_contributions": pd.Series(test.q_contributions, labels),
        }
        return PrincipalComponents(
            **{part.name: getattr(test, part.name) for part in fields(PrincipalComponents)} | labelled
        )

    @cached_property
    def indistinguishable(self) -> list[list[str]]:
        """Groups in which a fault in any one looks exactly like a fault in any other. A node stands for its leak."""
        return [self._names(group) for group in detectability.indistinguishable(self._evidence)]

    @cached_property
    def interchangeable_pairs(self) -> list[list[str]]:
        """Groups in which faults in any two look exactly like faults in any other two."""
        return [self._names(group) for group in detectability.interchangeable_pairs(self._evidence)]

    @cached_property
    def findings(self) -> pd.DataFrame:
        """What the strategy names: `kind`, `subject`, `size`, `sigma`, `probability` and `alternatives`."""
        rows = [
            (
                "ambiguous" if fault.alternatives else "leak" if self._suspects.leak[fault.suspect] else "bias",
                self._suspects.names[fault.suspect],
                fault.size * self._size_unit[fault.suspect],
                fault.sigma * self._size_unit[fault.suspect],
                np.nan if fault.probability is None else fault.probability,
                self._names(np.array(fault.alternatives, dtype=np.intp)),
            )
            for fault in self._identification.faults
        ]
        return pd.DataFrame(rows, columns=["kind", "subject", "size", "sigma", "probability", "alternatives"])

    @cached_property
    def corrected(self) -> pd.DataFrame:
        """By stream or variable: `reconciled` with the findings corrected, and a `sigma` that includes their doubt."""
        solution, count = self._identification.corrected, self._flows
        columns = {"reconciled": solution.reconciled[:count], "sigma": solution.sigma[:count]}
        return pd.DataFrame(columns, self._study.variables[:count])

    @cached_property
    def _identification(self) -> Identification:
        with solving():
            return identify(self._study.case, self._strategy, self._alpha)

    @cached_property
    def _normals(self) -> Normals:
        with solving():
            return Normals(self._evidence)

    def _names(self, suspects: np.ndarray) -> list[str]:
        return [self._suspects.names[i] for i in suspects]
