"""Days and counts as words, and numbers as the charts take them."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date

from markupsafe import Markup

Stretch = tuple[date, date]


def stretches(days: Iterable[date]) -> list[Stretch]:
    """The first and last of each run of consecutive days."""
    found: list[Stretch] = []
    for day in sorted(set(days)):
        if found and (day - found[-1][1]).days == 1:
            found[-1] = (found[-1][0], day)
        else:
            found.append((day, day))
    return found


def span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def spans(runs: Sequence[Stretch], most: int = 4) -> str:
    """The latest runs in full, and a count of the days before them."""
    listed = ", ".join(span(*run) for run in runs[-most:])
    return f"{listed} and {count(length(runs[:-most]), 'earlier day')}" if runs[:-most] else listed


def length(runs: Iterable[Stretch]) -> int:
    return sum((last - first).days + 1 for first, last in runs)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def prose(text: str) -> Markup:
    """As text, but with no line break inside a tag such as FT-101 or a date."""
    pieces = re.split(r"(\b\w{1,12}(?:-\w{1,12}){1,2}\b)", text)
    return Markup().join(
        Markup("<span class='whole'>{}</span>").format(piece) if at % 2 else piece for at, piece in enumerate(pieces)
    )


def series(values: Iterable[float], digits: int = 4) -> list[float | None]:
    """No more significant digits than a chart shows, which halves the file. NaN is a gap."""
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
