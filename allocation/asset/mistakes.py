"""A mistake in an asset file, and the suggestion that goes with it."""

import difflib
from collections.abc import Collection
from typing import NamedTuple

Key = tuple[str | int, ...]


class Mistake(NamedTuple):
    key: Key  # the way to it from the top of the file, such as ("streams", "alpha", "meter")
    message: str  # what is wrong, then how to mend it
    line: int | None = None  # where the key alone does not tell


def nearest(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` is most likely a misspelling of."""
    folded = {candidate.casefold(): candidate for candidate in sorted(known)}
    matches = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    return folded[matches[0]] if matches else None
