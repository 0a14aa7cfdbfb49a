"""Flows and ten components, against IPOPT through CasADi. Only we give the uncertainties.

IPOPT has exact first and second derivatives. Its solver is built once, outside the timing, and loops over the days
without returning to Python.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from allocation.engine.problem.observations import Observation
from allocation.reconciliation.solver import solve
from allocation.support.arrays import Floats
from benchmarks.speed.comparison import Effort, MissingPeer, chi_square_difference, difference
from benchmarks.speed.components import Programme, looped_day, north_sea_days
from benchmarks.speed.table import Row, faster
from simulation.north_sea import simulate

_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "error_on_fail": True,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        # Each of these saves IPOPT time on a well-scaled problem that starts near its optimum.
        "constr_mult_init_max": 0,
        "nlp_scaling_method": "none",
        "fast_step_computation": "yes",
        "mumps_mem_percent": 20,
        "mumps_pivot_order": 0,
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
    },
}


def many_days(effort: Effort) -> Iterator[Row]:
    days = effort.size(3650)
    yield _row(effort, f"{days:,} North Sea days", north_sea_days(simulate(days, effort.seed)))


def large_day(effort: Effort) -> Iterator[Row]:
    streams = effort.size(1000)
    yield _row(effort, f"one day of {streams:,} streams", [looped_day(streams, 10, effort.seed)])


def _ours(observations: list[Observation]) -> list[tuple[Floats, Floats, float]]:
    """Each day's values, their standard deviations, and chi-square."""
    # An observation remembers its problem, so each run takes a fresh copy.
    solutions = (solve(replace(observation).problem) for observation in observations)
    return [(solution.values, solution.sigma, solution.chi_square) for solution in solutions]


def _row(effort: Effort, work: str, observations: list[Observation]) -> Row:
    programme = Programme.of(observations)
    ours, theirs = effort.race(lambda: _ours(observations), _solver(programme))
    values, _, chi_square = map(np.array, zip(*ours.answer, strict=True))
    unknowns, free = np.array(theirs.answer["x"]).T, programme.free
    largest = max(
        difference("the values", values[:, free], programme.values(unknowns)[:, free], programme.scale[:, free]),
        chi_square_difference(chi_square, unknowns**2 @ programme.weight),
    )
    return faster(f"Flows and ten components, {work}", ours.seconds, "CasADi with IPOPT", theirs.seconds, 1, largest)


def _solver(programme: Programme) -> Callable[[], object]:
    try:
        import casadi
    except ImportError:
        raise MissingPeer("casadi is not installed; `make bench` installs it") from None
    days, size = programme.start.shape
    free, terms = programme.free.tolist(), len(programme.sign)
    unknowns, start, scale = casadi.SX.sym("u", len(free)), casadi.SX.sym("m", size), casadi.SX.sym("s", size)
    values = casadi.SX(start)
    values[free] += scale[free] * unknowns
    signs = casadi.DM.triplet(programme.balance.tolist(), range(terms), programme.sign, programme.balances, terms)
    balances = signs @ (values[programme.flow.tolist()] * values[programme.fraction.tolist()])
    closures = [100 * (casadi.sum1(values[analysis]) - 1) for analysis in programme.analyses.tolist()]
    problem = {
        "x": unknowns,
        "p": casadi.vertcat(start, scale),
        "f": casadi.dot(casadi.DM(programme.weight), unknowns**2),
        "g": casadi.vertcat(balances, *closures),
    }
    solver = casadi.nlpsol("reconcile", "ipopt", problem, _OPTIONS).map(days)
    parameters = casadi.DM(np.hstack([programme.start, programme.scale]).T)
    return lambda: solver(x0=0, p=parameters, lbg=0, ubg=0)
