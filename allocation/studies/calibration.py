"""What a history says of the instruments' uncertainties and the nodes' lags, for `allocation calibrate`.

From one day to the next the steady offsets cancel, so the change in the imbalances shows each instrument's noise. What
the imbalances have beyond that noise is steady, and can be judged only for all the instruments together.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from scipy import special

from allocation.asset import Asset
from allocation.detection.evidence import Evidence
from allocation.detection.principal import Normals
from allocation.detection.scatter import Level
from allocation.engine.faults.history import History
from allocation.engine.faults.windows import Windows
from allocation.engine.problem.layout import Layout
from allocation.engine.stages import stages_of
from allocation.measurements import Measurements
from allocation.studies.lags import best_lag
from allocation.studies.variances import Residuals, variance_factors
from allocation.support.arrays import Floats, divide, to_dense

FEWEST_DAYS = 20
MOST_VARIABLES = 1000
_DETERMINED = 0.4  # the standard deviation of a log variance: an uncertainty known to about 20%
_NO_NOISE = 1e-4  # readings that balance this well have been reconciled already
_LAG_RANGE = 8  # hours


@dataclass(frozen=True)
class Factor:
    """How many times its stated uncertainty an instrument's noise is. `shared` lists those that it was estimated
    with, where the data could not tell them apart.
    """

    value: float
    relative_sigma: float
    shared: tuple[str, ...] = ()


@dataclass(frozen=True)
class Parts:
    """The noise and the offsets of all instruments together, as multiples of their stated variances.

    Each instrument has only one offset, so the data cannot say how large any one's tend to be.
    """

    noise: float
    steady: float
    relative_sigma: float  # of the offsets' standard deviation
    as_stated: bool  # the data does not contradict the stated uncertainties


def lags(history: History, days: list[date]) -> dict[str, tuple[float, float, float] | None]:
    """By node, in hours: the best lag and its range. None where the data cannot determine it."""
    layout, found = history.layout, {}
    dates = [days[0] + timedelta(days=i) for i in range((days[-1] - days[0]).days + 1)]
    readings = np.array([history.observation(day).flows for day in dates])
    for node, name in enumerate(layout.nodes):
        if not layout.asset.nodes[name].stock:
            sides = (layout.inlets[node], layout.outlets[node])
            fit = best_lag(*(readings[:, side[layout.metered[side]]].sum(axis=1) for side in sides))
            found[name] = fit if fit and fit[2] - fit[1] <= _LAG_RANGE else None
    return found


def uncertainties(
    asset: Asset, measurements: Measurements, days: list[date]
) -> tuple[dict[str, Factor | None], Parts | None]:
    """The noise by meter and `TAG:component`, and the parts of an asset that has steady offsets.

    Each is None where the data cannot determine it.
    """
    stages = [_read(stage.history, days) for stage in stages_of(asset, measurements)]
    factors: dict[str, Factor | None] = {}
    for stage in stages:
        found = _factors(stage.layout, stage.differences)
        factors = found | {name: factor for name, factor in factors.items() if factor or name not in found}
    return factors, _parts([stage for stage in stages if stage.levels and len(stage.differences) >= FEWEST_DAYS])


class _Stage(NamedTuple):
    """What the days show of the part of an asset between two lags."""

    layout: Layout
    differences: list[Residuals]  # from day to day, which have the noise alone
    levels: list[Level]  # of each day, which have the offsets too


def _read(history: History, days: list[date]) -> _Stage:
    # With a lag, neighbouring days share readings, so their difference would understate the noise.
    compared = set(days[:: 1 if history.repeats is None else 2])
    windows, stage, before = Windows(History(history.layout, history.observation)), _Stage(history.layout, [], []), None
    for day in days:
        if (judged := windows.day(day)) is None:
            continue
        if history.layout.asset.has_offsets and judged.level.dof:
            stage.levels.append(judged.level)
        if day in compared and not history.observation(day).starting:
            if before is not None and before.read == judged.read:
                stage.differences.append(_difference(judged.evidence, before.evidence))
            before = judged
    return stage


def _difference(today: Evidence, before: Evidence) -> Residuals:
    """A day's residuals less those that the earlier day's adjustments would leave in its balances."""
    normals, problem, jacobian = Normals(today), today.problem, today.linear.jacobian
    sigma, read = problem.errors.sigma, problem.errors.sigma > 0
    # The root is the errors' spread over an analysis, times their standard deviations.
    root, columns = np.zeros((len(sigma), len(sigma))), to_dense(problem.root)
    root[:, np.flatnonzero(read) if columns.shape[1] == read.sum() else slice(None)] = columns[:, : len(sigma)]
    adjusted = divide(np.nan_to_num(before.problem.measured - before.values), before.problem.errors.sigma)
    change = normals.values - normals.of(jacobian @ (adjusted * sigma))
    return Residuals(change / np.sqrt(2), normals.of(jacobian @ root))


def _parts(stages: list[_Stage]) -> Parts | None:
    """What a day's imbalances have beyond the noise is steady."""
    differences = [day.normals for stage in stages for day in stage.differences]
    noises = [normals @ normals / special.chdtri(len(normals), 0.5) for normals in differences]
    if not stages or (noise := float(np.median(noises))) < _NO_NOISE:
        return None
    total = float(np.median([one.chi_square / one.dof for stage in stages for one in stage.levels]))
    dof = max(float(np.mean([one.dof for one in stage.levels])) for stage in stages)
    # The median of what is mostly noise lies below its mean, and that of what is mostly steady does not.
    steady = max(total - noise * special.chdtri(dof, 0.5) / dof, 0)
    least, most = special.chdtri(dof, [0.995, 0.005]) / dof
    return Parts(noise, steady, (2 * dof) ** -0.5, bool(noise < 1.3 and least < noise + steady < most))


def _factors(layout: Layout, differences: list[Residuals]) -> dict[str, Factor | None]:
    names = {i: name for i, name in layout.instruments.items() if name not in layout.assumed}
    if layout.openings:  # a stock's guessed composition would be taken for the analysers' noise
        names = {i: name for i, name in names.items() if i < len(layout.streams)}
    if len(differences) < FEWEST_DAYS:
        return dict.fromkeys(names.values())
    seen = np.linalg.norm(np.vstack([day.loadings for day in differences]), axis=0) > 1e-6
    groups = [[i] for i in names if seen[i]]
    factors, spread = _fit(differences, groups)

    # Those that cannot be told apart may still be judged together: the meters, and each component's analyses.
    together: dict[str, list[int]] = {}
    for (i,), sigma in zip(groups, spread, strict=True):
        if sigma > _DETERMINED:
            together.setdefault("" if i < len(layout.streams) else names[i].rpartition(":")[2], []).append(i)
    if together:
        groups = [group for group, sigma in zip(groups, spread, strict=True) if sigma <= _DETERMINED]
        groups += together.values()
        factors, spread = _fit(differences, groups)
    found: dict[str, Factor | None] = dict.fromkeys(names.values())
    for group, factor, sigma in zip(groups, factors, spread, strict=True):
        shared = tuple(names[i] for i in group) if len(group) > 1 else ()
        found |= {
            names[i]: Factor(float(factor**0.5), float(sigma / 2), shared)
            for i in group
            if sigma <= _DETERMINED and factor > _NO_NOISE
        }
    return found


def _fit(days: list[Residuals], groups: list[list[int]]) -> tuple[Floats, Floats]:
    members = np.zeros((days[0].loadings.shape[1], len(groups)))
    for column, group in enumerate(groups):
        members[group, column] = 1
    return variance_factors(days, members) if groups else (np.zeros(0), np.zeros(0))
