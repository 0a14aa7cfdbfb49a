"""Lists of days, kept to one line however many there are."""

from collections.abc import Iterable, Sequence
from datetime import date

from allocation.support.wording import Stretch, count, length, span, stretches

_MOST_STRETCHES = 10


def listed_days(days: Iterable[date]) -> str:
    """In order, with consecutive ones as ranges."""
    return listed_stretches(stretches(days))


def listed_stretches(runs: Sequence[Stretch]) -> str:
    listed, rest = ", ".join(span(*run) for run in runs[:_MOST_STRETCHES]), runs[_MOST_STRETCHES:]
    return f"{listed} and {count(length(rest), 'more day')}" if rest else listed
