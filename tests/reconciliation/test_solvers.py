"""The dense and the sparse solver against independent ones, on seeded random networks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocation
from allocation.engine.problem.layout import Layout
from allocation.reconciliation import balances as balances_module
from allocation.reconciliation.errors import Errors
from allocation.reconciliation.signs import zero_noise
from allocation.reconciliation.solver import Doubt, Problem, solve
from simulation import networks
from tests.flowsheets import make_asset
from tests.reconciliation.oracle import bilinear_optimum, dense_reconciliation

SEEDED = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module", params=["dense", "sparse"])
def solver(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(balances_module, "DENSE_LIMIT", 10**9 if request.param == "dense" else 0)
        yield request.param


@SEEDED
@given(seed=st.integers(0, 10**6), size=st.integers(4, 40), unmetered=st.sampled_from([0, 0.2, 0.6]))
def test_linear_problems_agree_with_the_oracle(solver, seed, size, unmetered):
    random, flowsheet = np.random.default_rng(seed), networks.looped(size, seed)
    truth, matrix = flowsheet.flows, flowsheet.incidence.toarray()
    extra = np.zeros(size)
    extra[random.choice(size, 2, replace=False)] = 1, -0.4
    matrix = np.vstack([matrix, matrix.sum(axis=0), extra, matrix[0] - 2 * extra])  # two rows repeat others
    sigma = truth * 10 ** random.uniform(-3, -1, size) * (random.random(size) > 0.15)
    correlation = np.eye(size)
    for one, other in random.choice(size, (2, 2), replace=False):
        correlation[one, other] = correlation[other, one] = random.uniform(-0.9, 0.9)
    covariance = correlation * np.outer(sigma, sigma)
    measured = np.where(random.random(size) < unmetered, np.nan, truth + sigma * random.standard_normal(size))

    result = allocation.reconcile(matrix, measured, covariance=covariance, equals=matrix @ truth)

    values, spread, chi_square, dof = dense_reconciliation(matrix, measured, covariance, matrix @ truth)
    np.testing.assert_allclose(result.flows["reconciled"], values, rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(result.flows["sigma"], spread, rtol=1e-5, atol=1e-5)
    assert (result.chi_square, result.dof) == (pytest.approx(chi_square, rel=1e-6, abs=1e-8), dof)
    for i in np.flatnonzero(~np.isnan(measured) & (sigma > 0))[:5]:
        without = dense_reconciliation(
            matrix, np.where(np.arange(size) == i, np.nan, measured), covariance, matrix @ truth
        )
        assert result.flows["kind"].iloc[i] == ("measured" if np.isnan(without[0][i]) else "redundant")


@settings(SEEDED, max_examples=12)
@given(seed=st.integers(0, 10**6), size=st.integers(4, 12))
def test_bilinear_problems_reach_the_optimum(solver, seed, size):
    random, flowsheet = np.random.default_rng(seed), networks.looped(size, seed)
    parts = networks.component_flows(flowsheet, 3, seed)
    flows = parts.sum(axis=1) * (1 + 0.03 * random.standard_normal(size))
    fractions = parts * (1 + 0.06 * random.standard_normal(parts.shape))  # large enough for the bilinearity to matter
    fractions /= fractions.sum(axis=1, keepdims=True)
    streams = pd.DataFrame(
        {"from": flowsheet.source, "to": flowsheet.target, "measured": flows, "sigma": "1%"}, flowsheet.streams
    )

    result = allocation.reconcile_frames(streams, pd.DataFrame(100 * fractions, flowsheet.streams, list("abc")), "2%")

    totals, best, chi_square = bilinear_optimum(
        flowsheet.incidence.toarray(), flows, 0.01 * flows, fractions, 0.02 * fractions
    )
    assert result.chi_square == pytest.approx(chi_square, rel=1e-6)
    assert result.dof == 3 * len(flowsheet.incidence.toarray())
    np.testing.assert_allclose(result.flows["reconciled"], totals, rtol=1e-5)
    np.testing.assert_allclose(result.compositions["reconciled"], 100 * best.ravel(), rtol=1e-4)


@SEEDED
@given(seed=st.integers(0, 10**6), size=st.integers(4, 16))
def test_the_two_solvers_agree_with_meters_and_analyses_missing(seed, size):
    random, flowsheet = np.random.default_rng(seed), networks.looped(size, seed)
    parts = networks.component_flows(flowsheet, 3, seed) * (1 + 0.003 * random.standard_normal((size, 3)))
    measured = np.where((random.random(size) < 0.2) & (np.arange(size) > 0), np.nan, parts.sum(axis=1))
    streams = pd.DataFrame(
        {"from": flowsheet.source, "to": flowsheet.target, "measured": measured, "sigma": "1%"}, flowsheet.streams
    )
    analyses = pd.DataFrame(100 * parts / parts.sum(axis=1, keepdims=True), flowsheet.streams, list("abc"))
    analyses = analyses[(random.random(size) < 0.7) | (np.arange(size) == 0)]
    results = []
    for limit in (10**9, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(balances_module, "DENSE_LIMIT", limit)
            results.append(allocation.reconcile_frames(streams, analyses, "1%"))
    dense, sparse = results
    assert (sparse.chi_square, sparse.dof) == (pytest.approx(dense.chi_square, rel=1e-6, abs=1e-9), dense.dof)
    pd.testing.assert_frame_equal(sparse.flows, dense.flows, rtol=1e-4, atol=1e-5)
    pd.testing.assert_frame_equal(sparse.compositions, dense.compositions, rtol=1e-4, atol=1e-5)


def test_uncertainties_a_million_times_apart_are_not_taken_for_dependence(solver):
    result = allocation.reconcile([[1, -1, 0], [0, 1, -1]], [100.0, 5000.0, 100.02], [0.01, 10_000, 0.01])
    assert result.dof == 2
    np.testing.assert_allclose(result.flows["reconciled"], 100.01, rtol=1e-7)
    assert result.chi_square == pytest.approx(2 + 0.49**2, rel=1e-3)


def test_a_long_unmetered_line_is_calculable():
    size = 3000
    streams = pd.DataFrame(
        {"from": [None, *range(size - 1)], "to": [*range(size - 1), None], "measured": np.nan, "sigma": 1.0}
    )
    streams.loc[[0, size - 1], "measured"] = 100, 102
    result = allocation.reconcile_frames(streams)
    assert (result.dof, result.chi_square) == (1, pytest.approx(2))
    np.testing.assert_allclose(result.flows["reconciled"], 101)
    np.testing.assert_allclose(result.flows["sigma"], 0.5**0.5, rtol=1e-6)


def test_a_trace_component_keeps_its_uncertainty_through_streams_with_no_analysis(solver):
    streams = pd.DataFrame(
        {"from": [None, "a", "b", "c"], "to": ["a", "b", "c", None], "measured": [1000, 1003, 998, 1001], "sigma": "1%"}
    )
    analyses = pd.DataFrame({"C1": [90.0], "C2": [9.99997], "H2S": [0.00003]})
    sigma = allocation.reconcile_frames(streams, analyses, "1%").compositions["sigma"].xs("H2S", level="component")
    np.testing.assert_allclose(sigma, 3e-7, rtol=0.01)


@pytest.mark.parametrize(("sold", "held"), [(100.2, [2]), (102, [])])
def test_a_negative_flow_is_not_held_at_zero_by_wrenching_a_sound_reading(sold, held):
    """The sales meter was corrected, and is in doubt by 2. The feed's is good to 0.1."""
    network = Layout(make_asset({"feed": ">n FA", "sales": "n> FB", "vent": "n>"})).network
    measured = np.array([100, sold, np.nan])
    plain = solve(Problem(network.balances, measured, Errors(np.array([0.1, 0.1, 0])), np.nan_to_num(measured)))
    corrected = replace(plain, doubt=Doubt(np.array([[0], [2.0], [0]]), np.zeros((1, 1))))
    bounded, zeroed = zero_noise(network, corrected, np.zeros(3, dtype=bool), limit=2)
    assert zeroed.tolist() == held
    assert bounded.values[0] == pytest.approx(100, abs=0.2)
