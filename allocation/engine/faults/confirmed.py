"""Faults that monitoring has confirmed, and the correction for them on one day.

A fault's size is relative, so it scales with the day's reading. Where the data cannot say which of several instruments
is wrong, each is corrected by its size times its probability, and the rest goes into the uncertainty.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy import linalg

from allocation.detection.evidence import Correction
from allocation.detection.hypotheses import Shape
from allocation.detection.identification import Case
from allocation.engine.problem.layout import Layout
from allocation.support.arrays import Floats, divide


@dataclass(frozen=True)
class ConfirmedFault:
    """A persistent fault's size today, for each of the suspects that it might be, relative to the true value."""

    names: list[str]
    mean: Floats
    root: Floats
    since: date
    strength: float  # its size in standard deviations of that size
    shape: Shape

    @property
    def steady(self) -> bool:
        """Whether its size today says anything of other days. That of noise or of line pack does not."""
        return self.shape in ("bias", "drift")

    def on(self, earlier: date, today: date) -> "ConfirmedFault | None":
        """As it was on an earlier day. None before it began, or if it is not steady."""
        if earlier < self.since or not self.steady:
            return None
        if self.shape == "bias":
            return self
        grown = ((earlier - self.since).days + 1) / ((today - self.since).days + 1)
        return replace(self, mean=grown * self.mean, root=grown * self.root)

    def lasts(self, layout: Layout, today: date) -> bool:
        """Whether a fault that shows in gas from before a lag is in today's readings too."""
        asset = layout.asset
        instruments = (asset.meters.get(name) or asset.analysers.get(name.rpartition(":")[0]) for name in self.names)
        mended = any(self.since < day <= today for one in instruments if one for day in one.calibrated)
        return self.steady and not mended


def true_values(layout: Layout, case: Case, values: Floats) -> Floats:
    """What each suspect's size is relative to: its variable, or the flow through its node."""
    truth, leaks = values[case.suspects.variable], case.suspects.leak.nonzero()[0]
    truth[leaks] = layout.network.throughput(values)[[layout.node_index[case.suspects.names[i]] for i in leaks]]
    return truth


def correction_for(layout: Layout, case: Case, known: tuple[ConfirmedFault, ...]) -> Correction | None:
    """Of those known faults whose suspects are in this case."""
    place = {name: i for i, name in enumerate(case.suspects.names)} if known else {}
    names = [name for fault in known for name in fault.names]
    here = np.array([name in place for name in names], dtype=bool)
    if not here.any():
        return None
    suspects = np.array([place[name] for name in names if name in place])
    mean, root = np.concatenate([f.mean for f in known])[here], linalg.block_diag(*(f.root for f in known))[here]
    variables = case.suspects.variable[suspects]
    # A reading is (1 + size) times the truth.
    read = divide(case.plain.problem.measured[variables], np.maximum(1 + mean, 0.01))
    truth = np.where(variables < 0, true_values(layout, case, case.plain.values)[suspects], read)
    return Correction(suspects, mean * truth, root * truth[:, None])
