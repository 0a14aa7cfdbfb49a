"""What lets a quiet day skip the searches must hide nothing that they would find."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from allocation.detection import sequential, weighed
from allocation.detection.hypotheses import hypotheses, most_weights
from allocation.detection.identification import identify
from allocation.detection.principal import quick_axes
from allocation.engine.faults.uncorrected import Uncorrected
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observations
from simulation.north_sea import Fault, north_sea, simulate

SEEDED = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@SEEDED
@given(seed=st.integers(0, 10**6), days=st.sampled_from([3, 12, 30]), shift=st.floats(0, 2), noise=st.floats(0.5, 3))
def test_the_bound_on_a_suspect_s_weight_over_the_window(seed, days, shift, noise):
    random = np.random.default_rng(seed)
    information = 10 ** random.uniform(-4, 0, 4) * random.uniform(0.5, 1, (days, 4)) * (random.random((days, 1)) > 0.1)
    score = np.sqrt(information) * (noise * random.standard_normal((days, 4)) + shift)
    exact = [np.exp(hypotheses(score[:, j], information[:, j], 1, 0, True, 0).log_weight).sum() for j in range(4)]
    assert (most_weights(score, information) >= np.array(exact) * (1 - 1e-9)).all()


def test_skipping_hopeless_days_changes_no_verdict(monkeypatch):
    simulation = simulate(240, seed=2, faults=[Fault("bias", "FT-102", 120, size=0.02)])
    observations = Observations(Layout(north_sea()), simulation.measurements())
    cases = [Uncorrected(observations[day]).case for day in simulation.days]
    searches, search = [], weighed.search
    monkeypatch.setattr(weighed, "search", lambda *given: searches.append(1) or search(*given))

    quick, searched = [identify(case, "weighed", 0.05).faults for case in cases], len(searches)
    monkeypatch.setattr(weighed, "_HOPELESS", 0)

    assert quick == [identify(case, "weighed", 0.05).faults for case in cases]
    assert any(quick)
    assert searched < len(searches) - searched


@pytest.mark.parametrize("c", [0.5, 1, 9.5, 150])
@pytest.mark.parametrize("x", [1e2, 1e5, 0.99e8, 1.01e8, 1e12])
def test_the_hypergeometric_function_far_out_is_scipy_s_bessel_function(c, x):
    root = 2 * np.sqrt(x)
    expected = special.gammaln(c) + (1 - c) / 2 * np.log(x) + np.log(special.ive(c - 1, root)) + root
    assert sequential.log_0f1(float(c), x) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_all_components_at_once_reject_as_each_does_alone():
    scores = np.random.default_rng(1).standard_normal((30, 60)) + np.linspace(0, 4, 60)
    last = [sequential.single_component(column, 1e-4)[-1] for column in scores.T]
    expected = [one.first for one in last if one.rejected and one.last == 29]
    assert sequential.rejecting_components(scores, 1e-4) == expected
    assert 0 < len(expected) < 60


@pytest.mark.parametrize("span", [1, 4, 9])
def test_the_quick_axes_are_those_of_the_singular_value_decomposition(span):
    random = np.random.default_rng(span)
    mapping, normals = np.logspace(0, span, 12)[:, None] * random.standard_normal((12, 9)), random.standard_normal(9)
    axes, _, turn = np.linalg.svd(mapping, full_matrices=False)
    quick, scores = quick_axes(mapping, normals)
    np.testing.assert_allclose(quick * scores, axes * (turn @ normals), atol=1e-5)
