"""What one day adds to the monitoring window.

A day's imbalances are put as evidence for a relative error in each instrument, so that days with different flows can be
added up.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from allocation.detection.evidence import Evidence
from allocation.detection.identification import Case
from allocation.detection.offsets import Imbalances
from allocation.detection.principal import Normals
from allocation.detection.scatter import Level, level, typical_level
from allocation.engine.faults.confirmed import true_values
from allocation.engine.faults.instruments import Instruments
from allocation.engine.problem.layout import Layout
from allocation.reconciliation.signs import oriented
from allocation.support.arrays import Floats, Indices, divide, or_zero, to_dense


class DayEvidence:
    """A day's evidence for relative faults, by the monitor's list of suspects.

    The rows of `table` are the score, the information, the log of the noise, 1 where there is noise, and the odds.
    `instruments` are those whose offsets are learnt, if any are. The day's matrices are not kept here, as a year of
    them would fill the memory: `tested` gives them, and works them out again if it must.
    """

    def __init__(
        self,
        layout: Layout,
        index: dict[str, int],
        tested: Callable[[], tuple[Case, Evidence]],
        instruments: Instruments | None,
    ) -> None:
        self._layout, self._tested, self._instruments, self._count = layout, tested, instruments, len(index)
        case, evidence = tested()
        self.read = (evidence.problem.errors.sigma > 0).tobytes()  # which measurements the day has
        self._places = np.fromiter(map(index.__getitem__, case.suspects.names), np.intp, len(case.suspects.names))
        self._truth = truth = _sizes_go_with(layout, case, evidence)
        noise = divide(case.suspects.sigma, np.abs(truth))
        rows = evidence.score * truth, evidence.information * truth**2, np.log(noise + (noise == 0)), noise > 0
        self.table = np.zeros((5, len(index)))
        self.table[:, self._places] = *rows, case.suspects.odds
        self._crosses: dict[int, Floats] = {}
        self._moved: dict[int, Floats] = {}

    @property
    def evidence(self) -> Evidence:
        return self._tested()[1]

    @property
    def _case(self) -> Case:
        return self._tested()[0]

    @cached_property
    def _own(self) -> dict[int, int]:
        return {place: i for i, place in enumerate(self._places.tolist())}

    @cached_property
    def imbalances(self) -> Imbalances:
        evidence, normals = self.evidence, Normals(self.evidence)
        problem, offsets = evidence.problem, np.zeros((len(evidence.near.values), 0))
        if self._instruments:
            offsets = self._instruments.effects(problem, evidence.near.values, problem.errors.sigma)
        faults = np.zeros((len(normals.values), self._count))
        faults[:, self._places] = normals.of(self._true_signatures()) * self._truth * (evidence.information > 0)
        return Imbalances(normals.values, normals.of(evidence.linear.jacobian @ offsets), faults)

    def _true_signatures(self) -> Floats:
        """With an analyser's error spread over the other components by their reconciled fractions.

        The measured ones hold the day's noise. Over months, some wild mix of faults would be found to explain it.
        """
        evidence, suspects, layout = self.evidence, self._case.suspects, self._layout
        chosen = layout.memo.of(_of_whole_analyses, layout, suspects.variable)
        measured, values, own = or_zero(evidence.problem.measured), evidence.near.values, suspects.variable[chosen]
        errors = to_dense(suspects.in_measured).copy()
        errors[:, chosen] *= np.outer(divide(values, measured), divide(1 - measured[own], 1 - values[own]))
        errors[own, chosen] = 1
        return np.asarray(evidence.linear.jacobian @ errors + to_dense(suspects.in_balances))

    @cached_property
    def level(self) -> Level:
        if self._instruments or self.evidence.problem.balances.dense:
            return level(self.imbalances)
        return typical_level(self.evidence.z[self.evidence.testable])

    def cross(self, suspect: int) -> Floats:
        if suspect not in self._crosses:
            self._crosses[suspect] = cross = np.zeros(self._count)
            if self.table[1, suspect]:
                own = self._own[suspect]
                cross[self._places] = self.evidence.cross_information(np.array([own]))[:, 0] * self._truth
                cross *= self._truth[own]
        return self._crosses[suspect]

    def moves(self, suspect: int) -> Floats:
        if suspect not in self._moved:
            self._moved[suspect] = self._moves(suspect)
        return self._moved[suspect]

    def amount(self, suspect: int) -> float:
        """A relative fault of 1 in the asset's unit."""
        own = self._own.get(suspect)
        if own is None:
            return 0.0
        variable = self._case.suspects.variable[own]
        return float(self._truth[own] * (self._case.weights[variable] if variable >= 0 else 1))

    def _moves(self, suspect: int) -> Floats:
        """What a relative fault of 1 adds to each field's allocations under plain least squares."""
        layout, own = self._layout, self._own.get(suspect)
        if own is None:
            return np.zeros(len(layout.fields))
        count, network = len(layout.streams), layout.network
        change = -self.evidence.response(np.array([own]))[:count, 0] * self._truth[own]
        flows = self.evidence.near.values[:count]
        backward = layout.reversible & (flows < 0)
        direction, (source, target) = np.where(backward, -1, 1), oriented(network, backward)
        feeds, sold = (source < 0) & (target >= 0) & ~layout.carried, (source >= 0) & (target < 0)
        fed, moved = (
            np.bincount(layout.field[feeds], (direction * part)[feeds], len(layout.fields)) for part in (flows, change)
        )
        read = ~np.isnan(self._case.plain.problem.measured[:count]) & (layout.asset.allocation.settle == "measured")
        at_fault = (np.arange(count) == self._case.suspects.variable[own]) * self._truth[own]
        in_products = (direction * np.where(read, at_fault, change))[sold].sum()
        return np.asarray(moved + divide(fed, fed.sum()) * (in_products - moved.sum()))


def _sizes_go_with(layout: Layout, case: Case, evidence: Evidence) -> Floats:
    """What each suspect's error is taken to be in proportion to.

    That is its reconciled value, except for a meter on a wild day. Such a day may spread a large fault over parallel
    meters or lay it on the wrong one, so that only the readings themselves are to be trusted.
    """
    scale, variable = true_values(layout, case, evidence.near.values), case.suspects.variable
    if layout.asset.version > 1 and evidence.near is not case.plain:
        meters = (variable >= 0) & (variable < len(layout.streams))
        scale[meters] = evidence.problem.measured[variable[meters]]
    return scale


def _of_whole_analyses(layout: Layout, variables: Indices) -> Indices:
    return np.flatnonzero(np.isin(variables, layout.network.blocks[: len(layout.analysers)][~layout.partial]))
