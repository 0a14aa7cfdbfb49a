"""Work out one day's total from a counter's readings, through dropouts, rollovers and resets.

A day runs from the last reading at or before its start to the last at or before its end. Nothing is interpolated. The
readings that follow serve only to confirm or to contradict the day's last one.
"""

import math
from typing import NamedTuple

import numpy as np

from allocation.asset.mistakes import figure
from allocation.sources.daily.series import DAYS_LOOKED_BACK, Day, Outcome, Profile, Samples, cut_short
from allocation.sources.days import DAY, HOUR, duration

BOUNDARY_GAP = 15 * 60
_RESET_GAP = 2 * HOUR
_JITTER = 1e-6  # single precision
_FASTER = 5  # how many times its usual pace a counter may run across a rollover or a reset
_JUMP = 100


class _Step(NamedTuple):
    """The way to a reading that is believed."""

    time: float
    value: float
    amount: float  # NaN if it is not known; `remark` then says why
    remark: str = ""


def read_counter(samples: Samples, day: Day, rollover: float | None, may_reset: bool = True) -> Outcome:
    limit = BOUNDARY_GAP if day.max_gap is None else day.max_gap
    window = samples.between(day.start - DAYS_LOOKED_BACK * DAY, day.end)
    good, following = window.good(), samples.between(day.end, day.end + DAY + HOUR).good()
    following = following.take(following.time > day.end)
    spike = _spike_at_the_end(good, following)
    seen, good = good, good.take(slice(len(good.time) - spike))
    if np.any(np.diff(good.value) < 0):
        steps = _Walk(good, day, rollover, may_reset).steps()
        times, amounts = np.array([step.time for step in steps]), np.array([step.amount for step in steps])
    else:
        steps, times, amounts = [], good.time, np.diff(good.value, prepend=good.value[:1])

    for name, boundary in (("end", day.end), ("start", day.start)):
        if not np.any((times <= boundary) & (times >= boundary - limit)):
            near = window.between(boundary - limit, boundary)
            if len(near.time):
                cause = near.problem[-1] or f"reads {figure(near.value[-1])}, out of line with its other readings,"
                return Outcome(problem=f"{cause} at the {name} of the day")
            return Outcome(problem=f"has no reading in the {duration(limit)} (`max_gap`) up to the {name} of the day")

    notes: tuple[str, ...] = ()
    if times[-1] < seen.time[-1]:
        cause = f"reads {figure(seen.value[-1])}, out of line with its other readings, at the end of the day"
        if day.end - times[-1] > BOUNDARY_GAP:
            return Outcome(problem=cause + " (if it resets every day, state the meter's `resets`)" * (not spike))
        notes = (f"{cause}; the reading of {day.calendar.clock(times[-1])} is used",)
    elif problem := cut_short(samples, window.time[window.time >= day.start - limit], day, 0.75):
        return Outcome(problem=problem)

    first = int(np.searchsorted(times, day.start, side="right"))
    if unknown := [step.remark for step in steps[first:] if math.isnan(step.amount)]:
        return Outcome(problem=unknown[0])
    if first == len(times):
        return Outcome(problem="has no good reading during the day")
    # A dropout that outlasted the look back ends in one leap from zero.
    paces = np.nan_to_num(amounts[1:] / np.diff(times))
    at = int(np.argmax(paces)) + 1
    if at >= first and np.sum(paces > 0) > 3 and paces[at - 1] > _JUMP * np.partition(paces, -2)[-2]:
        return Outcome(problem=f"leaps by {figure(amounts[at])} at {day.calendar.clock(times[at])}")
    # No reading on its other side confirms the first of an export, or the last.
    alone = may_reset and (at == 1 == first or (at == len(paces) and not len(following.time)))
    often = times[at] - times[at - 1] <= _RESET_GAP and np.sum(paces > 0) > 3
    if alone and often and paces[at - 1] > _FASTER * np.partition(paces, -2)[-2]:
        leap = f"leaps by {figure(amounts[at])} at {day.calendar.clock(times[at])}"
        return Outcome(problem=f"{leap}, and no reading beyond that confirms it")
    notes += tuple(step.remark for step in steps[first:] if step.remark)
    return Outcome(Profile(times[first - 1 :], amounts[first:]), notes=notes)


def read_gauge(samples: Samples, day: Day) -> Outcome:
    """A stock that is read through the day closes, as a counter does, on its last good reading up to the day's end."""
    limit = BOUNDARY_GAP if day.max_gap is None else day.max_gap
    last = samples.between(day.end - limit, day.end).good().value[-1:]
    if not len(last):
        return Outcome(problem=f"has no good reading in the {duration(limit)} (`max_gap`) up to the end of the day")
    return Outcome(Profile(np.array([day.start, day.end]), last))


def _spike_at_the_end(good: Samples, following: Samples) -> int:
    """How many of the day's last readings are too high, given that the counter comes back to where it would be."""
    if len(good.time) < 2 or not len(lower := np.flatnonzero(following.value[:3] < good.value[-1] * (1 - _JITTER))):
        return 0
    time, value = following.time[lower[0]], following.value[lower[0]]
    high = int(np.argmin(good.value[::-1] > value))
    if not 0 < high <= 3 or good.value[-high - 1] <= 0:
        return 0
    since, base = good.time[-high - 1], good.value[-high - 1]
    paces = np.diff(good.value[:-high]) / np.diff(good.time[:-high])
    usual = max(float(np.median(paces)) if len(paces) else 0, (value - base) / (time - since))
    return high if good.value[-high] - base > 1.5 * usual * (good.time[-high] - since) else 0


class _Walk:
    """Follows a counter that goes down somewhere."""

    def __init__(self, samples: Samples, day: Day, rollover: float | None, may_reset: bool) -> None:
        self.times, self.values = samples.time.tolist(), samples.value.tolist()
        self.day, self.rollover, self.may_reset = day, rollover, may_reset
        rises = np.diff(samples.value)
        ordinary = (rises > 0) & (samples.value[:-1] > 0) & np.append(True, rises[:-1] >= 0)
        self.pace = float(np.median((rises / np.diff(samples.time))[ordinary])) if ordinary.any() else None

    def steps(self) -> list[_Step]:
        steps, at, remark = [_Step(self.times[0], self.values[0], 0)], 1, ""
        while at < len(self.times):
            last, time, value = steps[-1], self.times[at], self.values[at]
            if value >= last.value - _JITTER * abs(last.value):
                steps.append(_Step(time, value, value - last.value, remark))
                at, remark = at + 1, ""
                continue
            fell = f"fell from {figure(last.value)} to {figure(value)} at {self.day.calendar.clock(time)}"
            after = next((later for later in range(at, len(self.times)) if self.values[later] != value), None)
            if after is not None and self._comes_back(last, after):
                at, remark = after, f"{fell} and came back; the fall is taken as a dropout and left out"
            elif len(steps) > 1 and 0 < steps[-2].value <= value and last.amount > _JUMP * (value - steps[-2].value):
                steps.pop()
                remark = f"{fell} after a leap; the leap is taken as a spike and left out"
            elif step := self._rolled_over(last, time, value, fell):
                steps.append(step)
                at, remark = at + 1, ""
            elif after is None and value == 0:
                break  # a reset or a dropout: only a later reading can tell
            else:
                steps.append(self._reset(last, time, value, fell))
                at, remark = at + 1, ""
        return steps

    def _comes_back(self, last: _Step, after: int) -> bool:
        """A counter that was reset while it was low soon passes its old reading too."""
        value = self.values[after]
        expected = (self.pace or 0) * (self.times[after] - last.time)
        return bool(value >= last.value and abs(value - last.value - expected) <= abs(value - expected))

    def _rolled_over(self, last: _Step, time: float, value: float, fell: str) -> _Step | None:
        if last.value <= 0 or value < 0 or not self.may_reset:
            return None
        usual_sizes = (10.0 ** math.ceil(math.log10(last.value) + 1e-15), 2.0**16, 2.0**32)
        for size in [self.rollover] if self.rollover else sorted(usual_sizes):
            amount = size - last.value + value
            most = _FASTER * self.pace * (time - last.time) if self.pace else size / (4 if self.rollover else 50)
            if last.value <= size and amount <= min(most, size / (1 if self.rollover else 4)):
                remark = f"{fell}, which is taken as a rollover at {figure(size)} (state the meter's `rollover`)"
                return _Step(time, value, amount, "" if self.rollover else remark)
        return None

    def _reset(self, last: _Step, time: float, value: float, fell: str) -> _Step:
        since = time - last.time
        if not self.may_reset:
            return _Step(time, value, math.nan, f"{fell}, which is not when it `resets`")
        if not 0 <= value <= (_FASTER * self.pace * since if self.pace else last.value / 10):
            return _Step(time, value, math.nan, f"{fell}, which is neither a rollover nor a reset")
        if since > max(self.day.max_gap or 0, _RESET_GAP):
            return _Step(time, value, math.nan, f"{fell}, and up to {duration(since)} of flow before that is unknown")
        return _Step(
            time,
            value,
            value,
            f"{fell}, which is taken as a reset; up to {duration(since)} of flow before it is not counted",
        )
