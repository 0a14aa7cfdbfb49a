"""Cells to numbers, with either decimal mark.

1,234 and 1.234 each mean two things. The file's other figures decide; where they do not, the reader refuses.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from itertools import compress
from typing import NamedTuple

import numpy as np

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.formats.grid import Cells, distinct, text_of
from allocation.support.arrays import Floats, Indices, Mask

_LARGEST = 1e30  # historians write 3.4e38, the largest single-precision number, for "no value"
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # not NFKC, which would also turn 10² into 102
_TYPOGRAPHY = _FULL_WIDTH | str.maketrans("\u00a0\u202f\u2009\u2019\u2212\u2013", "   '--")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
# Most cells are such: digits, with a point that cannot be a thousands separator.
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}$)\d+(?:\.\d+)?", re.ASCII)
_AS_POINT, _AS_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


class Numbers(NamedTuple):
    values: Floats  # NaN where the cell is not a number
    percent: Mask  # written as 5%
    below: Mask  # written as <0.01

    def take(self, which: slice | Indices) -> "Numbers":
        return Numbers(self.values[which], self.percent[which], self.below[which])


def read_numbers(
    cells: Cells, decimal: str | None, delimiter: str | None, error: Callable[[int, str], SourceError]
) -> Numbers:
    """`delimiter` is None for a spreadsheet or a database. `error` places a message at one of `cells`."""
    found, codes = distinct(cells)
    point, comma = np.full(len(found), np.nan), np.full(len(found), np.nan)
    percent, below = np.zeros(len(found), dtype=bool), np.zeros(len(found), dtype=bool)
    plain = np.array([type(cell) is str and _PLAIN.fullmatch(cell) is not None for cell in found], dtype=bool)
    digits = list(compress(found, plain))
    point[plain] = list(map(float, digits))
    comma[plain] = np.where(["." in text for text in digits], np.nan, point[plain])
    for position in np.flatnonzero(~plain).tolist():
        cell = found[position]
        if isinstance(cell, float | int | Decimal):
            point[position] = comma[position] = float(cell)
            continue
        text = text_of(cell)
        if not text.isascii():
            text = text.translate(_TYPOGRAPHY)
        if text.startswith("<"):
            below[position], text = True, text[1:].lstrip("= ")
        if text.endswith("%"):
            percent[position], text = True, text[:-1].rstrip()
        if _WITH_POINT.fullmatch(text):
            point[position] = float(text.translate(_AS_POINT))
        if _WITH_COMMA.fullmatch(text):
            comma[position] = float(text.translate(_AS_COMMA))

    if decimal is not None:
        values = point if decimal == "point" else comma
    else:
        values = np.where(np.isnan(point), comma, point)
        ambiguous = np.flatnonzero(~np.isnan(point) & ~np.isnan(comma) & (point != comma))
        only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
        # In a comma-separated file one typed 12,5 must not turn every 1.234 into a thousand.
        shown = delimiter not in (",", None) or any("." in found[at] for at in np.flatnonzero(only_comma))
        if only_comma.any() and not only_point.any() and shown:
            values[ambiguous] = comma[ambiguous]
        elif not only_point.any() or only_comma.any():
            for at in ambiguous.tolist():
                pointed = "." in found[at]
                if not pointed and only_comma.any() and not only_point.any():
                    values[at] = comma[at]
                elif not (pointed and delimiter in (",", None) and (only_point.any() or not only_comma.any())):
                    meanings = f"{quoted(found[at].strip())} may mean {point[at]:g} or {comma[at]:g}"
                    advice = "give the source `decimal: point` or `decimal: comma` in the asset file"
                    raise error(int(np.argmax(codes == at)), f"{meanings}: {advice}")
    values[np.abs(values) > _LARGEST] = math.nan
    return Numbers(values[codes], percent[codes], below[codes])
