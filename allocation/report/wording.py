"""Days and names as the page shows them, and numbers as its charts take them."""

import math
import re
from collections.abc import Iterable, Sequence

from markupsafe import Markup

from allocation.support.wording import Stretch, count, length, span


def spans(runs: Sequence[Stretch], most: int = 4) -> str:
    """The latest runs in full, and a count of the days before them."""
    listed = ", ".join(span(*run) for run in runs[-most:])
    return f"{listed} and {count(length(runs[:-most]), 'earlier day')}" if runs[:-most] else listed


def prose(text: str) -> Markup:
    """As text, but with no line break inside a tag such as FT-101 or a date."""
    pieces = re.split(r"(\b\w{1,12}(?:-\w{1,12}){1,2}\b)", text)
    return Markup().join(
        Markup("<span class='whole'>{}</span>").format(piece) if at % 2 else piece for at, piece in enumerate(pieces)
    )


def series(values: Iterable[float], digits: int = 4) -> list[float | None]:
    """No more significant digits than a chart shows, which halves the file. NaN is a gap."""
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
