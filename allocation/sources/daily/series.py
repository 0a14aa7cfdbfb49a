"""A meter's timestamped totals or rates to one day's total. A day with a hole in it fails; it is never just short."""

from typing import NamedTuple

import numpy as np

from allocation.sources.days import DAY, HOUR, Calendar, duration
from allocation.sources.formats.grid import Cells
from allocation.support.arrays import Floats

DAYS_LOOKED_BACK = 2
_RATE_GAP = 2 * HOUR
_JITTER = 0.25  # of an interval


class Samples(NamedTuple):
    """One tag's rows in order of time."""

    time: Floats
    value: Floats
    problem: Cells

    def between(self, start: float, end: float) -> "Samples":
        """Both ends are included."""
        return self.take(slice(np.searchsorted(self.time, start), np.searchsorted(self.time, end, side="right")))

    def take(self, which: slice | np.ndarray) -> "Samples":
        return Samples(self.time[which], self.value[which], self.problem[which])

    def good(self) -> "Samples":
        return self.take(self.problem == "")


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
        """The samples of this day, or of about as long some days earlier."""
        start, end = (self.start - days_back * DAY, self.start - (days_back - 1) * DAY) if days_back else self[:2]
        samples = samples.between(start, end)
        return samples.take(samples.time != (start if self.closing else end))

    def gap(self, since: float, until: float) -> str:
        clock = self.calendar.clock
        return f"has no good value for {duration(until - since)}, from {clock(since)} to {clock(until)}"


def add_totals(samples: Samples, day: Day) -> Outcome:
    today = day.own(samples)
    if len(bad := np.flatnonzero(today.problem != "")):
        return Outcome(problem=f"{today.problem[bad[0]]} at {day.calendar.clock(today.time[bad[0]])}")
    edges = np.concatenate([[day.start], today.time, [day.end]])
    if day.max_gap is not None:
        problem = _longest_gap(edges, day, day.max_gap)
    else:
        earlier = [day.own(samples, back).time for back in range(1, DAYS_LOOKED_BACK + 1)]
        problem = _irregularity(today.time, earlier, day)
    inner = today.time[:-1] if day.closing else today.time[1:]
    return Outcome(None if problem else Profile(np.concatenate([[day.start], inner, [day.end]]), today.value), problem)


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
        return ""
    step = min(steps, default=DAY)
    slack = _JITTER * step + (abs(day.end - day.start - DAY) if step >= 2 * HOUR else 0)
    gaps = np.append(np.diff(times), (times[0] - day.start) + (day.end - times[-1]))
    if np.all(np.abs(gaps - step) <= slack):
        return ""
    expected = round((day.end - day.start) / step)
    if len(times) < expected:
        return f"has {len(times)} of the day's {expected} totals, at one every {duration(step)}"
    return "has totals at uneven times (if that is usual, state the meter's `max_gap`)"


def integrate_rates(samples: Samples, day: Day) -> Outcome:
    """Each rate, per hour, holds until the next. With closing stamps it holds since the one before."""
    limit = _RATE_GAP if day.max_gap is None else day.max_gap
    today = day.own(samples)
    times, rates, _ = today.good()
    if not day.closing and (not len(times) or times[0] > day.start):
        before = samples.between(day.start - limit, day.start).good()
        if len(before.time) and len(times) and times[0] - before.time[-1] <= limit:
            times, rates = np.append(day.start, times), np.append(before.value[-1], rates)
    bad = today.take(today.problem != "")
    cause = f"{bad.problem[0]} at {day.calendar.clock(bad.time[0])}" if len(bad.time) else ""
    if not len(times):
        return Outcome(problem=cause)
    if problem := _longest_gap(np.concatenate([[day.start], times, [day.end]]), day, limit):
        return Outcome(problem=f"{cause} and {problem}" if cause else problem)
    edges = np.concatenate([[day.start], times[:-1] if day.closing else times[1:], [day.end]])
    notes = (f"{cause}; neighbouring rates stand in for {len(bad.time)} of its values",) if cause else ()
    return Outcome(Profile(edges, rates * np.diff(edges) / HOUR), notes=notes)


def _longest_gap(edges: Floats, day: Day, limit: float) -> str:
    at = int(np.argmax(np.diff(edges)))
    if edges[at + 1] - edges[at] <= limit:
        return ""
    return f"{day.gap(edges[at], edges[at + 1])}, which is over its `max_gap` of {duration(limit)}"
