"""Name one day's gross errors by the chosen strategy, and reconcile again with them corrected.

A strategy sees only the linearised balances, and gives the faults with their sizes. The correction is taken off the
readings, and its uncertainty goes with the solution as a `Doubt`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocation.asset.model import Strategy
from allocation.detection.evidence import Evidence, Fault, Suspects, Verdict
from allocation.detection.principal import pca
from allocation.detection.serial import glr, serial_elimination, sicc
from allocation.detection.weighed import weighed
from allocation.reconciliation.robust import robust_solve
from allocation.reconciliation.solver import Solution, solve
from allocation.support.arrays import Floats

_ROUNDS = 6


@dataclass(frozen=True)
class Case:
    """A plain least-squares solution, and what may be wrong with it."""

    plain: Solution
    suspects: Suspects
    signs: Floats  # that each variable must have, or 0
    weights: Floats  # that turn a variable into a flow: for a fraction, the flow that it describes
    units: Floats  # that turn it into what was read: 100 for a fraction, and 0 for a partial assay's remainder

    def evidence(self, near: Solution | None = None) -> Evidence:
        if near is None or near is self.plain:
            return self._own_evidence
        return Evidence(self.plain.problem, near, self.suspects, self.signs)

    @cached_property
    def _own_evidence(self) -> Evidence:
        return Evidence(self.plain.problem, self.plain, self.suspects, self.signs)


@dataclass(frozen=True)
class Identification:
    faults: tuple[Fault, ...]
    corrected: Solution


def identify(case: Case, strategy: Strategy, alpha: float) -> Identification:
    """A large fault bends bilinear balances' linearisation, so the search is repeated at the corrected values."""
    problem, corrected = case.plain.problem, case.plain
    for _ in range(_ROUNDS if problem.balances.bilinear else 1):
        near = replace(corrected, doubt=None) if corrected.doubt else corrected
        verdict = _verdict(case, case.evidence(near), strategy, alpha)
        if verdict.correction is None:
            corrected = case.plain
            break
        compensated, doubt = verdict.correction.apply(problem, case.suspects)
        doubt = doubt.joined(case.plain.doubt)
        corrected = replace(solve(replace(compensated, start=near.values)), doubt=doubt)
        if (np.abs(corrected.values - near.values) <= 0.1 * corrected.sigma + 1e-9 * np.abs(near.values))[
            corrected.determined
        ].all():
            break
    if verdict.robust:
        corrected = replace(robust_solve(corrected, "cauchy"), doubt=corrected.doubt)
    return Identification(verdict.faults, corrected)


def _verdict(case: Case, evidence: Evidence, strategy: Strategy, alpha: float) -> Verdict:
    if not evidence.linear.dof:
        return Verdict()
    if strategy == "pca":
        return pca(evidence, alpha, case.units)
    return {"weighed": weighed, "sicc": sicc, "serial_elimination": serial_elimination, "glr": glr}[strategy](
        evidence, alpha
    )
