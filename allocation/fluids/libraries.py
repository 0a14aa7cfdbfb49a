"""The two libraries that can flash, behind one interface.

thermopack is some twenty times as quick, but has no wheel for Linux on ARM. There the extra `fluids` installs thermo,
which is pure Python.
"""

import ctypes
import threading
from importlib.util import find_spec
from typing import Literal, NamedTuple, Protocol

import numpy as np

from allocation.asset.fluid import Equation
from allocation.support.arrays import Floats

Phase = Literal["vapour", "liquid"]

_LEAST_FRACTION = 1e-12  # with less of a component, thermo's test of stability can miss the second phase
_THERMOPACK = threading.Lock()  # it has one active model for the whole process


class NoEquilibrium(ArithmeticError):
    """The library finds none, or its answer is not one."""


class Mixture(NamedTuple):
    equation: Equation
    kelvin: Floats  # at the critical point
    pascal: Floats
    acentric: Floats
    molar_masses: Floats
    interactions: Floats


class PhaseState(NamedTuple):
    moles: float  # of one mole of feed
    fractions: Floats
    log_fugacity: Floats  # the logarithms of the fugacity coefficients
    slopes: Floats  # of those, by each component's moles in one mole of the phase
    density: float  # g/m3


class Library(Protocol):
    def flash(self, feed: Floats, kelvin: float, pascal: float) -> list[PhaseState] | Phase:
        """The two phases in either order, or the library's name for a single one."""


def library_for(mixture: Mixture) -> Library:
    return Thermopack(mixture) if find_spec("thermopack") else Thermo(mixture)


class Thermopack:
    def __init__(self, mixture: Mixture) -> None:
        from thermopack.cubic import cubic

        self._molar_masses, count = mixture.molar_masses, len(mixture.molar_masses)
        with _THERMOPACK:
            self._model = model = cubic(",".join(["PSEUDO"] * count), mixture.equation)
            names = ",".join(f"P{i}" for i in range(count))
            model.init_pseudo(names, mixture.kelvin, mixture.pascal, mixture.acentric, mixture.molar_masses / 1000)
            for i, j in np.argwhere(np.triu(mixture.interactions)).tolist():
                model.set_kij(i + 1, j + 1, mixture.interactions[i, j])
            # Otherwise its Fortran ends the process on the edge of the envelope. The caller checks the answer instead.
            ctypes.c_int.in_dll(model.tp, model.get_export_name("thermopack_constants", "continueonerror")).value = 1

    def flash(self, feed: Floats, kelvin: float, pascal: float) -> list[PhaseState] | Phase:
        model = self._model
        with _THERMOPACK:
            result = model.two_phase_tpflash(kelvin, pascal, feed)
            if result.phase != model.TWOPH:
                named = result.phase in (model.VAPPH, model.LIQPH)
                phase = result.phase if named else model.guess_phase(kelvin, pascal, feed)
                return "vapour" if phase == model.VAPPH else "liquid"
            if not np.isfinite(result.x + result.y).all():
                raise NoEquilibrium
            phases = []
            for moles, mix, root in ((result.betaV, result.y, model.VAPPH), (result.betaL, result.x, model.LIQPH)):
                log_fugacity, slopes = model.thermo(kelvin, pascal, mix, root, dlnfugdn=True)
                (volume,) = model.specific_volume(kelvin, pascal, mix, root)
                phases.append(PhaseState(moles, mix, log_fugacity, slopes, float(mix @ self._molar_masses / volume)))
            return phases


class Thermo:
    def __init__(self, mixture: Mixture) -> None:
        import thermo

        constants = {
            "Tcs": mixture.kelvin.tolist(),
            "Pcs": mixture.pascal.tolist(),
            "omegas": mixture.acentric.tolist(),
        }
        nameless = [None] * len(mixture.molar_masses)
        package = thermo.ChemicalConstantsPackage(MWs=mixture.molar_masses.tolist(), CASs=nameless, **constants)
        equation = thermo.PRMIX if mixture.equation == "PR" else thermo.SRKMIX
        model = equation, constants | {"kijs": mixture.interactions.tolist()}
        correlations = thermo.PropertyCorrelationsPackage(package, skip_missing=True)
        self._model = thermo.FlashVL(
            package, correlations, gas=thermo.CEOSGas(*model), liquid=thermo.CEOSLiquid(*model)
        )
        self._model.PT_SS_TOL = 1e-20  # a sum of squares; the usual one leaves noise that a recycle cannot settle in

    def flash(self, feed: Floats, kelvin: float, pascal: float) -> list[PhaseState] | Phase:
        try:
            state = self._model.flash(T=kelvin, P=pascal, zs=np.maximum(feed, _LEAST_FRACTION).tolist())
        except Exception as error:  # its solvers' errors have no common class
            raise NoEquilibrium from error
        if state.phase_count == 1:
            return "vapour" if state.gas else "liquid"
        return [
            PhaseState(moles, np.array(one.zs), np.array(one.lnphis()), np.array(one.dlnphis_dns()), one.MW() / one.V())
            for moles, one in zip(state.betas, state.phases, strict=True)
        ]
