"""The calendar of days' statuses."""

import calendar
from collections import defaultdict
from datetime import date
from typing import NamedTuple

from allocation.asset.calendar import period_of
from allocation.report.findings import Note
from allocation.report.stored import Stored
from allocation.support.wording import listed


class Cell(NamedTuple):
    day: date
    status: str  # also `absent`, for a day that has not been run, and `outside` the range
    findings: str


def months_of(stored: Stored, notes: list[Note]) -> list[list[Cell]]:
    """Every month from the first day that was run to the last."""
    titles = defaultdict(list)
    for note in notes:
        for day in note.messages:
            titles[day].append(note.title)
    statuses = stored.days["status"].to_dict()

    def cell(day: date) -> Cell:
        run = period_of(stored.asset, day)
        status = statuses.get(run, "absent" if stored.first <= day <= stored.last else "outside")
        return Cell(day, status, listed(list(dict.fromkeys(titles[run])), most=4) if run in titles else "")

    first, last = (12 * day.year + day.month - 1 for day in (min(statuses), max(statuses)))
    months = [(number // 12, number % 12 + 1) for number in range(first, last + 1)]
    return [[cell(date(*month, day + 1)) for day in range(calendar.monthrange(*month)[1])] for month in months]
