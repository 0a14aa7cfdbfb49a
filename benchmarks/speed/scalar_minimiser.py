"""Stockton's weighted split of two feeds, against a loop over SciPy's scalar minimiser, timed on a sample."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from allocation.chemometrics.fitting import fit_shares
from allocation.support.arrays import Floats
from benchmarks.speed.comparison import Effort, difference
from benchmarks.speed.components import north_sea_days
from benchmarks.speed.table import Row, within
from simulation.north_sea import simulate

_PRECISION = 1e-5  # of a share: SciPy's default


def rows(effort: Effort) -> Iterator[Row]:
    days = effort.size(100_000)
    fractions, variance = _blends(days, effort.seed)
    sample, everything = np.arange(min(effort.size(2000), days)), np.ones(fractions.shape[2], dtype=bool)
    ours, theirs = effort.race(
        lambda: fit_shares(fractions, variance, everything, True),
        lambda: [_minimise(fractions[day], variance[day]) for day in sample],
    )
    shares = ours.answer[sample, :1]
    spread = shares**2 * variance[sample, 0] + (1 - shares) ** 2 * variance[sample, 1] + variance[sample, 2]
    sigma = ((fractions[sample, 0] - fractions[sample, 1]) ** 2 / spread).sum(axis=1) ** -0.5
    yield within(
        f"Weighted splits of two feeds by ten components, {days:,} days",
        ours.seconds,
        f"minimize_scalar, scaled from {len(sample):,} days",
        theirs.seconds * days / len(sample),
        None,
        difference("the shares", shares[:, 0], theirs.answer, sigma, _PRECISION / sigma.min()),
    )


def _blends(days: int, seed: int) -> tuple[Floats, Floats]:
    """Analyses of the North Sea's Alpha and Charlie and of their mixture, and their variances."""
    random, typical = np.random.default_rng(seed), north_sea_days(simulate(1, seed))[0]
    first, second = typical.fractions[[0, 2]]
    share = random.uniform(0.1, 0.9, (days, 1))
    truth = np.stack(np.broadcast_arrays(first, second, share * first + (1 - share) * second), axis=1)
    sigma = truth * typical.fraction_sigma[0] / first
    return truth + sigma * random.standard_normal(truth.shape), sigma**2


def _minimise(fractions: Floats, variance: Floats) -> float:
    contrast, offset = fractions[0] - fractions[1], fractions[1] - fractions[2]
    first, second, mixture = variance

    def misfit(share: float) -> float:
        residual = share * contrast + offset
        return float(residual @ (residual / (share**2 * first + (1 - share) ** 2 * second + mixture)))

    return float(optimize.minimize_scalar(misfit, bounds=(0, 1), method="bounded", options={"xatol": _PRECISION}).x)
