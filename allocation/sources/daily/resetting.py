"""Read a counter that starts again from zero every day, by joining its runs into one counter that never resets."""

from datetime import date, datetime, time
from itertools import pairwise

import numpy as np

from allocation.sources.daily.counters import BOUNDARY_GAP, read_counter
from allocation.sources.daily.marks import SECONDS
from allocation.sources.daily.series import Day, Outcome, Samples
from allocation.sources.days import DAY, HOUR, duration

_FASTER = 5  # how many times its later pace a counter may run just after its reset


def read_resetting(samples: Samples, day: Day, resets: time) -> Outcome:
    """`resets` is a local time. Unless the day starts then, it has a part of each of two runs from zero."""
    zone = day.calendar.zone
    today = datetime.fromtimestamp(day.start, zone).toordinal()
    moments = [datetime.combine(date.fromordinal(today + n), resets, zone).timestamp() for n in range(-1, 3)]
    runs, notes, carried = list[Samples](), list[str](), 0.0
    for start, end in pairwise(moments):
        if start < day.end and end > day.start:
            run = _run(samples, start, end, day, notes)
            if isinstance(run, str):
                return Outcome(problem=run)
            runs.append(run._replace(value=run.value + carried).take(slice(bool(runs), None)))
            carried += run.value[-1]
    whole = Samples(*(np.concatenate(arrays) for arrays in zip(*runs, strict=True)))
    outcome = read_counter(whole, day, None, may_reset=False)
    return outcome._replace(notes=(*outcome.notes, *notes)) if outcome.profile else outcome


def _run(samples: Samples, start: float, end: float, day: Day, notes: list[str]) -> Samples | str:
    """The readings from the zero at `start` on, or the problem. If the day reaches `end`, so do they.

    A reading at the moment of the reset is the closing total, unless it has fallen already. The flow since the reading
    before is then taken to have kept its pace.
    """
    own, clock = samples.between(start + SECONDS + 1, end + SECONDS), day.calendar.clock
    if len(own.time) == 1 and len(samples.between(end + SECONDS + 1, end + DAY - 2 * HOUR).time):
        return f"has only one reading before it resets at {clock(end)}"
    good = own.good()
    if len(fallen := good.time[(good.time >= end - SECONDS) & (good.value < np.maximum.accumulate(good.value) / 2)]):
        own = own.take(own.time < fallen[0])
        good = own.good()
    paces, earlier = np.diff(good.value) / np.diff(good.time), samples.between(start - DAY, start + SECONDS).good()
    ran_on = len(paces) > 1 and len(earlier.time) and 0 < earlier.value[-1] <= good.value[0]
    if ran_on and good.value[0] > _FASTER * paces.max() * (good.time[0] - start):
        return f"did not reset at {clock(start)}"
    if end > day.end:
        return _with(own, start, 0, at=0)

    limit = BOUNDARY_GAP if day.max_gap is None else day.max_gap
    gap = end - good.time[-1] if len(good.time) else np.inf
    if gap > SECONDS and (gap > limit + SECONDS or not len(paces)):
        return f"has no closing total, and no reading in the {duration(limit)} (`max_gap`) before it resets"
    rest = max(gap * paces[-1], 0) if gap > SECONDS else 0
    if rest and gap > 3 * SECONDS:
        notes.append(f"has no closing total, so its last {duration(gap)} before the reset is estimated from its pace")
    own = _with(own.take(own.time < end - SECONDS), start, 0, at=0)
    return _with(own, end, good.value[-1] + rest, at=len(own.time))


def _with(samples: Samples, time: float, value: float, at: int) -> Samples:
    one = Samples(np.array([time]), np.array([value]), np.array([""], object), np.array([True]))
    return Samples(*(np.insert(array, at, new) for array, new in zip(samples, one, strict=True)))
