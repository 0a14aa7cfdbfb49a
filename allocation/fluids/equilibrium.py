"""One flash at a given pressure and temperature, with its derivatives.

A library finds the two phases, and its answer is checked here for equal fugacities. The result is each component's
*log ratio*: the logarithm of its mass in the vapour over its mass in the liquid. The model's errors are stated in that
form, because no shift of a log ratio can make a flow negative.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocation.asset.fluid import Constants, Equation
from allocation.fluids.libraries import Mixture, NoEquilibrium, Phase, library_for
from allocation.support.arrays import Floats, Mask

NEXT_TO_NONE = -18.0  # the logarithm of a ratio that rounds to nothing, but that a measurement can still raise
_LEAST_PHASE = 1e-9  # of the moles
_IN_EQUILIBRIUM = 1e-5


class Partition(NamedTuple):
    """How each component divides between vapour and liquid."""

    log_ratio: Floats  # of its mass in the vapour to that in the liquid; infinite where there is one phase
    slopes: Floats  # of `log_ratio` (rows), by the masses that enter (columns)
    log_k: Floats  # of its mole fraction in the vapour to that in the liquid
    only: Phase | None = None


class Fluid:
    """Peng and Robinson's equation of 1976 or Soave's of 1972, with the classical mixing rule.

    Molar masses are in g/mol, and `interactions` is the symmetric matrix of k_ij. The components of `water` are kept
    out of the flash, in which they would need a third phase, and stay with the liquid.
    """

    def __init__(
        self,
        equation: Equation,
        constants: Sequence[Constants],
        molar_masses: Floats,
        interactions: Floats,
        water: Mask,
    ) -> None:
        self.water, self._flashed = water, np.flatnonzero(~water)
        self._molar_masses, among = molar_masses[~water], interactions[np.ix_(~water, ~water)]
        self._kelvin, bara, acentric, _ = np.array(constants)[~water].T
        self._library = library_for(Mixture(equation, self._kelvin, 1e5 * bara, acentric, self._molar_masses, among))

    def partition(self, masses: Floats, bara: float, celsius: float) -> Partition:
        """`masses` are not negative, and in any one unit."""
        width, flashed = len(masses), self._flashed
        log_ratio, slopes, log_k = np.where(self.water, NEXT_TO_NONE, 0.0), np.zeros((width, width)), np.zeros(width)
        moles = masses[flashed] / self._molar_masses
        if not (total := moles.sum()):
            return Partition(log_ratio, slopes, log_k)
        if not (np.isfinite(total + celsius) and bara > 0):  # thermopack takes these without complaint
            raise NoEquilibrium
        found = self._flash(moles / total, celsius + 273.15, 1e5 * bara)
        if isinstance(found, str):
            log_ratio[flashed] = np.inf if found == "vapour" else -np.inf
            return Partition(log_ratio, slopes, log_k, found)
        log_ratio[flashed], log_k[flashed] = found.log_ratio, found.log_k
        slopes[np.ix_(flashed, flashed)] = found.slopes / (total * self._molar_masses)
        return Partition(log_ratio, slopes, log_k)

    def _flash(self, feed: Floats, kelvin: float, pascal: float) -> Partition | Phase:
        """For one mole."""
        phases = self._library.flash(feed, kelvin, pascal)
        if isinstance(phases, str):  # the libraries take a dense gas for a liquid, even far above its critical point
            return "vapour" if kelvin > feed @ self._kelvin else phases
        lighter, heavier = sorted(phases, key=lambda phase: phase.density)
        (vapour, y, in_vapour, by_vapour, _), (liquid, x, in_liquid, by_liquid, _) = lighter, heavier
        if min(vapour, liquid) < _LEAST_PHASE:
            return "vapour" if vapour > liquid else "liquid"
        log_k = in_liquid - in_vapour
        if not np.abs(np.exp(log_k) * x - y).max() < _IN_EQUILIBRIUM or np.abs(y - x).max() < _IN_EQUILIBRIUM:
            raise NoEquilibrium

        # The fugacities stay equal as the feed changes. In this form that also holds for a component that is absent.
        log_ratio = log_k + np.log(vapour / liquid)
        share = vapour_share(log_ratio)
        by_vapour, by_liquid = (by_vapour - 1) / vapour, (by_liquid - 1) / liquid
        system = np.eye(len(feed)) + (by_vapour + by_liquid) * (feed * share * (1 - share))
        slopes = np.linalg.solve(system, by_liquid * (1 - share) - by_vapour * share)
        return Partition(log_ratio, np.asarray(slopes, dtype=float), log_k)


def vapour_share(log_ratio: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -log_ratio)))
