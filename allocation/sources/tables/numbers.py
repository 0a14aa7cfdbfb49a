"""Read cells as numbers, with either decimal mark.

1,234 and 1.234 each mean two things. The file's other figures decide; where they do not, the reader refuses.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.formats.cells import Cells, matching, text_at
from allocation.support.arrays import Floats, Indices, Mask

_LARGEST = 1e30  # historians write 3.4e38, the largest single-precision number, for "no value"
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # not NFKC, which would also turn 10² into 102
_TYPOGRAPHY = _FULL_WIDTH | str.maketrans("\u00a0\u202f\u2009\u2019\u2212\u2013", "   '--")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_PLAIN = r"^-?\d+([.,]\d+)?$"  # as most cells are, which Arrow then reads all at once
_AT_ONCE = 2**16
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
    point, comma, percent, below, pointed = _both_ways(words, typed)

    def among(which: Mask | None) -> Mask:
        """For each word, whether any of these cells has it."""
        found = np.zeros(len(words), dtype=bool)
        found[slice(None) if which is None or which.all() else codes[which]] = True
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


def has_only_points(cells: Cells, delimiter: str | None) -> bool:
    """Whether no cell can show a decimal comma, as 1,5 and 1.234.567 would."""
    if delimiter not in (",", None) or (content := cells.words.buffers()[2]) is None:
        return False
    letters = np.frombuffer(content, np.uint8)
    points = np.flatnonzero(letters == ord("."))
    twice = points[:-1][np.diff(points) == 4]
    ends = np.frombuffer(cells.words.buffers()[1], np.int32)[1 : len(cells.words) + 1]
    return not np.any(letters == ord(",")) and bool(np.all(ends[np.searchsorted(ends, twice, "right")] <= twice + 4))


def _both_ways(words: Any, typed: Floats) -> tuple[Floats, Floats, Mask, Mask, Mask]:
    """Each word's value with a decimal point and with a decimal comma, and whether it has a %, a < or a point."""
    point, comma = typed.copy(), typed.copy()
    percent, below, pointed = (np.zeros(len(words), dtype=bool) for _ in range(3))
    plain = np.isnan(typed)
    for start in range(0, len(words), _AT_ONCE):
        some, own = slice(start, start + _AT_ONCE), plain[start : start + _AT_ONCE]
        own[:], *parsed = _plain_both_ways(words[some], own)
        which = slice(None) if own.all() else own
        point[some][which], comma[some][which], pointed[some][which] = parsed

    others = np.flatnonzero(~plain & np.isnan(typed))
    encoded = words.take(others).dictionary_encode()
    each = np.array([_other_both_ways(text) for text in encoded.dictionary.to_pylist()]).reshape(-1, 5)
    for array, column in zip((point, comma, percent, below, pointed), each.T, strict=True):
        array[others] = column[encoded.indices.to_numpy()]
    return point, comma, percent, below, pointed


def _plain_both_ways(words: Any, texts: Mask) -> tuple[Mask, Floats, Floats, Mask]:
    """Which of the `texts` are plain, and their values. Most blocks have nothing but digits and points."""
    offsets = np.frombuffer(words.buffers()[1], np.int32)[words.offset : words.offset + len(words) + 1]
    letters, value = (
        b"" if offsets[0] == offsets[-1] else words.buffers()[2][offsets[0] : offsets[-1]].to_pybytes(),
        None,
    )
    if not letters.translate(None, b"-.0123456789"):
        with suppress(pa.ArrowInvalid):
            value = words.filter(plain := texts & (np.diff(offsets) > 0)).cast(pa.float64()).to_numpy()
    if value is None:
        plain = texts & matching(words, _PLAIN)
        value = pc.replace_substring(words.filter(plain), ",", ".").cast(pa.float64()).to_numpy()
    words = words.filter(plain)
    at = pc.find_substring(words, ".").to_numpy()
    has_point = at >= 0
    if b"," in letters:
        at = np.maximum(at, pc.find_substring(words, ",").to_numpy())
    has_comma = (at >= 0) & ~has_point
    # The mark may part thousands if three digits follow it, and one to three that do not start with 0 come before.
    before = at - np.signbit(value)
    least = np.array([np.inf, 1, 10, 100, np.inf])[np.clip(before, 0, 4)]
    grouped = np.where(
        (pc.binary_length(words).to_numpy() - at == 4) & (np.abs(value) >= least), np.round(value * 1000), np.nan
    )
    return plain, np.where(has_comma, grouped, value), np.where(has_point, grouped, value), has_point


def _other_both_ways(text: str) -> tuple[float, float, bool, bool, bool]:
    pointed = "." in text
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if below := text.startswith("<"):
        text = text[1:].lstrip("= ")
    if percent := text.endswith("%"):
        text = text[:-1].rstrip()
    point = float(text.translate(_AS_POINT)) if _WITH_POINT.fullmatch(text) else math.nan
    comma = float(text.translate(_AS_COMMA)) if _WITH_COMMA.fullmatch(text) else math.nan
    return point, comma, percent, below, pointed
