"""A solved problem with the names of its parts, as the API's results share it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial

from allocation.detection.identification import Case
from allocation.engine.faults.suspects import case_of
from allocation.engine.problem.feasibility import collapses
from allocation.engine.problem.observations import Observation
from allocation.errors import InputError
from allocation.reconciliation.network import Network
from allocation.reconciliation.solver import NoSolution, Solution, solve


@dataclass(frozen=True)
class Study:
    plain: Solution
    find_case: Callable[[], Case]  # only a diagnosis needs it
    variables: list[str]
    balances: list[str]
    coverage: float = 2  # of the uncertainty that Drysdale's Z divides by
    network: Network | None = None

    @cached_property
    def case(self) -> Case:
        return self.find_case()

    @classmethod
    def of(cls, observation: Observation, coverage: float = 2) -> "Study":
        layout = observation.layout
        with solving():
            plain = solve(observation.problem)
        balances = layout.balance_names(len(observation.problem.balances.equals))
        refuse_contradictions(plain, balances)
        if open_flows := collapses(layout, plain):
            raise InputError(open_flows[0].message)
        return cls(
            plain, partial(case_of, observation, plain), layout.variable_names, balances, coverage, layout.network
        )


def refuse_contradictions(solution: Solution, balances: list[str]) -> None:
    if len(solution.contradicted):
        raise InputError(f"The balance {balances[solution.contradicted[0]]} cannot close: its exact values disagree.")


@contextmanager
def solving() -> Iterator[None]:
    try:
        yield
    except NoSolution as error:
        raise InputError(f"There is no solution: {error}.") from error


def one_of(argument: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{argument} is {value!r}: choose from {', '.join(choices)}.")
