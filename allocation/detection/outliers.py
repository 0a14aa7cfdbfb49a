"""Tests that read the adjustments of a robust estimate, in each measurement's own standard deviations."""

import numpy as np

from allocation.reconciliation.robust import CONTAMINATION, GROSS_WIDTH
from allocation.support.arrays import Floats, Mask


def x84(adjustments: Floats) -> Mask:
    """Hampel's rule: more than 5.2 median absolute deviations, or 3.5 sigma, from the median. NaN is left out."""
    if np.isnan(adjustments).all():
        return np.zeros(len(adjustments), dtype=bool)
    deviations = np.abs(adjustments - np.nanmedian(adjustments))
    return np.asarray(deviations > 5.2 * np.nanmedian(deviations) + 1e-9)


def tjoa_biegler(adjustments: Floats) -> Mask:
    """Where the wide part of the contaminated Gaussian is the likelier source (Shapiro and Khots, equation 10)."""
    odds = GROSS_WIDTH * (1 - CONTAMINATION) / CONTAMINATION
    return np.asarray(adjustments**2 >= 2 * np.log(odds) / (1 - GROSS_WIDTH**-2))
