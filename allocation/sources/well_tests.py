"""Read the well tests, and give each period those that it rests on.

A test may stand for months, and under `interpolate` a day also rests on the next one. So tests are not kept under
their own days. Each is a row of the periods on which it starts to count, again at the start of every month and after
every gap. A day's data and that of the month before it then hold all that it needs, and change when a test does.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import cast

import numpy as np
import pandas as pd

from allocation.asset import Asset, calendar, units
from allocation.asset.inputs import Source
from allocation.asset.mistakes import quoted, suggestion
from allocation.asset.names import fold
from allocation.asset.wells import LIFT_GAS
from allocation.errors import SourceError
from allocation.measurements import ANALYSIS_COLUMNS
from allocation.sources.connections import Connections
from allocation.sources.daily.analyses import Note
from allocation.sources.days import DAY, EPOCH, HOUR, Calendar, Span
from allocation.sources.formats.cells import text_at, text_of, texts
from allocation.sources.formats.grid import Grid
from allocation.sources.headers import is_unit, spellings, squeezed, unit_in, words_of
from allocation.sources.tables.accounts import Account
from allocation.sources.tables.dates import is_stamp, read_stamps
from allocation.sources.tables.numbers import read_numbers
from allocation.sources.tables.rows import read_grids
from allocation.sources.tables.spare import refusal
from allocation.sources.vocabulary import Table, Vocabulary
from allocation.support.arrays import Floats, Indices
from allocation.wells.trends import expected_rates

TEST_COLUMNS = ANALYSIS_COLUMNS | dict.fromkeys(["tested", "expected", "unchanged_days"], float)
_HEADERS = {"day": "day date testdate testday productionday", "well": "well wellname", "status": "status quality"}
_STATUSES = {"accepted": "good", "rejected": "bad"}
_COLUMNS = {"tag": object, "component": object, "tested": int, "value": float, "problem": object}

_Positions = dict[str, tuple[int, str]]  # for each of our columns, its place and its unit


class _Columns(Vocabulary):
    def __init__(self, asset: Asset, source: Source) -> None:
        super().__init__(asset, cast(Table, "well_tests"), source)  # its name, for messages
        self.units = asset.phases | ({LIFT_GAS: asset.phases["gas"]} if "gas" in asset.phases else {})
        ours = {header: role for role, headers in _HEADERS.items() for header in headers.split()}
        ours |= {squeezed(name + ending): name for name in self.units for ending in ("", " rate")}
        self._ours = {header: name for header, name in ours.items() if name not in source.columns}
        self._ours |= {squeezed(theirs): name for name, theirs in source.columns.items()}
        wells = [name for name, stream in asset.streams.items() if stream.well]
        self.wells = {fold(source.tags.get(name, name)): name for name in wells}

    def column(self, header: str) -> tuple[str, str] | None:
        """What a header names, and the unit in it."""
        known = (name for name, _ in spellings(header) if squeezed(name) in self._ours and not self.ignores(name))
        unit = spellings(header)[-1][1] or unit_in(header)
        return next(((self._ours[squeezed(name)], unit) for name in known), None)

    def role(self, header: str) -> str | None:
        return "day" if (self.column(header) or ("", ""))[0] == "day" else None

    def header_score(self, cells: Sequence[object]) -> float:
        return len({"day", "well"} & {found[0] for cell in cells if (found := self.column(text_of(cell)))})

    @property
    def wanted(self) -> str:
        return "it needs the columns day, well and one a phase; name other headers under the source's `columns`"

    @property
    def foreign_names(self) -> list[str]:
        return [name for name in (*self.wells, *self._ours) if not name.isascii()]


def read_well_tests(asset: Asset, periods: Indices, connections: Connections | None) -> tuple[pd.DataFrame, list[Note]]:
    """`periods` are the ordinals of those that have readings, in order."""
    parts = [pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)]
    for source in asset.sources.well_tests:
        columns = _Columns(asset, source)
        parts += [part for grid in _grids(asset, columns, connections) for part in _tests(asset, grid, columns)]
    tests = pd.concat(parts, ignore_index=True).drop_duplicates()
    rivals = tests[tests["problem"] == ""].duplicated(["tag", "component", "tested"], keep=False)
    tests.loc[rivals.index[rivals], "problem"] = "has two different values: give one of them the status rejected"
    unused = tests[tests["problem"] != ""].drop_duplicates(["tag", "tested", "problem"])
    notes = [
        (day.toordinal(), well, f"{well}'s test of {day} is not used, as it {problem}.")
        for well, day, problem in zip(
            unused["tag"], map(date.fromordinal, unused["tested"]), unused["problem"], strict=True
        )
    ]
    return _carried(asset, tests[tests["problem"] == ""].sort_values("tested"), periods), notes


def accounts_of_tests(asset: Asset) -> Iterator[Account]:
    """How each file or query of tests is read."""
    for source in asset.sources.well_tests:
        columns = _Columns(asset, source)
        for grid in _grids(asset, columns, None):
            at, rows = _layout(grid, columns)
            if not len(rows):
                continue
            taken = {place: f"the {'rate of ' * (name in columns.units)}{name}" for name, (place, _) in at.items()}
            headers = tuple(
                (header, taken.get(place, "not used")) for place, header in enumerate(grid.header) if header
            )
            stated = frozenset(
                (name, at[name][1] or f"{own} a day (not stated)") for name, own in columns.units.items() if name in at
            )
            days = _days(asset, grid, rows, at["day"][0], source)
            name = f"well tests: {source.path or 'a query'}"
            yield Account(name, headers, stated, len(rows), int(days.min()), int(days.max()))


def _grids(asset: Asset, columns: _Columns, connections: Connections | None) -> Iterator[Grid]:
    always = Span.of(None, None)  # a well's last test may be of any age
    return (grid for grid, _ in read_grids(asset, columns, always, connections))


def _layout(grid: Grid, columns: _Columns) -> tuple[_Positions, Indices]:
    """Where each column is, with its unit, and which rows are tests. A row under the header may give the units."""
    at = _positions(grid, columns)
    wells, dates = (texts(grid.cells[:, at[name][0]]) for name in ("well", "day"))
    rates = [name for name in columns.units if name in at]
    for row in np.flatnonzero(wells == "").tolist():
        written = {name: text_at(grid.cells, row, at[name][0]).strip("()[]") for name in rates}
        if row == 0 and any(map(is_unit, written.values())):
            at |= {name: (at[name][0], unit) for name, unit in written.items() if unit}
        elif is_stamp(dates[row]) and any(written.values()):
            raise grid.error(row, "the test names no well: write the well's name in every row")
    return at, np.flatnonzero([bool(name) and not columns.ignores(name) for name in wells])


def _positions(grid: Grid, columns: _Columns) -> _Positions:
    found: _Positions = {}
    for position, header in enumerate(grid.header):
        if named := columns.column(header):
            if found.setdefault(named[0], (position, named[1]))[0] != position:
                raise SourceError(f"{grid.origin}: two columns may be the {named[0]}: remove one, or `ignore` it.")
        elif columns.ignores(header):
            continue
        # To pass over `Accepted?` would let rejected tests through.
        elif any(word in fold(header) for word in ("status", "valid", "accept", "reject")):
            raise refusal(grid, header, "may be the status", f"give the source `columns: {{status: {header}}}`")
        elif {"unit", "units", "uom"} & set(words_of(header)):
            raise refusal(grid, header, "may hold units", "write each rate's unit in its header, as in `oil (bbl/d)`")
    lacking = [name for name in ("day", "well", *columns.source.columns) if name not in found]
    if lacking or not found.keys() & columns.units:
        has = ", ".join(map(quoted, grid.header[:12]))
        raise SourceError(
            f"{grid.origin}: the header ({has}) has no column for {(lacking or ['any phase'])[0]}: {columns.wanted}."
        )
    return found


def _days(asset: Asset, grid: Grid, rows: Indices, column: int, source: Source) -> Indices:
    """The production day of each test. A midnight is a date, as spreadsheets and databases write one."""
    stamps = read_stamps(
        grid.cells[rows, column], source.dates, lambda row, text: grid.error(rows[row], text), source.time_format
    )
    timed, start = stamps.local % DAY != 0, asset.day.starts.hour * HOUR + asset.day.starts.minute * 60
    days: Indices = ((stamps.local - start * timed) // DAY).astype(np.intp) + EPOCH
    zoned = timed & ~np.isnan(stamps.offset)
    days[zoned] = Calendar(asset.day).days_of((stamps.local - stamps.offset)[zoned])
    return days


def _tests(asset: Asset, grid: Grid, columns: _Columns) -> Iterator[pd.DataFrame]:
    (at, rows), source = _layout(grid, columns), columns.source
    if not len(rows):
        return
    cells, days = grid.cells[rows], _days(asset, grid, rows, at["day"][0], source)
    written = texts(cells[:, at["well"][0]])
    problem = np.full(len(rows), "", object)
    statuses = texts(cells[:, at["status"][0]]) if "status" in at else problem.copy()
    meanings = np.array([columns.status(text) or _STATUSES.get(fold(text), "") for text in statuses], object)
    for row in np.flatnonzero(meanings == ""):
        problem[row] = f"has the status {quoted(statuses[row])}, which is not known: list it under `statuses`"
    wells = np.array([columns.wells.get(fold(name), name) for name in written], object)
    for name in {name for name in written if fold(name) not in columns.wells}:
        advice = suggestion(name, list(columns.wells.values()), "list it under the source's `ignore`").rstrip("?")
        problem[written == name] = f"is of no well in the asset file: {advice}"

    names = [name for name in columns.units if name in at]
    rates = cells[:, [at[name][0] for name in names]].by_column()
    numbers = read_numbers(
        rates, source.decimal, grid.delimiter, lambda cell, text: grid.error(rows[cell % len(rows)], text)
    )
    values = np.where(numbers.percent | numbers.below, np.nan, numbers.values).reshape(len(names), -1)
    for name, value, text in zip(names, values, texts(rates).reshape(values.shape), strict=True):
        wrong = np.where(value >= 0, "", [f"has {quoted(one)} for its {name}" for one in text])
        table = {"tag": wells, "component": name, "tested": days, "problem": np.where(problem == "", wrong, problem)}
        table["value"] = value * _factor(asset, grid, at[name][1], columns.units[name])
        yield pd.DataFrame(table)[(meanings != "bad") & (text != "") & (text != "-")]


def _factor(asset: Asset, grid: Grid, written: str, own: str) -> float:
    """To the phase's unit in 24 hours."""
    unit = units.parse_unit(written or own)
    factor = units.factor(unit, units.parse_unit(own), asset.reference_conditions)
    if factor is None:
        raise SourceError(f"{grid.origin}: a rate in {quoted(written)} does not convert to {own}: correct the header.")
    return factor * 24 / (unit.hours or 24)


def _carried(asset: Asset, tests: pd.DataFrame, periods: Indices) -> pd.DataFrame:
    starts = [date.fromordinal(period) for period in periods.tolist()]
    ends = np.array([calendar.next_period(asset, start).toordinal() - 1 for start in starts], dtype=np.intp)
    afresh = np.array([start.day == 1 for start in starts], dtype=bool) | (np.diff(periods, prepend=0) != 1)
    onward = asset.wells.between_tests == "interpolate"
    days, rates = tests["tested"].to_numpy(np.intp), tests["value"].to_numpy(float)
    expected: Floats = np.full(len(tests), np.nan)
    carriers, rows = [np.arange(0)], [np.arange(0)]
    for own in tests.groupby(["tag", "component"]).indices.values():
        expected[own] = expected_rates(days[own], rates[own])
        first, last = (np.searchsorted(days[own], bound, side="right") - 1 for bound in (periods, ends))
        due = np.flatnonzero((afresh | (np.diff(last, prepend=-1) != 0)) & (last >= 0))
        first, last = np.maximum(first[due], 0), np.minimum(last[due] + onward, len(own) - 1)
        counts = last - first + 1
        carriers.append(np.repeat(periods[due], counts))
        rows.append(own[np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())])
    table = tests.assign(expected=expected, tested=days.astype(float)).iloc[np.concatenate(rows)]
    table = table.assign(day=np.concatenate(carriers), unchanged_days=0.0).drop(columns="problem")
    return table.sort_values(["day", "tag", "component", "tested"], ignore_index=True)
