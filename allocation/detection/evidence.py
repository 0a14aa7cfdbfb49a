"""What a day's imbalances say about each fault that might have caused them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from allocation.reconciliation.solver import Doubt, Problem, Solution
from allocation.support.arrays import Floats, Indices, Mask, Matrix, divide, scale_rows, to_dense

_METER_ODDS = 0.05
_EXPECTED_FAULTS = 1.5  # on any one day, however many instruments there are
LEAK_ODDS = 0.1  # against a bias


def default_odds(instruments: int) -> float:
    """The prior odds of a fault in one instrument. They fall in a large network, or noise would accuse one daily."""
    return min(_METER_ODDS, _EXPECTED_FAULTS / max(instruments, 1))


def sidak_limit(alpha: float, tests: int) -> float:
    """The limit for each of several normal statistics at which any exceeds it with probability at most alpha."""
    return float(-special.ndtri(-np.expm1(np.log1p(-alpha) / max(tests, 1)) / 2))


@dataclass(frozen=True)
class Suspects:
    """The faults that could be present, one a column. A bias's size is reading minus truth; a leak's is its flow."""

    names: list[str]
    in_measured: Matrix  # what a fault of size 1 adds to the measurements
    in_balances: Matrix  # and, for a leak, to the balances' residuals
    variable: Indices  # the biased variable, or -1 for a leak
    sigma: Floats  # the ordinary noise, against which a size is large or small
    odds: Floats  # before the day's data; 0 is never suspect
    sign: Floats  # the sign that the size must have, or 0
    reading: Floats | None = None  # of a meter whose sigma is in proportion to it; else 0

    @cached_property
    def leak(self) -> Mask:
        return np.asarray(self.variable < 0)


@dataclass(frozen=True)
class Correction:
    """The sizes of some suspects, and a root of their covariance."""

    suspects: Indices
    sizes: Floats
    root: Floats

    def apply(self, problem: Problem, suspects: Suspects) -> tuple[Problem, Doubt]:
        in_measured = to_dense(suspects.in_measured[:, self.suspects])
        in_balances = to_dense(suspects.in_balances[:, self.suspects])
        balances = replace(problem.balances, equals=problem.balances.equals + in_balances @ self.sizes)
        compensated = replace(problem, balances=balances, measured=problem.measured - in_measured @ self.sizes)
        return compensated, Doubt(in_measured @ self.root, in_balances @ self.root)


@dataclass(frozen=True)
class Fault:
    """One culprit or, with alternatives, the likeliest of several that the data cannot tell apart."""

    suspect: int
    size: float
    sigma: float
    probability: float | None = None
    alternatives: tuple[int, ...] = ()


@dataclass(frozen=True)
class Verdict:
    faults: tuple[Fault, ...] = ()
    correction: Correction | None = None
    robust: bool = False  # finish with the Cauchy estimate


class Evidence:
    """The measurements of `problem`, in the balances as linearised at the solution `near`.

    A fault of size b adds b times its signature f to the residual r. With P the inverse of r's covariance, its
    score is f'Pr and its information f'Pf: alone, it would be of size score / information.
    `signs` is the sign that each variable must have, or 0.
    """

    def __init__(self, problem: Problem, near: Solution, suspects: Suspects, signs: Floats) -> None:
        self.problem, self.near, self.suspects, self.signs = problem, near, suspects, signs
        self.linear = near.linearisation
        self.residual = problem.residual_near(near.values, self.linear)
        self.signatures = self.linear.jacobian @ suspects.in_measured + suspects.in_balances
        self.multipliers = self.linear.multipliers(self.residual)
        self.chi_square = float(self.residual @ self.multipliers)
        self.information = self.linear.information(self.signatures)
        self.score = np.where(self.information > 0, self.signatures.T @ self.multipliers, 0)

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.linear.dof, max(self.chi_square, 0))) if self.linear.dof else 1.0

    @cached_property
    def z(self) -> Floats:
        """The maximum power test of each suspect. Its square is the generalised likelihood ratio statistic."""
        return divide(self.score, np.sqrt(self.information), np.nan)

    @cached_property
    def testable(self) -> Mask:
        return np.asarray((self.information > 0) & (self.suspects.odds > 0))

    @cached_property
    def values(self) -> Floats:
        """The least-squares values if there is no fault."""
        measured = self.problem.measured
        return np.where(np.isnan(measured), self.near.values, measured) + self.linear.adjust(self.residual)[0]

    def cross_information(self, chosen: Indices) -> Floats:
        """f'Pg for every suspect f (rows) and each chosen g (columns)."""
        cross = self.signatures.T @ self.linear.multipliers(to_dense(self.signatures[:, chosen]))
        return np.asarray(scale_rows(cross, (self.information > 0).astype(float)))

    def response(self, chosen: Indices) -> Floats:
        """How the reconciled values move when each chosen fault is corrected by 1."""
        carried = self.linear.adjust(to_dense(self.signatures[:, chosen]))[0]
        return -(to_dense(self.suspects.in_measured[:, chosen]) + carried)
