"""Cells to numbers, with either decimal mark.

1,234 and 1.234 each mean two things. The file's other figures decide; where they do not, the reader refuses.
"""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.formats.cells import Cells, mask, matching, text_at
from allocation.support.arrays import Floats, Indices, Mask

_LARGEST = 1e30  # historians write 3.4e38, the largest single-precision number, for "no value"
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # not NFKC, which would also turn 10² into 102
_TYPOGRAPHY = _FULL_WIDTH | str.maketrans("\u00a0\u202f\u2009\u2019\u2212\u2013", "   '--")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_PLAIN = r"^-?\d+([.,]\d+)?$"  # as most cells are, which Arrow then reads all at once
_MAY_BE_THOUSANDS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
_AS_POINT, _AS_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


class Numbers(NamedTuple):
    values: Floats  # NaN where the cell is not a number
    percent: Mask  # written as 5%
    below: Mask  # written as <0.01

    def take(self, which: slice | Indices) -> "Numbers":
        return Numbers(self.values[which], self.percent[which], self.below[which])


def read_numbers(
    cells: Cells,
    decimal: str | None,
    delimiter: str | None,
    error: Callable[[int, str], SourceError],
    counted: Mask | None = None,
    small: Mask | None = None,
) -> Numbers:
    """`delimiter` is None for a spreadsheet or a database. `error` places a message at one of `cells`.

    Only the cells that are `counted` say what the decimal mark is, or are refused. Those that are `small` cannot be in
    the thousands, as percentages cannot.
    """
    words, typed, codes = cells.used()
    point, comma, percent, below = _both_ways(words, typed)
    pointed = mask(pc.match_substring(words, "."))

    def among(which: Mask | None) -> Mask:
        """For each word, whether any of these cells has it."""
        found = np.zeros(len(words), dtype=bool)
        found[slice(None) if which is None else codes[which]] = True
        return found

    if decimal is not None:
        values = point if decimal == "point" else comma
    else:
        if small is not None:
            settled = (point != comma) & ~np.isnan(point + comma) & among(small if counted is None else small & counted)
            comma[settled & pointed] = point[settled & ~pointed] = np.nan
        values, heeded = np.where(np.isnan(point), comma, point), among(counted)
        ambiguous = ~np.isnan(point) & ~np.isnan(comma) & (point != comma)
        only_comma = np.isnan(point) & ~np.isnan(comma) & heeded
        points, commas = bool(np.any(np.isnan(comma) & ~np.isnan(point) & heeded)), bool(only_comma.any())
        # In a comma-separated file one typed 12,5 must not turn every 1.234 into a thousand.
        if commas and not points and (delimiter not in (",", None) or np.any(pointed & only_comma)):
            values[ambiguous] = comma[ambiguous]
        elif commas or not points:
            by_comma = ambiguous & ~pointed & (commas and not points)
            by_point = pointed & (delimiter in (",", None) and (points or not commas))
            values[by_comma] = comma[by_comma]
            if (doubtful := ambiguous & heeded & ~by_comma & ~by_point).any():
                at = int(np.argmax(doubtful[codes] & (True if counted is None else counted)))
                meanings = f"{quoted(text_at(cells, at))} may mean {point[codes[at]]:g} or {comma[codes[at]]:g}"
                raise error(at, f"{meanings}: give the source `decimal: point` or `decimal: comma` in the asset file")
    values[np.abs(values) > _LARGEST] = math.nan
    return Numbers(values[codes], percent[codes], below[codes])


def _both_ways(words: Any, typed: Floats) -> tuple[Floats, Floats, Mask, Mask]:
    """Each word's value with a decimal point and with a decimal comma, and whether it has a % or a <."""
    point, comma = typed.copy(), typed.copy()
    percent, below = np.zeros(len(words), dtype=bool), np.zeros(len(words), dtype=bool)
    plain = matching(words, _PLAIN) & np.isnan(typed)
    digits = words.filter(plain)
    has_point, has_comma = (mask(pc.match_substring(digits, mark)) for mark in ".,")
    value = (pc.replace_substring(digits, ",", ".") if has_comma.any() else digits).cast(pa.float64()).to_numpy()
    grouped = np.where(matching(digits, _MAY_BE_THOUSANDS), np.round(value * 1000), np.nan)
    point[plain], comma[plain] = np.where(has_comma, grouped, value), np.where(has_point, grouped, value)

    others = np.flatnonzero(~plain & np.isnan(typed))
    for position, text in zip(others.tolist(), words.take(others).to_pylist(), strict=True):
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
    return point, comma, percent, below
