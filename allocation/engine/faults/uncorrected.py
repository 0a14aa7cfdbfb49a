"""A day's measurements reconciled as they stand, before anything is corrected."""

from functools import cached_property

from allocation.detection.identification import Case
from allocation.engine.faults.gross_errors import false_zeros
from allocation.engine.faults.suspects import case_of
from allocation.engine.problem.feasibility import contradictions
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.solver import Problem, solve

_ROUGH = 1e-5  # enough for the evidence of a day that is solved again without its offsets


class Uncorrected:
    """`reasons` hold the day, whatever else is found. `problem` replaces the observation's own."""

    def __init__(self, observation: Observation, problem: Problem | None = None) -> None:
        problem, rough = problem or observation.problem, observation.layout.asset.learns_offsets
        self._observation, self.solution = observation, solve(problem, _ROUGH * rough)
        if rough and len(self.solution.contradicted):
            self.solution = solve(problem)
        self.reasons = contradictions(observation, self.solution) or false_zeros(observation, self.solution)

    @cached_property
    def case(self) -> Case:
        return case_of(self._observation, self.solution)
