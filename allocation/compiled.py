"""Compilation of the loops that a profile asked for."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., object])


def compiled(function: _F) -> _F:
    """Compiled on first use, and cached. Division by zero gives infinity or NaN, as in NumPy.

    The cache notices changes to the function's own file only, so call no compiled function of another file from it.
    """
    try:
        return cast(_F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache, as in a read-only container
        return cast(_F, numba.njit(error_model="numpy")(function))
