"""Cells to dates and times. Nothing is guessed: a date that can be read in two ways is refused."""

import math
import re
from collections.abc import Callable
from datetime import date, datetime, time
from typing import NamedTuple

import numpy as np

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.days import DAY, EARLIEST, EPOCH, HOUR, LATEST
from allocation.sources.formats.grid import Cells, distinct, text_of
from allocation.support.arrays import Floats

_ORDERS = ("day_first", "month_first", "year_first")
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), start=1) for n in (3, 4, 9)}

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


class Stamps(NamedTuple):
    local: Floats  # seconds since 1970, as the clock on the wall showed them
    offset: Floats  # seconds ahead of UTC, or NaN where the cell does not say


def read_stamps(cells: Cells, order: str | None, error: Callable[[int, str], SourceError]) -> Stamps:
    found, codes = distinct(cells)

    def fail(position: int, message: str) -> SourceError:
        return error(int(np.argmax(codes == position)), f"{quoted(text_of(found[position]))} {message}")

    parts = [_split(cell) for cell in found]
    meanings: dict[str, dict[str, int]] = {}
    orders, witness = {order} if order else set(_ORDERS), None
    for position, (written, _, _) in enumerate(parts):
        if written in meanings:
            continue
        meanings[written] = _meanings(written)
        if not meanings[written]:
            advice = "write it as 2024-03-31, or 2024-03-31 06:00"
            if re.fullmatch(r"\d{5}([.,]\d+)?", written):  # its year zero is 1900 or 1904, and nothing says which
                advice = "it looks like a spreadsheet's day number, so format the column as dates"
            raise fail(position, f"is not a date: {advice}" if written else "is not a date: every row needs one")
        if not orders & meanings[written].keys():
            rule = f"`dates: {order}`" if order else f"the order of day and month in {quoted(witness)}"
            raise fail(position, f"does not fit {rule}: write all of a source's dates in one way")
        if orders - meanings[written].keys():
            orders, witness = orders & meanings[written].keys(), written

    days: dict[str, int] = {}
    for position, (written, _, _) in enumerate(parts):
        if written not in days:
            options = {option: day for option, day in meanings[written].items() if option in orders}
            if len(set(options.values())) > 1:
                either = " or ".join(str(date.fromordinal(day)) for day in dict.fromkeys(options.values()))
                keys = " or ".join(f"`dates: {option}`" for option in options)
                raise fail(position, f"may mean {either}: give the source {keys} in the asset file")
            days[written] = min(options.values())
    local = np.array([(days[written] - EPOCH) * DAY + seconds for written, seconds, _ in parts], dtype=float)
    return Stamps(local[codes], np.array([offset for _, _, offset in parts], dtype=float)[codes])


def is_clock(cell: object) -> bool:
    """Whether a cell is a time of day with no date."""
    return _CLOCK.match(_normal(cell)) is not None


def join(day: object, clock: object) -> str:
    """A date column's cell and a time column's, as one."""
    if isinstance(day, datetime) and day.time() == time.min:
        day = day.date()
    return f"{text_of(day)} {text_of(clock)}"


def _normal(cell: object) -> str:
    return " ".join(text_of(cell)[:100].casefold().split())


def _split(cell: object) -> tuple[str, float, float]:
    """The date as written, the seconds after its midnight, and the offset."""
    text = _normal(cell)
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups("")[:3], compact[4] or "00", compact[5] or "")
    if not (clock := _CLOCK.search(text)):
        return text, 0, math.nan
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0) if hour <= 12 else 99
    seconds = hour * HOUR + int(clock["minute"]) * 60 + float((clock["second"] or "0").replace(",", "."))
    offset = 0 if clock["utc"] else math.nan
    if clock["sign"]:
        offset = (int(clock["hours"]) * HOUR + int(clock["minutes"] or 0) * 60) * (-1 if clock["sign"] == "-" else 1)
    if seconds > DAY or abs(offset) > 14 * HOUR:
        return text, 0, math.nan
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
        ordinal = date(century + int(year), _MONTHS.get(month) or int(month), int(day)).toordinal()
    except ValueError:
        return None
    return ordinal if EARLIEST <= ordinal <= LATEST else None
