"""Monitoring: the window that ends today, and the memory of the months before it.

Days pass from the window into the memory a block at a time, with the faults that were found in them. Blocks, and the
day on which the memory starts, lie on a fixed calendar. So a day's verdict depends on the day and the data alone.
"""

from datetime import date
from functools import lru_cache

from allocation.asset.model import BLOCK_DAYS, MEMORY_STEP
from allocation.engine.faults.history import History
from allocation.engine.faults.verdict import Verdict, verdict_on
from allocation.engine.faults.windows import Past, Windows

_DRIFT_PER_DAY = 0.002  # of an offset's variance: it moves by 0.85 of its standard deviation in a year


class Monitor:
    def __init__(self, history: History) -> None:
        self._history, self._settings = history, history.layout.asset.monitoring
        self._windows = Windows(history)
        self.day = self._windows.day
        self.verdict = lru_cache(maxsize=history.layout.ahead + 1)(self._verdict)
        self._past = lru_cache(maxsize=4)(self._find_past)

    def _verdict(self, today: date) -> Verdict:
        if not self._history.learns:
            return verdict_on(self._history.layout, self._windows.search(self._history.window(today)))
        last = today.toordinal()
        start = (last - self._settings.window.days + 1) // BLOCK_DAYS * BLOCK_DAYS
        origin = min((last - self._settings.memory.days) // MEMORY_STEP * MEMORY_STEP, start)
        return verdict_on(self._history.layout, self._windows.search(_days(start, last), self._past(origin, start)))

    def _find_past(self, origin: int, start: int) -> Past | None:
        """The days from `origin` up to `start`, as ordinals. Its last block is judged with a whole window after it."""
        if start <= max(origin, BLOCK_DAYS):
            return None
        past = self._past(origin, start - BLOCK_DAYS)
        window = self._windows.search(_days(start - BLOCK_DAYS, start + self._settings.window.days - 1), past)
        count = sum(day.toordinal() < start for day in window.dates)
        if window.steady is None or window.priors is None or not count:  # the history has not begun
            return None
        rows, begins = window.steady.summed(count, window.events, (_DRIFT_PER_DAY * BLOCK_DAYS) ** 0.5)
        begun = {suspect: window.dates[day] for suspect, day in begins.items() if day}
        first, earlier = (past.first, past.begins) if past else (window.dates[0], {})
        return Past(rows, first, *window.priors, {**earlier, **begun})


def _days(first: int, last: int) -> list[date]:
    return list(map(date.fromordinal, range(max(first, 1), last + 1)))
