"""Work out one day's total from a meter's timestamped totals or rates.

Totals must fill the day at an even interval, and rates must be no further apart than `max_gap`. A day with a hole in it
fails, because a total that is merely short would look sound.
"""

from typing import NamedTuple

import numpy as np

from allocation.sources.days import DAY, HOUR, Calendar, duration
from allocation.sources.formats.cells import Texts
from allocation.support.arrays import Floats, Mask

DAYS_LOOKED_BACK = 7  # for a meter's usual interval, and for a counter's dropout that began on an earlier day
UNEVEN_ADVICE = " (if that is usual, state the meter's `max_gap`)"
_RATE_GAP = 2 * HOUR
_JITTER = 0.25  # of an interval
_NEARLY = 15 * 60  # how much of a day the first or the last sample of an export may leave uncovered


class Samples(NamedTuple):
    """One tag's rows in order of time."""

    time: Floats
    value: Floats
    problem: Texts
    sound: Mask  # has no problem

    def between(self, start: float, end: float) -> "Samples":
        """Both ends are included."""
        return self.take(slice(self.time.searchsorted(start), self.time.searchsorted(end, side="right")))

    def take(self, which: slice | np.ndarray) -> "Samples":
        return Samples(self.time[which], self.value[which], self.problem[which], self.sound[which])

    def good(self) -> "Samples":
        return self if self.sound.all() else self.take(self.sound)


class Profile(NamedTuple):
    """How a day's flow was spread over it: `amounts` passed between consecutive `edges`."""

    edges: Floats
    amounts: Floats

    def between(self, cuts: Floats) -> Floats:
        """What passed, in either direction, between consecutive `cuts`."""
        passed: Floats = np.interp(cuts, self.edges, np.concatenate([[0], np.cumsum(np.abs(self.amounts))]))
        return np.diff(passed)


class Outcome(NamedTuple):
    profile: Profile | None = None
    problem: str = ""
    notes: tuple[str, ...] = ()  # like a problem, these are words that follow the tag


class Day(NamedTuple):
    start: float
    end: float
    calendar: Calendar
    max_gap: float | None
    closing: bool  # whether a stamp ends its interval

    def own(self, samples: Samples, days_back: int = 0) -> Samples:
        """The samples of this day, or of about as long some days earlier or later."""
        start, end = (self.start - days_back * DAY, self.start - (days_back - 1) * DAY) if days_back else self[:2]
        return samples.take(slice(*samples.time.searchsorted((start, end), side="right" if self.closing else "left")))

    def gap(self, since: float, until: float) -> str:
        clock = self.calendar.clock
        return f"has no good value for {duration(until - since)}, from {clock(since)} to {clock(until)}"


def add_totals(samples: Samples, day: Day, batches: bool = False, cautious: bool = False) -> Outcome:
    """`batches` may come at any times. If `cautious`, a total that may be for a part of the day fails."""
    today = day.own(samples)
    if len(bad := np.flatnonzero(~today.sound)):
        return Outcome(problem=f"{today.problem[bad[0]]} at {day.calendar.clock(today.time[bad[0]])}")
    edges = np.concatenate([[day.start], today.time, [day.end]])
    problem, notes = "", tuple[str, ...]()
    if day.max_gap is not None:
        problem = _longest_gap(edges, day, day.max_gap) or cut_short(samples, today.time, day, 1.5)
    elif not batches:
        others = [day.own(samples, back).time for back in (1, 2)]
        if len(today.time) == 1 and not any(map(len, others)):  # at the start of an export, or after an outage
            others = [day.own(samples, back).time for back in (-1, *range(3, DAYS_LOOKED_BACK + 1))]
        problem = _irregularity(today.time, others, day)
        if not problem and len(today.time) == 1 and np.diff(edges).min() > _NEARLY and not any(map(len, others)):
            doubt = (
                f"has one total, at {day.calendar.clock(today.time[0])}, and no other shows that it is a whole day's"
            )
            problem, notes = (doubt, ()) if cautious else ("", (doubt,))
    if problem:
        return Outcome(problem=problem)
    inner = today.time[:-1] if day.closing else today.time[1:]
    return Outcome(Profile(np.concatenate([[day.start], inner, [day.end]]), today.value), notes=notes)


def cut_short(samples: Samples, times: Floats, day: Day, steps: float) -> str:
    """`max_gap` bridges a gap between samples. It does not stand in for what an export of regular ones left out."""
    if len(times) < 3 or max(times[0] - day.start, day.end - times[-1]) <= _NEARLY:
        return ""
    gaps = np.diff(times)
    if gaps.max() > 1.5 * gaps.min():
        return ""
    most = max(steps * gaps.max(), _NEARLY)
    if day.end - times[-1] > most and len(samples.between(times[-1], day.end + DAY - 1).time) == 1:
        return f"has no values after {day.calendar.clock(times[-1])}, so it covers only a part of the day"
    if times[0] - day.start > most and len(samples.between(day.start - 2 * DAY, times[0]).time) == 1:
        return f"has no values before {day.calendar.clock(times[0])}, so it covers only a part of the day"
    return ""


def _irregularity(times: Floats, earlier: list[Floats], day: Day) -> str:
    """Totals must tile the day at the interval that the meter has kept lately."""
    # An hour's change of the clocks can move a daily total into the same 24 hours as the one before it.
    steps = [float(np.median(np.diff(some))) for some in (times, *earlier) if len(some) > 1]
    steps = [step for step in steps if step < DAY - 2 * HOUR]
    if not steps and len(times) == 1:
        if day.calendar.clock(times[0]) == "00:00" != day.calendar.clock(day.start):
            starts = day.calendar.clock(day.start)
            return (
                f"has one total stamped at midnight, but the day starts at {starts} (name the column `day` for dates)"
            )
        if day.closing and times[0] - day.start < DAY / 2:
            return f"has one total, which ends at {day.calendar.clock(times[0])} and so is mostly the day before's"
        return ""
    step = min(steps, default=DAY)
    slack = _JITTER * step + (abs(day.end - day.start - DAY) if step >= 2 * HOUR else 0)
    gaps = np.append(np.diff(times), (times[0] - day.start) + (day.end - times[-1]))
    if np.all(np.abs(gaps - step) <= slack):
        return ""
    expected = round((day.end - day.start) / step)
    if len(times) < expected:
        return f"has {len(times)} of the day's {expected} totals, at one every {duration(step)}"
    return f"has totals at uneven times{UNEVEN_ADVICE}"


def integrate_rates(samples: Samples, day: Day) -> Outcome:
    """Each rate, per hour, holds until the next. With closing stamps it holds since the one before."""
    limit = _RATE_GAP if day.max_gap is None else day.max_gap
    today = day.own(samples)
    good = today.good()
    times, rates = good.time, good.value
    if not day.closing and (not len(times) or times[0] > day.start):
        before = samples.between(day.start - limit, day.start).good()
        if len(before.time) and len(times) and times[0] - before.time[-1] <= limit:
            times, rates = np.append(day.start, times), np.append(before.value[-1], rates)
    bad = today.take(slice(0) if good is today else ~today.sound)
    cause = f"{bad.problem[0]} at {day.calendar.clock(bad.time[0])}" if len(bad.time) else ""
    if not len(times):
        return Outcome(problem=cause)
    if problem := _longest_gap(np.concatenate([[day.start], times, [day.end]]), day, limit):
        return Outcome(problem=f"{cause} and {problem}" if cause else problem)
    if problem := cut_short(samples, today.time, day, 1.5):
        return Outcome(problem=problem)
    edges = np.concatenate([[day.start], times[:-1] if day.closing else times[1:], [day.end]])
    notes = (f"{cause}; neighbouring rates stand in for {len(bad.time)} of its values",) if cause else ()
    return Outcome(Profile(edges, rates * (edges[1:] - edges[:-1]) / HOUR), notes=notes)


def _longest_gap(edges: Floats, day: Day, limit: float) -> str:
    at = int((edges[1:] - edges[:-1]).argmax())
    if edges[at + 1] - edges[at] <= limit:
        return ""
    return f"{day.gap(edges[at], edges[at + 1])}, which is over its `max_gap` of {duration(limit)}"
