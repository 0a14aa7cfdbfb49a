"""What monitoring has learnt of the instruments' ordinary errors, put to use on one day.

The offsets are taken out of the measurements, which are then weighted by their noise alone. What is still unknown of
the offsets stays in every uncertainty, as its steady part.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocation.detection.identification import Case
from allocation.detection.offsets import Offsets
from allocation.detection.scatter import Scatter
from allocation.engine.faults.instruments import Instruments
from allocation.engine.problem.observations import Observation
from allocation.engine.problem.tables import rows_of
from allocation.reconciliation.solver import Doubt, Problem, Solution, solve
from allocation.results import Finding, MeterOffset, PersistentFault
from allocation.support.arrays import Floats, divide, or_zero, squares

_LEAST_NOISE = 0.05  # of an instrument's variance: no reading is trusted beyond this
_UNSEEN = 0.1  # of the variance: so much may be steady, though the noise seems to take it all
_MISFIT_MARGIN = 2  # with a model that does not fit, a suspect must stand out from that much more variance


@dataclass(frozen=True)
class ErrorModel:
    """`offsets` is None where none are learnt: on the first days, and in an asset that is too large."""

    instruments: Instruments
    scatter: Scatter
    offsets: Offsets | None = None

    @property
    def widest(self) -> float:
        """The multiple of the stated variances that the tests allow for."""
        return self.scatter.total * (_MISFIT_MARGIN if self.scatter.misfit else 1)

    @cached_property
    def variances(self) -> tuple[Floats, Floats]:
        """Each instrument's noise and offset, as multiples of its stated variance."""
        scatter, stated = self.scatter, self.instruments.noise
        seen = np.where(self.instruments.meters, *scatter.by_kind)
        if scatter.misfit:  # the kind of instrument with more noise is taken to have larger offsets too
            total = np.maximum(seen * scatter.total / scatter.noise, 1)
            noise = np.clip(seen, _LEAST_NOISE * total, total)
            return noise, total - noise
        noise = np.clip(np.where(np.isnan(stated), seen, stated), _LEAST_NOISE, 1)
        return noise, 1 - noise

    @property
    def steady_share(self) -> float:
        """Of the variance that the weights account for."""
        noise, steady = self.variances
        return 0.0 if self.offsets or not len(noise) else float(np.mean(steady / (noise + steady)))

    def findings(self) -> list[Finding]:
        if not self.scatter.misfit:
            return []
        times = self.scatter.total**0.5
        message = (
            f"Many instruments disagree at once, by about {times:.1f} times their stated uncertainties. Either those "
            "are too small or the flowsheet is wrong, so the uncertainties are widened, and no instrument is blamed "
            "for it. Check the flowsheet, and then run `allocation calibrate`."
        )
        return [Finding("misfit", None, message, times)]


class Compensation:
    """`repeats` widens the sigma of a reading that a lag spreads over days, since its offset does not shrink."""

    def __init__(self, model: ErrorModel, observation: Observation, case: Case, repeats: Floats | None) -> None:
        self._model, self._layout, self._case = model, observation.layout, case
        self._problem = problem = case.plain.problem
        self._own = problem.errors.sigma.copy()  # without what a stand-in's age adds
        if observation.fresh_sigma is not None:
            blocks = self._layout.network.blocks[: len(observation.fresh_sigma)]
            self._own[blocks] = or_zero(observation.fresh_sigma)
        self._shift, self._root = np.zeros(len(self._own)), np.zeros((len(self._own), 0))
        if model.offsets:
            sigma = self._own if repeats is None else self._own * repeats
            effects = model.instruments.effects(problem, case.plain.values, sigma)
            self._shift, self._root = effects @ model.offsets.mean, effects @ model.offsets.root

    def for_search(self) -> Case:
        """Without the offsets, and with all of the stated variance as noise, which is the worst that it can be."""
        case, times = self._case, self._model.widest**0.5
        if not self._model.offsets and times == 1:
            return case
        problem = replace(self._problem, measured=self._problem.measured - self._shift)
        # The search needs no more than a linearisation, which one step gives.
        plain = solve(_weighted(problem, self._problem.errors.sigma * times, case.plain), within=np.inf)
        return replace(case, plain=plain, suspects=replace(case.suspects, sigma=case.suspects.sigma * times))

    def for_allocation(self, corrected: Solution) -> Solution:
        """`corrected` is a solution of the search's case."""
        own, (noise, steady) = self._model.instruments.variables, self._model.variances
        variance = self._problem.errors.sigma**2
        variance[own] += self._own[own] ** 2 * (noise + steady * (not self._model.offsets) - 1)
        # A robust strategy has weights of its own.
        variance *= divide(corrected.problem.errors.sigma, self._problem.errors.sigma) ** 2 / self._model.widest
        solution = corrected
        if self._layout.asset.learns_offsets or self._model.widest > 1:
            solution = solve(_weighted(corrected.problem, np.sqrt(np.maximum(variance, 0)), corrected))
        # A figure that goes by a raw reading keeps what was taken out of that reading, as an error.
        taken_out = or_zero(self._problem.measured - corrected.problem.measured)[:, None]
        in_measured = np.hstack([self._root, np.zeros_like(taken_out)])
        rows = len(corrected.doubt.in_balances) if corrected.doubt else 0
        doubt = Doubt(in_measured, np.zeros((rows, in_measured.shape[1])), np.hstack([self._root, taken_out]))
        return replace(solution, doubt=doubt.joined(corrected.doubt))

    def rows(self, faults: tuple[PersistentFault, ...]) -> tuple[MeterOffset, ...]:
        """Of the instruments that were read. A confirmed fault is part of its instrument's steady error."""
        instruments = self._model.instruments
        if not self._model.offsets:
            return ()
        own = instruments.variables
        read = np.flatnonzero((self._own[own] > 0) & (self._problem.measured[own] != 0))
        own, names = own[read], [instruments.names[i] for i in read.tolist()]
        values = self._problem.measured[own] - self._shift[own]
        percent = divide(100 * self._shift[own], values)
        unseen = np.maximum(_UNSEEN - self._model.variances[1][read], 0) * np.isnan(instruments.noise[read])
        variance = squares(self._root[own], 1) + unseen * self._own[own] ** 2
        spread = divide(100 * self._layout.asset.coverage * np.sqrt(variance), np.abs(values))
        for fault in faults:
            if fault.kind in ("bias", "drift") and fault.subject in names:
                place = names.index(fault.subject)
                percent[place] += fault.percent
                spread[place] = np.hypot(spread[place], fault.uncertainty)
        return rows_of(MeterOffset, names, percent.tolist(), spread.tolist())


def _weighted(problem: Problem, sigma: Floats, near: Solution) -> Problem:
    return replace(problem, errors=replace(problem.errors, sigma=sigma), start=near.values)
