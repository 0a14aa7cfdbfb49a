"""Work that depends only on which values a day has, kept for the days that have the same."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

_T = TypeVar("_T")
_MOST = 16


class Memo:
    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], Any] = {}

    def of(self, make: Callable[..., _T], owner: object, *pattern: np.ndarray) -> _T:
        """`make(owner, *pattern)`. Ask one memo of one owner only, and do not change what it gives."""
        key = (make, *[part.tobytes() for part in pattern])
        found: _T | None = self._known.pop(key, None)
        if found is None:
            found = make(owner, *pattern)
            if len(self._known) >= _MOST:
                del self._known[next(iter(self._known))]
        self._known[key] = found  # last, as the most recently used
        return found
