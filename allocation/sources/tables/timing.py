"""Give each row of a grid its production day, and its instant if it has one."""

import re
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from allocation.asset.inputs import Source
from allocation.asset.mistakes import quoted
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.days import DAY, EPOCH, HOUR, Calendar
from allocation.sources.formats.grid import Grid, distinct, text_of
from allocation.sources.tables.dates import Stamps, is_clock, join, read_stamps
from allocation.sources.tables.layout import Layout
from allocation.sources.vocabulary import squeezed
from allocation.support.arrays import Floats, Indices, Mask


class Timing(NamedTuple):
    day: Indices
    time: Floats  # NaN for a row that is dated by its day
    later: Floats  # the second instant that the stamp can mean, when the clocks go back; else `time`
    skipped: Mask  # stamped with a local time that the clocks skipped


def read_timing(grid: Grid, layout: Layout, source: Source, calendar: Calendar, closing: bool) -> Timing:
    """`closing` says that a stamp ends the interval that its row is for."""
    stamps, joined = _stamps(grid, layout, source)
    clock = stamps.local % DAY
    start = calendar.starts.hour * HOUR + calendar.starts.minute * 60
    # Spreadsheets and databases write a date as its midnight.
    if "day" in layout.roles and not joined:
        dated = bool(np.all(clock == 0))
    else:
        dated = not joined and all(map(_has_no_clock, _times(grid, layout)))
    if dated:
        never = np.full(len(clock), np.nan)
        return Timing((stamps.local // DAY).astype(np.intp) + EPOCH, never, never, np.zeros(len(clock), dtype=bool))

    if joined and squeezed(grid.header[layout.roles["day"]]) not in ("date", "sampledate") and np.any(clock < start):
        message = f"{quoted(grid.header[layout.roles['day']])} may be the calendar date or the production day"
        raise grid.error(int(np.argmax(clock < start)), f"{message}: name it Date, or write full timestamps")
    zone = _zone(grid, layout, source) or calendar.zone
    first, second, skipped = _instants(stamps, zone)
    return Timing(calendar.days_of(first, closing), first, second, skipped)


def _has_no_clock(cell: object) -> bool:
    if isinstance(cell, date):
        return not isinstance(cell, datetime)
    return not re.search(r":|\d{8}[Tt]?\d", text_of(cell))


def _times(grid: Grid, layout: Layout) -> list[object]:
    return distinct(grid.cells[:, layout.roles["time"]])[0]


def _stamps(grid: Grid, layout: Layout, source: Source) -> tuple[Stamps, bool]:
    """Also says whether they come from two columns."""
    columns = [grid.cells[:, layout.roles[role]] for role in ("day", "time") if role in layout.roles]
    times = [cell for cell in _times(grid, layout) if text_of(cell)] if len(columns) == 2 else []
    if not times:
        return read_stamps(columns[0], source.dates, grid.error), False
    if not is_clock(times[0]):
        advice = "name the one to use under the source's `columns`, as in `columns: {day: Date}`"
        raise SourceError(f"{grid.origin} has both a day and a time ({quoted(text_of(times[0]))}): {advice}.")
    joined = np.fromiter(map(join, *columns), dtype=object)
    return read_stamps(joined, source.dates, grid.error), True


def _zone(grid: Grid, layout: Layout, source: Source) -> ZoneInfo | None:
    if source.timezone:
        return ZoneInfo(source.timezone)
    role = "time" if "time" in layout.roles else "day"
    note = fold(layout.notes[role])
    if note in ("utc", "gmt", "z"):
        return ZoneInfo("UTC")
    if note not in ("", "local") and "hh" not in note:
        advice = "give the source its `timezone` in the asset file"
        raise SourceError(f"{grid.origin}: {quoted(grid.header[layout.roles[role]])} may name a time zone: {advice}.")
    return None


def _instants(stamps: Stamps, zone: ZoneInfo) -> tuple[Floats, Floats, Mask]:
    whole = np.floor(stamps.local)
    found, codes = np.unique(whole, return_inverse=True)
    wall = pd.DatetimeIndex(found.astype("int64").astype("datetime64[s]"))

    def in_utc(summer: bool, nonexistent: str) -> Floats:
        aware = wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent=nonexistent)
        seconds: Floats = (aware - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy(dtype=float)
        return seconds[codes] + (stamps.local - whole)

    stated = ~np.isnan(stamps.offset)
    summer, winter = (
        np.where(stated, stamps.local - stamps.offset, in_utc(is_summer, "shift_forward"))
        for is_summer in (True, False)
    )
    return np.minimum(summer, winter), np.maximum(summer, winter), np.isnan(in_utc(True, "NaT")) & ~stated
