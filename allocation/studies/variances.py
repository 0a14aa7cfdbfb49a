"""Measurements' variances from the balance residuals of many days (restricted maximum likelihood).

A measurement's score on a day, s = f'Pr, has E[s²] = sum over measurements of (f'Pg)² x their variances, and the
variances are found by Fisher's scoring. Each day enters as its difference from the day before, which cancels any
steady bias, and differences that are far out for the variances found so far are left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from allocation.support.arrays import Floats

_PRIOR_SPREAD = 3.0  # of a log variance: weak, but it keeps those that the data cannot see where they are
_OUTLIER = 0.001


@dataclass(frozen=True)
class Residuals:
    """One day's residuals as independent standard normals, if the stated uncertainties are right.

    `loadings` is normal by measurement: what one stated standard deviation of each adds to them.
    """

    normals: Floats
    loadings: Floats


def variance_factors(days: list[Residuals], groups: Floats) -> tuple[Floats, Floats]:
    """How many times the stated variance each group's is, and the standard deviation of its logarithm.

    `groups` is measurement by group, with a 1 where a measurement belongs.
    """
    log_factors = np.zeros(groups.shape[1])
    for number in range(60):
        factors = groups @ np.exp(log_factors) + 1 - groups.sum(axis=1)
        inverses = [np.linalg.inv(day.loadings * factors @ day.loadings.T) for day in days]
        misfit = np.array([day.normals @ inverse @ day.normals for day, inverse in zip(days, inverses, strict=True)])
        dof = np.array([len(day.normals) for day in days])
        # The median sets the scale, so that a gross understatement of all uncertainties is not taken for outliers.
        usual = np.median(misfit / special.chdtri(dof, 0.5))
        kept = misfit <= max(usual, 1) * special.chdtri(dof, _OUTLIER)

        slope, curvature = np.zeros(len(factors)), np.zeros((len(factors), len(factors)))
        for day, inverse in (pair for pair, keep in zip(zip(days, inverses, strict=True), kept, strict=True) if keep):
            loadings = day.loadings * np.sqrt(factors)
            overlap = loadings.T @ inverse @ loadings
            slope += ((loadings.T @ inverse @ day.normals) ** 2 - np.diag(overlap)) / 2
            curvature += overlap**2 / 2
        information = groups.T @ curvature @ groups + np.eye(len(log_factors)) / _PRIOR_SPREAD**2
        step = np.linalg.solve(information, groups.T @ slope - log_factors / _PRIOR_SPREAD**2)
        log_factors += np.clip(step, -1, 1) * (1 if number < 10 else 0.5)
        if np.abs(step).max() < 0.02:
            break
    # Neighbouring differences share a day, so they tell two thirds of what independent ones would.
    return np.exp(log_factors), np.sqrt(1.5 * np.diag(np.linalg.inv(information)))
