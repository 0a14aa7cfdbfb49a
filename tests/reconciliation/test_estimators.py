"""Each estimator against a general optimiser on its published objective."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import allocation
from tests.reconciliation.oracle import dense_reconciliation

EXCHANGER = np.array([[1, -1, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 1, 0, -1, 0], [0, 0, 0, 1, 1, -1]], float)
READINGS = np.array([100.4, 72.0, 35.7, 64.3, 36.2, 99.5])  # the second reads 8 high
SIGMA = np.array([1, 0.64, 0.36, 0.64, 0.36, 1])
OBJECTIVES = {
    "cauchy": lambda e: np.log(1 + (e / 2.3849) ** 2),
    "fair": lambda e: np.abs(e) / 1.3998 - np.log(1 + np.abs(e) / 1.3998),
    "lorentzian": lambda e: -1 / (1 + e**2 / (2 * 2.6**2)),
    "contaminated": lambda e: -np.log(0.95 * np.exp(-(e**2) / 2) + 0.005 * np.exp(-(e**2) / 200)),
}


@pytest.mark.parametrize("estimator", OBJECTIVES)
def test_a_robust_estimate_minimises_its_objective(estimator):
    basis = linalg.null_space(EXCHANGER)
    best = optimize.minimize(
        lambda t: OBJECTIVES[estimator]((basis @ t - READINGS) / SIGMA).sum(),
        basis.T @ [100, 64, 36, 64, 36, 100],
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-14},
    )
    result = allocation.reconcile(EXCHANGER, READINGS, SIGMA, estimator=estimator)
    np.testing.assert_allclose(result.flows["reconciled"], basis @ best.x, atol=1e-4)
    assert (
        abs(result.flows["reconciled"].iloc[1] - 64)
        < 1
        < allocation.reconcile(EXCHANGER, READINGS, SIGMA).flows["reconciled"].iloc[1] - 64
    )


def test_no_reading_moves_beyond_its_tolerance():
    tolerances = np.array([1.0, 9, 0.2, 1, 1, 2])
    best = optimize.minimize(
        lambda e: e @ e,
        np.zeros(6),
        bounds=optimize.Bounds(-tolerances / SIGMA, tolerances / SIGMA),
        constraints={"type": "eq", "fun": lambda e: EXCHANGER @ (READINGS + SIGMA * e)},
        options={"ftol": 1e-12},
    )
    result = allocation.reconcile(EXCHANGER, READINGS, SIGMA, estimator="within_tolerance", tolerances=tolerances)
    np.testing.assert_allclose(result.flows["reconciled"], READINGS + SIGMA * best.x, atol=1e-5)
    assert abs(result.flows["reconciled"].iloc[3] - READINGS[3]) == pytest.approx(1)


def test_tolerances_that_cannot_be_met_are_refused():
    with pytest.raises(allocation.AllocationError, match="cannot close within the tolerances"):
        allocation.reconcile(EXCHANGER, READINGS, SIGMA, estimator="within_tolerance", tolerances=2 * SIGMA)


STREAMS = pd.DataFrame(
    {"from": [None, None, "n"], "to": ["n", "n", None], "measured": [100.0, 51, 148], "sigma": "1%"}, ["a", "b", "out"]
)
ANALYSES = pd.DataFrame([[80.0, 20], [50, 50], [71, 29]], STREAMS.index, ["x", "y"])


def test_tolerances_hold_with_compositions():
    result = allocation.reconcile_frames(
        STREAMS.assign(tolerance=[np.nan, 0.1, np.nan]), ANALYSES, "2%", estimator="within_tolerance"
    )
    flows = result.flows["reconciled"]
    parts = result.compositions["reconciled"].unstack().mul(flows, axis=0)
    assert flows["b"] == pytest.approx(50.9)
    np.testing.assert_allclose(parts.loc["a"] + parts.loc["b"], parts.loc["out"], rtol=1e-7)


def test_crowes_linear_form_treats_component_flows_as_measurements():
    flows, fractions = STREAMS["measured"].to_numpy(), ANALYSES.to_numpy() / 100
    parts = flows[:, None] * fractions
    variances = np.concatenate([(0.01 * flows) ** 2, (parts**2 * (0.02**2 + 0.01**2)).ravel()])
    matrix = np.block([[np.zeros((2, 3)), np.kron([1, 1, -1], np.eye(2))], [np.eye(3), -np.kron(np.eye(3), [1, 1])]])
    values, _, chi_square, dof = dense_reconciliation(matrix, np.append(flows, parts), np.diag(variances), np.zeros(5))

    result = allocation.reconcile_frames(STREAMS, ANALYSES, "2%", estimator="crowe")

    assert (result.chi_square, result.dof) == (pytest.approx(chi_square), dof)
    np.testing.assert_allclose(result.flows["reconciled"], values[:3])
    np.testing.assert_allclose(result.compositions["reconciled"], 100 * values[3:] / values[:3].repeat(2))
