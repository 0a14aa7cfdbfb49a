"""How much the instruments really err, as multiples of their stated variances.

Two like days share their offsets, so the difference of their imbalances shows the noise alone. One day's imbalances
show noise and offsets together. Suspects that stand out from the rest are left out of both, so that a few faults are
not taken for uncertainties that are all wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy import special

from allocation.detection.offsets import Imbalances
from allocation.support.arrays import Floats, Mask, divide, squares

USUAL_NOISE = 0.3  # of the stated variance, until the days show it
_USUAL_WEIGHT, _ALIKE_WEIGHT = 3, 12  # degrees of freedom: of that guess, and of meters being like analysers
_STANDS_OUT = 12  # a squared statistic, against the mean of the rest
_FEWEST = 5  # degrees of freedom in which many errors can be told from one
_MOST_UNTOLD = 4  # with fewer, noise beyond this many times the stated variance is left to be found as a fault
_CHANCE = 1e-3
_MARGIN = 1.3  # a stated uncertainty is a round figure


class Level(NamedTuple):
    """A day's chi-square without the suspects that stand out."""

    chi_square: float
    dof: int


class Change(NamedTuple):
    """Between two like days, halved to be one day's noise."""

    chi_square: float
    dof: int
    statistics: Floats  # each suspect's square
    sums: Floats  # the parts of the chi-square that lie with the meters and with the analysers
    traces: Floats  # what the noise of each adds to each of those


@dataclass(frozen=True)
class Scatter:
    total: float = 1  # never less than stated
    noise: float = USUAL_NOISE
    most_noise: float = 1
    by_kind: tuple[float, float] = (USUAL_NOISE, USUAL_NOISE)  # the meters' noise and the analysers'
    misfit: bool = False  # chance cannot explain the total


def level(day: Imbalances) -> Level:
    """Take out the strongest suspect again and again, and keep the most that leave the last one standing out."""
    left, dof = day.normals, len(day.normals)
    found = Level(float(left @ left), dof)
    if dof < _FEWEST or found.chi_square < _MARGIN * dof:
        return found
    directions = divide(day.faults, np.sqrt(squares(day.faults, 0)))
    for taken in range(1, min(dof // 3 + 1, 12) + 1):
        lengths = squares(directions, 0)
        statistics = divide((left @ directions) ** 2, lengths * (lengths > 1e-6))
        best = int(statistics.argmax())
        axis = directions[:, best] / np.sqrt(lengths[best] or 1)
        left, directions = left - axis * (axis @ left), directions - np.outer(axis, axis @ directions)
        if statistics[best] > _STANDS_OUT * max(left @ left / (dof - taken), 0.5):
            found = Level(float(left @ left), dof - taken)
    return found


def typical_level(z: Floats) -> Level:
    """For a large network, where a fault sways few of the suspects' statistics: from their median."""
    if not len(z):
        return Level(0, 0)
    dof = len(z) // 10  # neighbours share their errors, and a median uses about a third of what they tell
    return Level(float(np.median(z**2) / special.chdtri(1, 0.5) * dof), dof)


def change(day: Imbalances, before: Imbalances, meters: Mask) -> Change:
    """The day's imbalances, less those that the least errors which explain the earlier day would leave."""
    left = (day.normals - day.offsets @ (before.normals @ before.offsets)) / np.sqrt(2)
    own = day.offsets[:, meters]
    products, dof, whole = own.T @ own, len(left), float(left @ left)
    with_meters, seen, square = float(np.sum((left @ own) ** 2)), np.trace(products), np.vdot(products, products)
    traces = np.array([[square, seen - square], [seen - square, dof - 2 * seen + square]])
    statistics = divide((left @ day.faults) ** 2, squares(day.faults, 0))
    return Change(whole, dof, statistics, np.array([with_meters, whole - with_meters]), traces)


def scatter(levels: Sequence[Level], changes: Sequence[Change], usual: float = USUAL_NOISE) -> Scatter:
    """`usual` is the noise to expect before there are two like days."""
    noise, most, least, by_kind = _noise(changes, usual)
    total, misfit = max(noise, 1.0), least > _MARGIN
    chi_square, dof = np.array([one for one in levels if one.dof] or [Level(0, 1)]).T
    if dof.mean() >= _FEWEST:
        # At worst every day has the same errors, so the days together are no surer than one.
        usual_level = median((chi_square / dof).tolist())
        total = max(total, usual_level)
        misfit = misfit or usual_level > max(special.chdtri(dof.mean(), _CHANCE) / dof.mean(), _MARGIN)
    elif misfit:  # the offsets cannot be seen, and are taken to be as large as the noise
        total = 2 * noise
    meters, analysers = np.clip(by_kind, noise / 10, 5 * total).tolist()
    return Scatter(total, noise, min(most, total), (meters, analysers), bool(misfit))


def _noise(changes: Sequence[Change], usual: float) -> tuple[float, float, float, Floats]:
    """The noise, the most and the least that it may be, and that of the meters and of the analysers."""
    if not changes:
        return usual, np.inf, 0.0, np.full(2, usual)
    chi_square, dof, statistics, sums, traces = (np.array(part, dtype=float) for part in zip(*changes, strict=True))
    worst = statistics[:, statistics.sum(axis=0).argmax()] * (dof > 1)
    noisy = worst.sum() / len(worst) > _STANDS_OUT / 2 * (chi_square - worst).sum() / max((dof - 1).sum(), 1)
    if noisy := noisy and dof.mean() >= _FEWEST - 2:
        chi_square, dof = np.maximum(chi_square - worst, 0), np.maximum(dof - 1, 1)
    middle, limit = np.array(list(map(_median_and_limit, dof.tolist()))).T
    kept = chi_square <= 1.5 * median((chi_square / middle).tolist()) * limit
    count = dof[kept].sum() * 2 / 3  # neighbouring differences share a day
    found = chi_square[kept].sum() / dof[kept].sum()
    if dof.mean() < _FEWEST - 2 and found > _MOST_UNTOLD:
        return 1.0, 1.0, 0.0, np.ones(2)
    noise = (found * count + usual * _USUAL_WEIGHT) / (count + _USUAL_WEIGHT)
    most, least = found * count / special.chdtri(count, [0.99, _CHANCE])
    least *= kept.sum() >= 5  # a single step shows in two differences
    if noisy:
        return noise, max(most, noise), least, np.full(2, noise)
    pull = _ALIKE_WEIGHT * np.eye(2)
    by_kind = np.linalg.solve(traces[kept].sum(axis=0) + pull, sums[kept].sum(axis=0) + _ALIKE_WEIGHT * noise)
    return noise, max(most, noise), least, by_kind


@cache
def _median_and_limit(dof: float) -> tuple[float, float]:
    """Of a chi-square."""
    return special.chdtri(dof, 0.5), special.chdtri(dof, _CHANCE)
