"""Stamps that are a little off the mark between two days are put on it.

A total that ends at 06:00:03 is the earlier day's, and one that starts at 05:59:58 is the later day's. How far a stamp
may be moved depends on how far apart its tag's stamps are, so that a series of seconds is left alone.
"""

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.model import Meter
from allocation.sources.days import DAY, HOUR, Calendar, under_version_2
from allocation.sources.formats.cells import taken
from allocation.sources.tables.labels import places_of
from allocation.support.arrays import Floats, Mask

SECONDS = 30  # that a clock or a poll may be off
_LATEST = HOUR + SECONDS  # that a regular total may be written down after its interval has ended
_POLLED = 4 * 60  # rates and counters that come more often than this need no help


def on_the_mark(asset: Asset, rows: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    timed = np.flatnonzero(rows["time"].notna().to_numpy() & rows["known"].to_numpy())
    stamps = rows["time"].to_numpy()[timed]
    if not rows["closing"].any() and np.all(np.round(stamps / 60) * 60 == stamps):
        return rows
    time, later, day = (rows[name].to_numpy().copy() for name in ("time", "later", "day"))
    closing, inclusive = rows["closing"].to_numpy(), rows["inclusive"].to_numpy()
    for tag, own in places_of(taken(rows["tag"].to_numpy(), timed)).items():
        own = timed[own]
        moved = _moved(asset, asset.meters.get(tag), time[own], day[own], closing[own], inclusive[own], calendar)
        if len(at := own[moved != time[own]]):
            later[at] += moved[moved != time[own]] - time[at]
            time[own] = moved
            day[at] = np.where(closing[at], calendar.days_of(time[at], closing=True), calendar.days_of(time[at]))
    return rows.assign(time=time, later=later, day=day)


def _moved(
    asset: Asset, meter: Meter | None, time: Floats, day: np.ndarray, closing: Mask, inclusive: Mask, calendar: Calendar
) -> Floats:
    """`meter` is None for the samples of an analyser or a densitometer."""
    stamps, which = np.unique(time, return_inverse=True)
    steps = np.diff(stamps, prepend=-np.inf, append=np.inf)
    before, after = steps[:-1][which], steps[1:][which]
    spacing = np.minimum(np.minimum(before, after), DAY)
    reads = meter.reads if meter else "sample"
    if reads != "total" and spacing.max() <= _POLLED:
        return time
    start, end = calendar.starts_of(day), calendar.starts_of(day + 1)
    late, early = time - start, end - time

    if meter and reads == "total":
        batches = meter.max_gap is not None or meter.missing == "zero"
        back, forward = late <= (SECONDS / 3 if batches else _LATEST), early <= (SECONDS / 3 if batches else SECONDS)
    else:
        back = (late <= np.where((spacing > 2 * HOUR) & (reads == "rate"), _LATEST, 2 * SECONDS)) & (spacing > _POLLED)
        forward = (early <= SECONDS) & (spacing > 2 * HOUR) & (reads != "counter")
    back &= (closing | (reads == "counter")) & (4 * late < spacing)
    forward &= ~closing & ~(inclusive & (early <= 1)) & (4 * early < before) & (after > early + SECONDS)
    moved = np.where(back, start, np.where(forward, end, time))

    if reads == "rate":
        # Mean rates, if all of a day's are near a mark, stand for whole intervals. Version 1 holds each from its stamp.
        marks = np.round(time / 300) * 300
        near = (np.abs(marks - time) <= SECONDS) & (spacing > 2 * _POLLED) & ~inclusive
        regular = ~np.isin(day, day[~near]) & (closing | (spacing > 2 * HOUR) | under_version_2(asset, day))
        moved = np.where(regular, marks, moved)
    return moved
