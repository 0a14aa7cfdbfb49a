"""What a history says of the instruments' uncertainties and the nodes' lags."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy import special

from allocation.asset import Asset
from allocation.detection.evidence import Evidence
from allocation.detection.offsets import Imbalances
from allocation.detection.principal import Normals
from allocation.detection.scatter import Level, level
from allocation.engine.faults.history import History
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


def uncertainty_factors(asset: Asset, measurements: Measurements, days: list[date]) -> dict[str, Factor | None]:
    """By meter and `TAG:component`. None where the data cannot determine it."""
    factors: dict[str, Factor | None] = {}
    for stage in stages_of(asset, measurements):
        daily = History(stage.history.layout, stage.history.observation)
        # With a lag, neighbouring days share readings, so their difference would understate the noise.
        found = _stage_factors(daily, days[:: 1 if stage.history.repeats is None else 2])
        factors = found | {name: factor for name, factor in factors.items() if factor or name not in found}
    return factors


def variance_parts(asset: Asset, measurements: Measurements, days: list[date]) -> Parts | None:
    """What a day's imbalances have beyond the noise is steady. None if too few days have any to show."""
    totals, noises, dof = [], [], 0.0
    for stage in stages_of(asset, measurements):
        history = History(stage.history.layout, stage.history.observation)
        differences = _differences(history, days[:: 1 if stage.history.repeats is None else 2])
        if len(differences) >= FEWEST_DAYS:
            evidence = (judged[0].evidence(judged[1]) for judged in map(history.judged, days) if judged)
            levels = [_level(one) for one in evidence if one.linear.dof]
            totals += [one.chi_square / one.dof for one in levels]
            noises += [day.normals @ day.normals / special.chdtri(len(day.normals), 0.5) for day in differences]
            dof = max(dof, float(np.mean([one.dof for one in levels])))
    if not totals or (noise := float(np.median(noises))) < _NO_NOISE:
        return None
    # The median of what is mostly noise lies below its mean, and that of what is mostly steady does not.
    steady = max(float(np.median(totals)) - noise * special.chdtri(dof, 0.5) / dof, 0)
    least, most = special.chdtri(dof, [0.995, 0.005]) / dof
    return Parts(noise, steady, (2 * dof) ** -0.5, bool(noise < 1.3 and least < noise + steady < most))


def _level(evidence: Evidence) -> Level:
    normals = Normals(evidence)
    faults = normals.of(to_dense(evidence.signatures)) * evidence.testable
    return level(Imbalances(normals.values, faults, faults))


def _stage_factors(history: History, days: list[date]) -> dict[str, Factor | None]:
    layout = history.layout
    names = {i: name for i, name in layout.instruments.items() if name not in layout.assumed}
    if layout.openings:  # a stock's guessed composition would be taken for the analysers' noise
        names = {i: name for i, name in names.items() if i < len(layout.streams)}
    differences = _differences(history, days)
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


def _differences(history: History, days: list[date]) -> list[Residuals]:
    """Each day's residuals less those that the day before's adjustments would leave in today's balances."""
    found, before = [], None
    for day in days:
        judged = None if history.observation(day).starting else history.judged(day)
        if judged is None or not judged[1].dof:
            continue
        evidence = judged[0].evidence(judged[1])
        normals, problem, jacobian = Normals(evidence), evidence.problem, evidence.linear.jacobian
        sigma, read = problem.errors.sigma, problem.errors.sigma > 0
        if before is not None and (before[0] == read).all():
            # The root is the errors' spread over an analysis, times their standard deviations.
            root = np.zeros((len(sigma), len(sigma)))
            columns = to_dense(problem.root)
            root[:, np.flatnonzero(read) if columns.shape[1] == read.sum() else slice(None)] = columns[:, : len(sigma)]
            change = normals.values - normals.of(jacobian @ (before[1] * sigma))
            found.append(Residuals(change / np.sqrt(2), normals.of(jacobian @ root)))
        before = read, divide(np.nan_to_num(problem.measured - evidence.values), sigma)
    return found
