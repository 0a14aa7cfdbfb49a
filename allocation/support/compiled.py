"""Compilation of the sparse factor's loops. Only large assets import this, so small ones never wait for numba."""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., object])


def compiled(function: _F) -> _F:
    """Compiled on first use, and cached. Division by zero gives infinity or NaN, as in NumPy.

    The cache notices changes to the function's own file only, so a loop must not call into another file.
    """
    # The cache's files are named after the function. numba renews its index before the machine code, so under one
    # name for two sources, a failed write would leave the new index pointing at the old code.
    source = numba.__version__.encode() + Path(inspect.getfile(function)).read_bytes()
    function.__qualname__ += f"_{zlib.crc32(source):08x}"
    try:
        return cast(_F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache, as in a read-only container
        return cast(_F, numba.njit(error_model="numpy")(function))
