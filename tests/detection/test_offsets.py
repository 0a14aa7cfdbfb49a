"""The regression for steady offsets, against generalised least squares on all the days at once."""

import numpy as np
import pytest
from scipy import linalg

from allocation.detection.offsets import Imbalances, SteadyDays, Sums, no_past, stacked
from allocation.detection.pooling import Event
from allocation.detection.scatter import change, level, scatter

INSTRUMENTS, DOF, NOISE = 12, 6, 0.2
ONES = np.ones(INSTRUMENTS)


def plant(days, seed, steady=1 - NOISE, noise=NOISE, dof=DOF, instruments=INSTRUMENTS, faults=()):
    random = np.random.default_rng(seed)
    balances, offsets = random.standard_normal((dof, instruments)), steady**0.5 * random.standard_normal(instruments)
    offsets[list(faults)] += 15
    rows = []
    for _ in range(days):
        loadings = linalg.orth((balances * random.uniform(0.9, 1.1, instruments)).T).T
        rows.append(
            Imbalances(loadings @ (offsets + noise**0.5 * random.standard_normal(instruments)), *[loadings] * 2)
        )
    return rows


def window(days, past=None, calibrated=None):
    past = past or no_past(INSTRUMENTS, INSTRUMENTS)
    sums = [Sums.of(rows) for rows in (past, stacked(days[:3]), stacked(days[3:]))]
    return SteadyDays.of(past, days, sums, NOISE, ONES, ONES, calibrated or {})


def test_the_offsets_are_the_best_linear_estimate():
    days, spread = plant(20, seed=1), (1 - NOISE) ** 0.5 * ONES
    loadings, normals = np.vstack([day.offsets for day in days]), np.concatenate([day.normals for day in days])
    gain = (1 - NOISE) * loadings.T @ np.linalg.inv((1 - NOISE) * loadings @ loadings.T + NOISE * np.eye(len(normals)))

    mean, root = window(days).estimate([], spread)

    assert mean == pytest.approx(gain @ normals)
    assert root @ root.T == pytest.approx((1 - NOISE) * (np.eye(INSTRUMENTS) - gain @ loadings))


def test_a_step_is_scored_with_the_offsets_left_open():
    days, profile = plant(10, seed=2), np.arange(11) > 6
    loadings, normals = np.vstack([day.offsets for day in days]), np.concatenate([day.normals for day in days])
    inverse = np.linalg.inv(loadings @ loadings.T + NOISE * np.eye(len(normals)))
    step = loadings[:, 3] * profile[1:].repeat(DOF)

    score, information, _, shared = window(days).given([])

    assert profile @ score[:, 3] == pytest.approx(step @ inverse @ normals)
    assert profile @ information[:, 3] - np.sum((profile @ shared(3)) ** 2) == pytest.approx(step @ inverse @ step)


@pytest.mark.parametrize("calibrated", [{}, {4: np.array([2, 5])}])
def test_days_that_are_summed_into_the_past_say_what_they_said_before(calibrated):
    days = plant(30, seed=3)
    glitch = Event(1, np.array([1]), 1.0 * (np.arange(31) == 7), False, 0, 200.0**2, False)
    whole = window(days, calibrated=calibrated)

    past, _ = whole.summed(16, [glitch], drift=0)

    assert len(past.normals) <= 2 * INSTRUMENTS + 1
    assert window(days[15:], past).estimate([], ONES).mean == pytest.approx(
        whole.estimate([glitch], ONES).mean, abs=1e-6
    )


@pytest.mark.parametrize(
    ("steady", "noise", "faults", "misfit"),
    [(0, 1, (), False), (0.95, 0.05, (), False), (0.8, 0.2, (0, 1, 2), False), (2, 2, (), True), (8, 0.2, (), True)],
)
def test_the_scatter_tells_many_errors_from_a_few_faults(steady, noise, faults, misfit):
    days = plant(40, 4, steady, noise, dof=20, instruments=60, faults=faults)
    meters = np.arange(60) < 10
    found = scatter(list(map(level, days)), [change(*pair, meters) for pair in zip(days[1:], days, strict=False)])

    assert found.misfit == misfit
    assert found.noise == pytest.approx(noise, rel=0.2, abs=0.06)
