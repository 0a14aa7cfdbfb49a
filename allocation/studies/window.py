"""Many days as one, as Drysdale et al. reconcile them: flows summed, analyses flow-weighted, lag applied."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from allocation.detection.scatter import USUAL_NOISE
from allocation.engine.faults.history import History
from allocation.engine.faults.instruments import Instruments
from allocation.engine.problem.observations import Observation, flow_weighted


def summed(history: History, days: Sequence[date]) -> tuple[Observation, list[date]]:
    """The sum, and the days in it: those on which the meters worked that worked on the most complete day.

    The days' noise averages out in the sum, and the steady part of each uncertainty does not.
    """
    layout = history.layout
    usable = [day for day in days if not history.observation(day).starting] or list(days)
    read = np.array([~np.isnan(history.observation(day).flows) for day in usable])
    wanted = read[read.sum(axis=1).argmax()]
    used = [day for day, row in zip(usable, read, strict=True) if row[wanted].all()]
    parts = [history.with_last_analyses(day)[0] for day in used]
    repeats = np.ones(layout.network.size) if history.repeats is None else history.repeats

    flows = np.array([part.flows for part in parts])
    flow_sigma = np.linalg.norm([part.flow_sigma for part in parts], axis=0) * repeats[: len(layout.streams)]
    analyses = (np.array([getattr(part, name) for part in parts]) for name in ("fractions", "fraction_sigma"))
    mean, spread = flow_weighted(layout, np.where(np.isnan(flows).any(axis=0), 1, flows), *analyses)
    spread *= repeats[layout.network.blocks[: len(mean)]]
    if layout.asset.has_offsets:
        instruments, noise = Instruments(layout), np.ones(layout.network.size)
        noise[instruments.variables] = np.where(np.isnan(instruments.noise), USUAL_NOISE, instruments.noise)
        widening = np.sqrt(noise + (1 - noise) * len(used))
        flow_sigma *= widening[: len(layout.streams)]
        spread *= widening[layout.network.blocks[: len(mean)]]
    return Observation(layout, flows.sum(axis=0), flow_sigma, mean, spread), used
