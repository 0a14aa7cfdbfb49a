"""Both solvers on pipe networks with few instruments, shut-in exits, a trace component and flows over six decades."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocation
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observations
from allocation.errors import InputError
from allocation.reconciliation import balances, solver
from allocation.reconciliation.linear.sparse import SparseLinearisation
from simulation.grids import looped_grid, simulate
from tests.reconciliation.pipes import exact_step, pipe_network

ANALYSER = {"basis": "mass", "uncertainty": "1%"}


def solved(streams, analyses, limit):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(balances, "DENSE_LIMIT", limit)
        return allocation.reconcile_frames(streams, analyses, "1%")._plain


def assert_agree(solution, values, sigma, chi_square, dof):
    assert (solution.dof, solution.chi_square) == (dof, pytest.approx(chi_square, rel=1e-6, abs=1e-6))
    np.testing.assert_array_equal(solution.determined, ~np.isnan(values))
    largest = np.nanmax(values)
    assert np.nanmax(np.abs(solution.reconciled - values) / (sigma + 1e-9 * largest)) < 1e-5
    assert np.nanmax(np.abs(solution.sigma - sigma) / (sigma + 1e-7 * largest)) < 1e-3


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 10**6),
    nodes=st.integers(6, 22),
    loops=st.sampled_from([0, 3]),
    decades=st.sampled_from([6, 3]),
    analysed=st.sampled_from([0, 0.2, 0.6]),
)
def test_both_solvers_agree_with_the_oracle(seed, nodes, loops, decades, analysed):
    network = pipe_network(seed, nodes, loops, decades, analysed)
    dense, sparse = solved(*network, 10**9), solved(*network, 0)
    expected = exact_step(dense.problem, dense.values)
    assert_agree(dense, *expected)
    assert_agree(sparse, *expected)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 10**6), nodes=st.integers(8, 24), decades=st.sampled_from([6, 2]), exits=st.integers(0, 3))
def test_both_solvers_agree_with_the_oracle_on_junctions(seed, nodes, decades, exits):
    grid, solutions = looped_grid(nodes, 1, seed, decades=decades), []
    analysed = np.concatenate([grid.feeds, grid.exits[:exits]])
    day = simulate(grid, 3, analysed, seed)
    for limit in (10**9, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(balances, "DENSE_LIMIT", limit)
            layout = Layout(grid.asset(3, analysed, analysers={f"GC-{i}": ANALYSER for i in analysed}))
            solutions.append(solver.solve(Observations(layout, day.measurements)[day.days[0]].problem))
    expected = exact_step(solutions[0].problem, solutions[0].values)
    for solution in solutions:
        assert_agree(solution, *expected)


@pytest.mark.parametrize("wrong", ["one too few", "too many"])
def test_a_wrong_rank_is_caught_and_the_slower_method_serves(wrong, monkeypatch):
    network, rank = pipe_network(1, 15, 3, 3, 0.2), SparseLinearisation._rank_unweighted
    dense = solved(*network, 10**9)

    def miscounted(self):
        kept = rank(self)
        return kept | True if wrong == "too many" else kept & (np.arange(len(kept)) != kept.argmax())

    monkeypatch.setattr(SparseLinearisation, "_rank_unweighted", miscounted)
    assert_agree(solved(*network, 0), *exact_step(dense.problem, dense.values))
    monkeypatch.setattr(solver, "_MOST_CELLS", 0)
    with pytest.raises(InputError, match="too many orders of magnitude"):
        solved(*network, 0)
