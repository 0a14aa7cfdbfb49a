"""Compilation of the loops that a profile asked for."""

import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., object])


def compiled(function: _F) -> _F:
    """Compiled on first use, and cached. Division by zero gives infinity or NaN, as in NumPy.

    The cache notices changes to the function's own file only. One that calls into other files needs `compiled_with`.
    """
    try:
        return cast(_F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache, as in a read-only container
        return cast(_F, numba.njit(error_model="numpy")(function))


def compiled_with(*modules: ModuleType) -> Callable[[_F], _F]:
    """`compiled`, and compiled again whenever one of these modules has changed."""

    def decorate(function: _F) -> _F:
        sources = b"".join(Path(module.__file__ or "").read_bytes() for module in modules)
        function.__qualname__ += f"_{zlib.crc32(sources):08x}"  # the cache's files are named after it
        return compiled(function)

    return decorate
