"""One flash at a given pressure and temperature, by thermopack, with its derivatives."""

import ctypes
import threading
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from allocation.asset.fluid import Constants, Equation
from allocation.support.arrays import Floats, Mask

NEXT_TO_NONE = -18.0  # the logarithm of a ratio that rounds to nothing, but that a measurement can still raise
_LEAST_PHASE = 1e-9  # of the moles
_IN_EQUILIBRIUM = 1e-5
_LIBRARY = threading.Lock()  # thermopack has one active model for the whole process

Phase = Literal["vapour", "liquid"]


class NoEquilibrium(ArithmeticError):
    """The library's answer is not an equilibrium."""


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
        from thermopack.cubic import cubic

        self.water, self._flashed = water, np.flatnonzero(~water)
        self._molar_masses, count = molar_masses[self._flashed], len(self._flashed)
        kelvin, bara, acentric, _ = np.array(constants)[self._flashed].T
        self._kelvin = kelvin
        with _LIBRARY:
            self._model = model = cubic(",".join(["PSEUDO"] * count), equation)
            names = ",".join(f"P{i}" for i in range(count))
            model.init_pseudo(names, kelvin, 1e5 * bara, acentric, self._molar_masses / 1000)
            among = interactions[np.ix_(self._flashed, self._flashed)]
            for i, j in np.argwhere(np.triu(among)).tolist():
                model.set_kij(i + 1, j + 1, among[i, j])
            # Otherwise its Fortran ends the process on the edge of the envelope. `partition` checks the answer instead.
            ctypes.c_int.in_dll(model.tp, model.get_export_name("thermopack_constants", "continueonerror")).value = 1

    def partition(self, masses: Floats, bara: float, celsius: float) -> Partition:
        """`masses` are not negative, and in any one unit."""
        width, flashed = len(masses), self._flashed
        log_ratio, slopes, log_k = np.where(self.water, NEXT_TO_NONE, 0.0), np.zeros((width, width)), np.zeros(width)
        moles = masses[flashed] / self._molar_masses
        if not (total := moles.sum()):
            return Partition(log_ratio, slopes, log_k)
        if not (np.isfinite(total + celsius) and bara > 0):  # the library takes these without complaint
            raise NoEquilibrium
        with _LIBRARY:
            found = self._flash(moles / total, celsius + 273.15, 1e5 * bara)
        if isinstance(found, str):
            log_ratio[flashed] = np.inf if found == "vapour" else -np.inf
            return Partition(log_ratio, slopes, log_k, found)
        log_ratio[flashed], log_k[flashed] = found.log_ratio, found.log_k
        slopes[np.ix_(flashed, flashed)] = found.slopes / (total * self._molar_masses)
        return Partition(log_ratio, slopes, log_k)

    def _flash(self, feed: Floats, kelvin: float, pascal: float) -> Partition | Phase:
        """For one mole."""
        model = self._model
        result = model.two_phase_tpflash(kelvin, pascal, feed)
        if result.phase != model.TWOPH or min(result.betaV, result.betaL) < _LEAST_PHASE:
            phase = result.phase
            if phase not in (model.VAPPH, model.LIQPH):
                # The library takes any dense fluid for a liquid, even above its pseudo-critical temperature.
                phase = model.VAPPH if kelvin > feed @ self._kelvin else model.guess_phase(kelvin, pascal, feed)
            if result.phase == model.TWOPH:
                phase = model.VAPPH if result.betaV > result.betaL else model.LIQPH
            return "vapour" if phase == model.VAPPH else "liquid"

        phases = [(result.y, result.betaV, model.VAPPH), (result.x, result.betaL, model.LIQPH)]
        if not all(np.isfinite(mix).all() for mix, _, _ in phases):
            raise NoEquilibrium
        if result.y @ self._molar_masses > result.x @ self._molar_masses:  # near a critical point its labels may swap
            phases.sort(
                key=lambda one: one[0] @ self._molar_masses / model.specific_volume(kelvin, pascal, *one[::2])[0]
            )
        (y, vapour, _), (x, liquid, _) = phases
        (in_vapour, by_vapour), (in_liquid, by_liquid) = (
            model.thermo(kelvin, pascal, mix, root, dlnfugdn=True) for mix, _, root in phases
        )
        log_k = in_liquid - in_vapour
        if not np.abs(np.exp(log_k) * x - y).max() < _IN_EQUILIBRIUM or np.abs(y - x).max() < _IN_EQUILIBRIUM:
            raise NoEquilibrium

        # The fugacities stay equal as the feed changes. In this form that also holds for a component that is absent.
        log_ratio = log_k + np.log(vapour / liquid)
        share = vapour_share(log_ratio)
        by_vapour, by_liquid = (by_vapour - 1) / vapour, (by_liquid - 1) / liquid
        system = np.eye(len(feed)) + (by_vapour + by_liquid) * (feed * share * (1 - share))
        return Partition(log_ratio, np.linalg.solve(system, by_liquid * (1 - share) - by_vapour * share), log_k)


def vapour_share(log_ratio: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -log_ratio)))
