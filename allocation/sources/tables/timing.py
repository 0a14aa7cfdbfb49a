"""Give each row of a grid its production day, and its instant if it has one.

A row is dated either by its day or by a stamp. A stamp is placed by its time zone and by whether it starts or ends its
interval. When the clocks go back it has two instants, and `daily/duplicates.py` chooses between them.
"""

import re
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple, cast
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from allocation.asset.inputs import Day, Source
from allocation.asset.mistakes import quoted
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.days import DAY, EPOCH, HOUR, Calendar
from allocation.sources.formats.cells import different, distinct, taken, text_at
from allocation.sources.formats.grid import Grid
from allocation.sources.headers import named_zone, squeezed, words_of
from allocation.sources.tables.dates import Stamps, is_clock, joined, read_stamps
from allocation.sources.tables.layout import Layout
from allocation.support.arrays import Floats, Indices, Mask

_CALENDAR_DATES = ("date", "sampledate")
_ENDING = {"end", "ending", "ends", "to", "until", "he", "stop"}
_ZONE_IN_TITLE = re.compile(r"(?:time ?zone|\btz\b|times?(?:tamps)? (?:are in|are|in)\b)\W*(.+)", re.IGNORECASE)


class Timing(NamedTuple):
    day: Indices
    time: Floats  # NaN for a row that is dated by its day
    later: Floats  # the second instant that the stamp can mean, when the clocks go back; else `time`
    skipped: Mask  # stamped with a local time that the clocks skipped
    local: Floats  # as written
    closing: bool  # whether a stamp ends the interval that its row is for
    midnights: bool = False  # whether the rows are dated by the midnights at which their days start
    zone: tzinfo | None = None  # of the stamps that have no offset, if there are any
    zoned: bool = True  # whether the source said which

    def take(self, rows: Indices) -> "Timing":
        time = taken(self.time, rows)
        later = time if self.later is self.time else self.later[rows]
        return self._replace(
            day=self.day[rows], time=time, later=later, skipped=self.skipped[rows], local=self.local[rows]
        )


def read_timing(grid: Grid, layout: Layout, source: Source, calendar: Calendar) -> Timing:
    if "tag" not in layout.roles or len(layout.roles.keys() & {"day", "time", "hour"}) > 1:
        return _timing(grid, layout, source, calendar)
    # A long table repeats each stamp for every tag, so only the first row that has it is worked out.
    codes = different(grid.cells[:, layout.roles.get("time", layout.roles.get("day"))])[1]
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return _timing(replace(grid, cells=grid.cells[firsts], lines=grid.lines[firsts]), layout, source, calendar).take(
        codes
    )


def _timing(grid: Grid, layout: Layout, source: Source, calendar: Calendar) -> Timing:
    stamps, two_columns = _stamps(grid, layout, source)
    clock, closing = stamps.local % DAY, source.stamps == "end"
    start = calendar.starts.hour * HOUR + calendar.starts.minute * 60
    if "hour" in layout.roles:
        return _by_hours(grid, layout, source, calendar, stamps)
    if "stamps" not in source.model_fields_set:
        # 24:00 can only end something, unless the table also has the 00:00 that starts it.
        closing = bool(stamps.at_24.any() and not np.any((clock == 0) & ~stamps.at_24))

    # Spreadsheets and databases write a date as its midnight.
    by_day = "day" in layout.roles
    if not two_columns and (np.all(clock == 0) if by_day else not stamps.clocked.any()):
        shown = stamps.clocked.any() or (grid.hides_midnights and (grid.shows_clocks or (closing and not by_day)))
        midnights = bool(shown and not stamps.at_24.any() and (not by_day or _is_calendar(layout, source, alone=True)))
        aligned = start == 0 and _zone(grid, layout, source, strict=False) in (None, calendar.zone)
        if not (midnights and closing and not aligned):
            day = (stamps.local // DAY).astype(np.intp) + EPOCH - stamps.at_24 - (midnights and closing)
            never = np.broadcast_to(np.nan, len(day))
            return Timing(
                day,
                never,
                never,
                np.zeros(len(day), bool),
                stamps.local,
                closing,
                midnights and aligned and not closing,
            )

    if two_columns and not _is_calendar(layout, source):
        small_hours = ((clock <= start) if closing else (clock < start)) & ~stamps.at_24
        if source.dated_by is None and (small_hours.any() or (start and stamps.at_24.any())):
            raise _calendar_or_not(grid, layout, int(np.argmax(small_hours)))
        stamps = stamps._replace(local=stamps.local + DAY * small_hours)
    plain = bool(np.isnan(stamps.offset).any())
    stated = _zone(grid, layout, source, strict=plain)
    first, second, skipped = _instants(stamps, zone := stated or calendar.zone)
    day, second = calendar.days_of(first, closing), first if np.array_equal(first, second) else second
    return Timing(
        day, first, second, skipped, stamps.local, closing, False, zone if plain else None, bool(stated) or not plain
    )


def check_ending(grid: Grid, layout: Layout, source: Source) -> None:
    """A header that says that its stamps are ends must not be read as if they were starts."""
    header = layout.headers[layout.roles.get("time", layout.roles.get("day", 0))]
    if "stamps" not in source.model_fields_set and _ENDING & set(words_of(header)):
        advice = "give the source `stamps: end`, or `stamps: start` if they start it"
        raise SourceError(f"{grid.origin}: the stamps under {quoted(header)} may end each interval: {advice}.")


def _is_calendar(layout: Layout, source: Source, alone: bool = False) -> bool:
    """Whether the column of days has calendar dates. To map a column that stands `alone` as `day` says it has not."""
    if source.dated_by or (alone and "day" in source.columns):
        return source.dated_by == "calendar"
    return squeezed(re.sub(r"[(\[].*", "", layout.headers[layout.roles["day"]])) in _CALENDAR_DATES


def _calendar_or_not(grid: Grid, layout: Layout, row: int) -> SourceError:
    message = f"{quoted(layout.headers[layout.roles['day']])} may be the calendar date or the production day"
    return grid.error(row, f"{message}: give the source `dated_by: calendar` or `dated_by: production_day`")


def _stamps(grid: Grid, layout: Layout, source: Source) -> tuple[Stamps, bool]:
    """Also says whether they come from two columns."""
    columns = [grid.cells[:, layout.roles[role]] for role in ("day", "time") if role in layout.roles]
    if len(columns) < 2 or not (filled := columns[1].filled()).any():
        return read_stamps(columns[0], source.dates, grid.error, source.time_format), False
    first = text_at(columns[1], int(np.argmax(filled)))
    if not is_clock(first) and "%" not in (source.time_format or ""):
        advice = "name the one to use under the source's `columns`, as in `columns: {day: Date}`"
        if len(first) <= 5:
            advice = "give the source a `time_format` for the two together, or name an hour's number as `hour`"
        raise SourceError(f"{grid.origin} has both a day and a time ({quoted(first)}): {advice}.")
    return read_stamps(joined(*columns), source.dates, grid.error, source.time_format), True


def _by_hours(grid: Grid, layout: Layout, source: Source, calendar: Calendar, stamps: Stamps) -> Timing:
    """Hours are counted as they pass, from 1, or from 0 if the table has a 0. So a day may have a 25th."""
    written, codes = distinct(grid.cells[:, layout.roles["hour"]])
    matches = [re.fullmatch(r"(?:he?)? ?([01]?\d|2[0-5])(?::00)?", fold(text)) for text in written]
    if None in matches:
        message = f"{quoted(written[matches.index(None)])} is not the number of an hour, from 0 or 1 up to 25"
        raise grid.error(int(np.argmax(codes == matches.index(None))), message)
    if np.any(stamps.local % DAY):
        raise grid.error(int(np.argmax(stamps.local % DAY)), "it has both a time of day and an `hour`: map only one")
    numbers = np.array([int(match[1]) for match in matches if match])
    hours = (numbers - min(numbers.min(), 1))[codes]
    dates, origin = (stamps.local // DAY).astype(np.intp) + EPOCH, calendar
    if "day" in layout.roles and _is_calendar(layout, source):
        origin = Calendar(Day())
        origin.zone = cast(ZoneInfo, _zone(grid, layout, source) or calendar.zone)
    elif source.dated_by is None and calendar.starts != Day().starts:
        words = words_of(layout.headers[layout.roles.get("day", 0)])
        if "gas" not in words and "production" not in words:
            raise _calendar_or_not(grid, layout, 0)
    time = origin.starts_of(dates) + hours * HOUR
    return Timing(calendar.days_of(time), time, time, time >= origin.starts_of(dates + 1), stamps.local, False)


def _zone(grid: Grid, layout: Layout, source: Source, strict: bool = True) -> tzinfo | None:
    """The one that the source states. Unless it is `strict`, one that is not clear is passed over."""
    if source.timezone:
        return ZoneInfo(source.timezone)
    roles = [role for role in ("time", "hour", "day") if role in layout.roles]
    said = [(header := layout.headers[layout.roles[role]], named_zone(header)) for role in roles]
    titles = (_ZONE_IN_TITLE.search(" ".join(row)[:300]) for row in grid.titles)
    said += [(title.string.strip(), named_zone(title[1])) for title in titles if title]
    note = fold(layout.notes[roles[0]])
    if said[0][1] is None and note not in ("", "local") and "hh" not in note:
        said[0] = (said[0][0], note)
    for text, zone in said:
        if isinstance(zone, tzinfo):
            return zone
        if zone and strict:
            advice = "give the source its `timezone` in the asset file"
            raise SourceError(f"{grid.origin}: {quoted(text)} may name a time zone: {advice}.")
    return None


def _instants(stamps: Stamps, zone: tzinfo) -> tuple[Floats, Floats, Mask]:
    whole = np.floor(stamps.local)
    codes, found = pd.factorize(whole)
    wall = pd.DatetimeIndex(found.astype("int64").astype("datetime64[s]"))

    def in_utc(summer: bool, nonexistent: str) -> Floats:
        aware = wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent=nonexistent)
        seconds: Floats = np.where(aware.isna(), np.nan, aware.as_unit("s").asi8)
        return np.asarray(seconds[codes] + (stamps.local - whole))

    stated = ~np.isnan(stamps.offset)
    summer, winter = (
        np.where(stated, stamps.local - stamps.offset, in_utc(is_summer, "shift_forward"))
        for is_summer in (True, False)
    )
    return np.minimum(summer, winter), np.maximum(summer, winter), np.isnan(in_utc(True, "NaT")) & ~stated
