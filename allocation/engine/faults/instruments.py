"""The instruments that have a steady offset, and what the asset file says of each."""

from dataclasses import replace
from datetime import date

import numpy as np

from allocation.asset.values import Uncertainty
from allocation.engine.problem.layout import Layout
from allocation.reconciliation.solver import Problem
from allocation.support.arrays import Floats, Indices, divide, to_dense


class Instruments:
    """Meters, then analysers' components. A stock gauge is not among them: its offset cancels from day to day.

    `noise` is the share of each one's variance that is new each day, or NaN where the data must show that.
    """

    def __init__(self, layout: Layout) -> None:
        asset, self._layout = layout.asset, layout
        gauged = np.flatnonzero(layout.carried | layout.retained).tolist()
        stated = {
            stream: (asset.meters[tag].uncertainty, asset.meters[tag].repeatability, asset.meters[tag].calibrated)
            for tag, stream in layout.stream_of_meter.items()
            if stream not in gauged
        }
        for tag, block, imagined in zip(
            layout.analysers, layout.network.blocks.tolist(), layout.imagined, strict=False
        ):
            analyser = asset.analysers[tag]
            for variable, name in zip(block, asset.components * (not imagined), strict=False):
                if uncertainty := analyser.uncertainty_of(name):
                    stated[variable] = uncertainty, analyser.repeatability_of(name), analyser.calibrated
        self.variables: Indices = np.array(list(stated), dtype=np.intp)
        self.names = [layout.instruments[variable] for variable in stated]
        self.meters = self.variables < len(layout.streams)
        self._relative = np.array([whole.relative for whole, _, _ in stated.values()], dtype=bool)
        self.noise = np.array([self._noise(whole, part) for whole, part, _ in stated.values()])
        self.calibrated: dict[date, list[int]] = {}
        for index, (_, _, days) in enumerate(stated.values()):
            for day in set(days):
                self.calibrated.setdefault(day, []).append(index)

    def _noise(self, uncertainty: Uncertainty, repeatability: Uncertainty | None) -> float:
        if repeatability is None:
            return 1.0 if self._layout.asset.version == 1 else np.nan
        return min(repeatability.amount / uncertainty.amount, 1) ** 2 if uncertainty.amount else 1.0

    def effects(self, problem: Problem, values: Floats, sigma: Floats) -> Floats:
        """Variable by instrument: what an offset of one standard deviation `sigma` adds to the measurements.

        A relative offset goes with the true value. Taken from the reading, it would go with the day's noise too, and
        over months that would pass for an offset.
        """
        own, errors, sigma = self.variables, problem.errors, sigma.copy()
        true = np.fmin(np.fmax(np.abs(divide(values[own], problem.measured[own])), 0.5), 2)
        sigma[own] *= np.where(self._relative, true, 1)
        return to_dense(replace(errors, sigma=sigma).root(problem.balances.dense, own))
