"""Compilation of the loops that a profile asked for."""

import inspect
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
    return compiled_with()(function)


def compiled_with(*modules: ModuleType) -> Callable[[_F], _F]:
    """`compiled`, and compiled again whenever one of these modules has changed."""

    def decorate(function: _F) -> _F:
        # The cache's files are named after the function. numba renews its index before the machine code, so under
        # one name for two sources, a failed write would leave the new index pointing at the old code.
        files = [inspect.getfile(source) for source in (function, *modules)]
        sources = b"".join([numba.__version__.encode(), *(Path(file).read_bytes() for file in files)])
        function.__qualname__ += f"_{zlib.crc32(sources):08x}"
        try:
            return cast(_F, numba.njit(cache=True, error_model="numpy")(function))
        except RuntimeError:  # nowhere to write the cache, as in a read-only container
            return cast(_F, numba.njit(error_model="numpy")(function))

    return decorate
