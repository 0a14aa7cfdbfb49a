"""A mistake in an asset file, and the parts that messages about a user's files are made of."""

import difflib
from collections.abc import Collection
from itertools import takewhile
from operator import eq
from typing import NamedTuple

Key = tuple[str | int, ...]

_MOST_LISTED = 8
_MOST_COMPARED = 300


class Mistake(NamedTuple):
    key: Key  # the way to it from the top of the file, such as ("streams", "alpha", "meter")
    message: str  # what is wrong, then how to mend it
    line: int | None = None  # where the key alone does not tell


def nearest(name: str, known: Collection[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a misspelling of."""
    name = name.casefold()[:200]
    if len(known) > _MOST_COMPARED:
        # difflib is slow. One slip leaves a name's first or its second half whole.
        start, end = name[: len(name) // 2], name[len(name) // 2 :]
        alike = [other for other in known if other.casefold().startswith(start) or other.casefold().endswith(end)]
        known = sorted(alike, key=lambda other: _letters_apart(name, other.casefold()))[:_MOST_COMPARED]
    folded = {candidate.casefold(): candidate for candidate in sorted(known)}
    matches = difflib.get_close_matches(name, folded, n=20, cutoff=cutoff)
    return folded[max(matches, key=lambda other: _likeness(name, other))] if matches else None


def _likeness(one: str, other: str) -> float:
    """Counts shared letters as well as their order, so that FT-120 is nearer to FT-102 than to FT-202."""
    matcher = difflib.SequenceMatcher(None, one, other)
    return matcher.ratio() + matcher.quick_ratio()


def _letters_apart(one: str, other: str) -> int:
    """How much is left of two names without the start and the end that they share."""
    start = sum(takewhile(bool, map(eq, one, other)))
    end = sum(takewhile(bool, map(eq, reversed(one), reversed(other))))
    return max(len(one), len(other)) - start - end


def suggestion(name: str, known: Collection[str], otherwise: str) -> str:
    """The end of a message about an unknown name."""
    if match := nearest(name, known):
        return f"did you mean '{match}'?"
    return f"{otherwise}, or write one of {', '.join(known)}" if 0 < len(known) <= _MOST_LISTED else otherwise


def quoted(text: object) -> str:
    """A user's text for a message: on one line, and not endless."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[:61])
    return f"'{shown}'" if len(shown) <= 60 else f"'{shown[:57]}...'"


def figure(number: float) -> str:
    """A number for a message, without the noise in its last digits."""
    return f"{float(f'{number:.8g}'):.12g}"
