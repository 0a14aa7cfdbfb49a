"""The compiled factor against NumPy's dense algebra, and who needs it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import allocation
from allocation.reconciliation import balances as balances_module
from allocation.reconciliation.balances import Balances
from allocation.reconciliation.errors import Errors
from allocation.reconciliation.linear import ldl, system
from allocation.reconciliation.linear.structure import structure_of
from allocation.support.compressed import by_rows
from simulation import networks

SEEDED = settings(max_examples=40, deadline=None, derandomize=True, database=None)


@SEEDED
@given(seed=st.integers(0, 10**6), rows=st.integers(1, 40), density=st.sampled_from([0.03, 0.1, 0.5]))
def test_the_factor_solves_and_inverts_on_any_pattern(seed, rows, density):
    random = np.random.default_rng(seed)
    matrix = sparse.hstack([sparse.eye_array(rows), sparse.random_array((rows, 24), density=density, rng=random)])
    balances = Balances(matrix, np.zeros(rows), Balances.of(matrix, np.zeros(rows)).terms)
    analyses = rows + np.arange(24).reshape(6, 4)[:3]
    errors = Errors(random.uniform(0.5, 2, rows + 24), None, analyses)
    root = by_rows(errors.root(dense=False))
    structure = structure_of(balances, root, np.arange(0))
    order = np.argsort(structure.place)
    in_errors = (matrix @ errors.root(dense=True))[order]
    inverse = np.linalg.inv(in_errors @ in_errors.T)

    values, _ = system.of_measured(structure, balances.terms.columns, root)
    reciprocals = ldl.factor(structure.columns, values, np.ones(rows), np.zeros(rows))

    one, many = np.ones(rows), np.eye(rows)
    ldl.solve(structure.columns, values, reciprocals, one)
    ldl.solve_many(structure.columns, values, reciprocals, many)
    np.testing.assert_allclose(one, inverse.sum(axis=1), atol=1e-10)
    np.testing.assert_allclose(many, inverse, atol=1e-10)
    selected = ldl.selected_inverse(structure.columns, values, reciprocals)
    columns = np.repeat(np.arange(rows), np.diff(structure.columns.starts))
    np.testing.assert_allclose(selected, inverse[structure.columns.items, columns], atol=1e-10)
    vectors = random.standard_normal((20, rows)) * (random.random((20, rows)) < 2 / rows)
    forms = ldl.quadratic_forms(structure.columns, selected, by_rows(vectors))
    expected = np.einsum("ij,jk,ik->i", vectors, inverse, vectors)
    np.testing.assert_allclose(forms[~np.isnan(forms)], expected[~np.isnan(forms)], atol=1e-10)
    assert not np.isnan(forms[np.count_nonzero(vectors, axis=1) <= 1]).any()


def test_a_small_asset_never_imports_the_compiler():
    script = (
        "import sys, allocation.cli.commands.run, allocation.pipeline, allocation.api.diagnosis\n"
        "from allocation.engine import allocate_days\n"
        "from simulation.north_sea import Fault, north_sea, simulate\n"
        "made = simulate(12, seed=1, faults=[Fault('bias', 'FT-103', 4, size=0.05), Fault('outage', 'FT-101', 10)])\n"
        "assert any(day.findings for day in allocate_days(north_sea(), made.measurements(), made.days))\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize("seed", range(6))
def test_rounding_error_in_an_absent_component_does_not_sway_the_diagnosis(seed, monkeypatch):
    """It is exactly zero in a stream with no analysis, and so is no bound on the explanations."""
    random, flowsheet = np.random.default_rng(seed), networks.looped(10, seed)
    parts = networks.component_flows(flowsheet, 3, seed) * [1, 1, 0] * (1 + 0.004 * random.standard_normal((10, 3)))
    measured = parts.sum(axis=1) * np.where(np.arange(10) == 3, 1.2, 1)
    streams = pd.DataFrame(
        {"from": flowsheet.source, "to": flowsheet.target, "measured": measured, "sigma": "0.5%"}, flowsheet.streams
    )
    analyses = pd.DataFrame(100 * parts / parts.sum(axis=1, keepdims=True), flowsheet.streams, list("abc"))
    diagnoses = []
    for limit in (10**9, 0):
        monkeypatch.setattr(balances_module, "DENSE_LIMIT", limit)
        result = allocation.reconcile_frames(streams, analyses.drop(["s2", "s7"]), "0.5%")
        assert not result.compositions["sigma"].xs("c", level="component").any()
        diagnoses.append(result.diagnose().corrected)
    pd.testing.assert_frame_equal(*diagnoses, rtol=1e-6)
