"""Read cells as dates and times.

Each date is tried with the day, the month and the year first, and every date in a column must fit the same order. If
two orders fit them all and give different days, the source is refused.
"""

import math
import re
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.days import DAY, EARLIEST, EPOCH, HOUR, LATEST
from allocation.sources.formats.cells import Cells, different, matching, of_strings
from allocation.support.arrays import Floats, Indices, Mask

Fail = Callable[[int, str], SourceError]

_ORDERS = ("day_first", "month_first", "year_first")
_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), start=1) for n in (3, 4, 9)}

_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|,? +(?:at )?)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?)?$",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d{8})t?(\d\d)(\d\d)(\d\d)?(z|[+-]\d{4})?", re.ASCII)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PARTS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]*?\b[-/., ]*(\d{1,2}|[a-z]+)[-/., ]+(\d{1,4})\.?", re.ASCII)
_DATE_AND_CLOCK = r"(?s)^(?P<date>.*?\d)(?P<clock>[Tt ]\d\d?:\d\d.*)$"
_SINCE_1970 = r"^(\d{9,10}(\.\d+)?|\d{13}|\d{16}|\d{19})$"  # in seconds, or in thousandths of the one before
_LIKE_DATE_AND_HOUR = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d$"
_DAY_ZERO = {"excel": date(1899, 12, 30), "excel_1904": date(1904, 1, 1)}


class Stamps(NamedTuple):
    local: Floats  # seconds since 1970, as the clock on the wall showed them
    offset: Floats  # seconds ahead of UTC, or NaN where the cell does not say
    clocked: Mask  # has a time of day
    at_24: Mask  # written as 24:00


def read_stamps(cells: Cells, order: str | None, error: Fail, time_format: str | None = None) -> Stamps:
    words, codes = different(cells)

    def fail(position: int, message: str) -> SourceError:
        return error(int(np.argmax(codes == position)), f"{quoted(words[position].as_py())} {message}")

    if time_format is None and len(words) and _since_1970(words):
        time_format = "epoch"
    if time_format is None:
        stamps = _as_written(words, order, fail)
    else:
        stamps = _formatted(words, time_format) if "%" in time_format else _counted(words, time_format)
        day = stamps.local // DAY + EPOCH
        if (wrong := ~((day >= EARLIEST) & (day <= LATEST))).any():
            raise fail(int(np.argmax(wrong)), f"does not fit `time_format: {time_format}`: correct one of the two")
    return Stamps(stamps.local[codes], stamps.offset[codes], stamps.clocked[codes], stamps.at_24[codes])


def _since_1970(words: Any) -> bool:
    return all(
        matching(some, _SINCE_1970).all() and not matching(some, _LIKE_DATE_AND_HOUR).all()
        for some in (words[:1], words)
    )


def _counted(words: Any, time_format: str) -> Stamps:
    """Seconds since 1970 in UTC, or a spreadsheet's days on the local clock."""
    numeric, count = matching(words, r"^\d+([.,]\d+)?$"), np.full(len(words), np.nan)
    count[numeric] = pc.replace_substring(words.filter(numeric), ",", ".").cast(pa.float64()).to_numpy()
    never = np.zeros(len(words), dtype=bool)
    if time_format == "epoch":
        thousands = np.searchsorted([1e10, 1e13, 1e16], count, side="right")
        return Stamps(count / 1000.0**thousands, np.zeros(len(words)), ~never, never)
    local = np.round((np.minimum(count, 1e9) + _DAY_ZERO[time_format].toordinal() - EPOCH) * DAY)
    return Stamps(local, np.full(len(words), np.nan), local % DAY != 0, never)


def _formatted(words: Any, time_format: str) -> Stamps:
    midnight = r"(^|[ T_])24([:.]?00)"
    at_24 = matching(words, midnight + r"([:.]?00)?($|[ Z+-])") & ("%H" in time_format)
    words = pc.if_else(at_24, pc.replace_substring_regex(words, midnight, r"\100\2"), words)
    parsed = pd.to_datetime(words.to_pandas(), format=time_format, errors="coerce", utc=True)
    local = (parsed - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(dtype=float) + DAY * at_24
    offset = np.full(len(words), 0 if "%z" in time_format else np.nan)
    return Stamps(local, offset, np.full(len(words), "%H" in time_format or "%I" in time_format), at_24)


def _as_written(words: Any, order: str | None, fail: Fail) -> Stamps:
    """A year of minutes has half a million stamps, but few different dates and times of day. Each is parsed once."""
    before, after = _halves(words)
    clocks = after.dictionary_encode()
    parts = [_split(f"0{clock}") for clock in clocks.dictionary.to_pylist()]
    which = clocks.indices.to_numpy()
    seconds, offset = (np.array([part[at] for part in parts], dtype=float)[which] for at in (1, 2))
    halved = np.array([part[0] == "0" and not math.isnan(part[1]) for part in parts], dtype=bool)[which]

    dates = pc.if_else(halved, before, words).dictionary_encode()
    parts, which = [_split(text) for text in dates.dictionary.to_pylist()], dates.indices.to_numpy()
    seconds = np.where(halved, seconds, np.array([part[1] for part in parts], dtype=float)[which])
    offset = np.where(halved, offset, np.array([part[2] for part in parts], dtype=float)[which])
    days = _days([part[0] for part in parts], order, lambda at, message: fail(int(np.argmax(which == at)), message))
    return Stamps((days[which] - EPOCH) * DAY + np.nan_to_num(seconds), offset, ~np.isnan(seconds), seconds == DAY)


def _halves(words: Any) -> tuple[Any, Any]:
    """Each stamp up to the end of its date, and the rest. Most sources write dates of one length."""
    if matching(words, r"^[^: ]{9}\d[Tt ]\d").all():
        return pc.utf8_slice_codeunits(words, 0, 10), pc.utf8_slice_codeunits(words, 10)
    halves = pc.extract_regex(words, _DATE_AND_CLOCK)
    return halves.field("date"), halves.field("clock")


def _days(dates: list[str], order: str | None, fail: Fail) -> Indices:
    meanings: dict[str, dict[str, int]] = {}
    orders, witness = {order} if order else set(_ORDERS), None
    for position, written in enumerate(dates):
        if written in meanings:
            continue
        meanings[written] = _meanings(written)
        if not meanings[written]:
            advice = "write it as 2024-03-31 06:00, or give the source a `time_format` such as '%d.%m.%Y %H.%M'"
            if re.fullmatch(r"\d{5}([.,]\d+)?", written):  # its year zero is 1900 or 1904, and nothing says which
                advice = "for a spreadsheet's day numbers, state `time_format: excel` or format the column as dates"
            raise fail(position, f"is not a date: {advice}" if written else "is not a date: every row needs one")
        if not orders & meanings[written].keys():
            rule = f"`dates: {order}`" if order else f"the order of day and month in {quoted(witness)}"
            raise fail(position, f"does not fit {rule}: write all of a source's dates in one way")
        if orders - meanings[written].keys():
            orders, witness = orders & meanings[written].keys(), written

    days: dict[str, int] = {}
    for position, written in enumerate(dates):
        if written not in days:
            options = {option: day for option, day in meanings[written].items() if option in orders}
            if len(set(options.values())) > 1:
                either = " or ".join(str(date.fromordinal(day)) for day in dict.fromkeys(options.values()))
                keys = " or ".join(f"`dates: {option}`" for option in options)
                raise fail(position, f"may mean {either}: give the source {keys} in the asset file")
            days[written] = min(options.values())
    return np.array([days[written] for written in dates], dtype=np.intp)


def is_clock(text: str) -> bool:
    """Whether a cell is a time of day with no date."""
    return _CLOCK.match(_normal(text)) is not None


def is_stamp(text: str) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    return bool(_meanings(_split(text)[0]))


def joined(days: Cells, clocks: Cells) -> Cells:
    """A date column and a time column, as one. A spreadsheet's 24:00 is a whole day after its day zero."""
    (dates, day), (times, time) = different(days), different(clocks)
    dates = pc.replace_substring_regex(dates, r"[ T]00:00:00(\.0+)?$", "")
    times = pc.replace_substring_regex(times, r"^(1899-12-31|1900-01-01)$", "24:00")
    codes, pairs = pd.factorize(day * len(times) + time)
    space = pa.scalar(" ", dates.type)
    return of_strings(
        pc.binary_join_element_wise(dates.take(pairs // len(times)), times.take(pairs % len(times)), space)
    )[codes]


def _normal(text: str) -> str:
    return " ".join(text[:100].casefold().split())


def _split(cell: str) -> tuple[str, float, float]:
    """The date as written, the seconds after its midnight, and the offset. NaN for what the cell does not say."""
    text = _normal(cell)
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups("")[:3], compact[4] or "00", compact[5] or "")
    if not (clock := _CLOCK.search(text)):
        return text, math.nan, math.nan
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0) if hour <= 12 else 99
    seconds = hour * HOUR + int(clock["minute"]) * 60 + float((clock["second"] or "0").replace(",", "."))
    offset = 0 if clock["utc"] else math.nan
    if clock["sign"]:
        offset = (int(clock["hours"]) * HOUR + int(clock["minutes"] or 0) * 60) * (-1 if clock["sign"] == "-" else 1)
    if seconds > DAY or abs(offset) > 14 * HOUR:
        return text, math.nan, math.nan
    return text[: clock.start()], seconds, offset


def _meanings(written: str) -> dict[str, int]:
    """The day that a date is in each order that can read it."""
    if iso := _ISO.fullmatch(written):
        return dict.fromkeys(_ORDERS, day) if (day := _ordinal(*iso.groups())) else {}
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", written))
    text = re.sub(
        r"^(\d{4})(\d\d)(\d\d)$|^(\d\d)([a-z]{3})(\d{4}|\d\d)$", lambda m: " ".join(filter(None, m.groups())), text
    )
    if not (match := _PARTS.fullmatch(text)):
        return {}
    one, two, three = match.groups()
    if one.isalpha():
        readings = dict.fromkeys(_ORDERS, (three, one, two))
    elif len(one) == 4:
        readings = dict.fromkeys(_ORDERS, (one, two, three))
    elif two.isalpha():
        readings = dict.fromkeys(_ORDERS, (three, two, one))
    else:
        readings = dict(zip(_ORDERS, [(three, two, one), (three, one, two), (one, two, three)], strict=True))
    return {order: day for order, reading in readings.items() if (day := _ordinal(*reading))}


def _ordinal(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        ordinal = date(century + int(year), MONTHS.get(month) or int(month), int(day)).toordinal()
    except ValueError:
        return None
    return ordinal if EARLIEST <= ordinal <= LATEST else None
