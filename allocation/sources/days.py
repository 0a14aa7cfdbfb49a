"""Production days and the instants that bound them.

Inside this package a day is its ordinal and an instant is seconds since 1970 in UTC, so that both fit in arrays.
"""

from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from allocation.asset import Asset
from allocation.asset.inputs import Day
from allocation.support.arrays import Floats, Indices

EPOCH = date(1970, 1, 1).toordinal()
EARLIEST, LATEST = date(1900, 1, 1).toordinal(), date(2199, 12, 31).toordinal()
HOUR, DAY = 3600, 86400


class Span(NamedTuple):
    """Both ends are included."""

    first: int
    last: int

    @classmethod
    def of(cls, first: date | None, last: date | None) -> "Span":
        return cls(first.toordinal() if first else EARLIEST, last.toordinal() if last else LATEST)

    def widened(self, before: int, after: int) -> "Span":
        first, last = (min(max(day, EARLIEST - 9), LATEST + 9) for day in (self.first - before, self.last + after))
        return Span(first, last)

    def overlaps(self, first: int, last: int) -> bool:
        return first <= self.last and last >= self.first


class Calendar:
    def __init__(self, day: Day) -> None:
        self.starts, self.zone = day.starts, ZoneInfo(day.timezone)

    def start(self, day: int) -> float:
        """Where the clocks go back over the start of a day, it starts the first time round."""
        return datetime.combine(date.fromordinal(day), self.starts, self.zone).timestamp()

    def starts_of(self, days: Indices) -> Floats:
        found, codes = np.unique(days, return_inverse=True)
        return np.array([self.start(day) for day in found.tolist()], dtype=float)[codes]

    def days_of(self, instants: Floats, closing: bool = False) -> Indices:
        """An instant between two days belongs to the later, or if it is `closing` to the earlier."""
        in_utc = np.unique(instants // DAY).astype(np.intp) + EPOCH
        days = np.unique(in_utc[:, None] + np.arange(-3, 3))
        return days[np.searchsorted(self.starts_of(days), instants, side="left" if closing else "right") - 1]

    def clock(self, instant: float) -> str:
        """The local time, for a message."""
        return f"{datetime.fromtimestamp(instant, self.zone):%H:%M}"


def last_ended(asset: Asset) -> date:
    """The last production day that is over by now. With monthly data, that of the last month that is over."""
    (ordinal,) = Calendar(asset.day).days_of(np.array([datetime.now(UTC).timestamp()])).tolist()
    today = date.fromordinal(ordinal)
    return (today.replace(day=1) if asset.period == "month" else today) - timedelta(days=1)


def under_version_2(asset: Asset, days: Any) -> Any:
    """Whether the defaults of `version: 2` apply on a day, or on each of an array of them."""
    return (days >= (asset.version_from or date.min).toordinal()) & (asset.version > 1)


def duration(seconds: float) -> str:
    """A length of time for a message, as the asset file writes it."""
    return f"{seconds / HOUR:.3g}h" if seconds >= HOUR else f"{seconds / 60:.3g}min"
