"""Any source, long or wide, to one row for each value.

The columns are:

- `tag`, and `component` (empty for a reading): the asset's names, or the source's where `known` is false;
- `day`, `time`, `later`: see `Timing`; and `closing`, whether the stamp ends its interval;
- `value`, NaN if the cell is not a number, and `unit` as written;
- `problem`: why the value cannot be used, as words that follow its tag. An empty cell alone is no problem;
- `estimated`, `revision`, `uncertainty`, and `relative`, whether that is a fraction of the value;
- `place` and `line`, for messages; and `guessed`, whether the file's encoding is a guess.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.mistakes import figure, quoted
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.measurements import among
from allocation.sources.connections import Connections
from allocation.sources.days import Calendar, Span
from allocation.sources.formats.files import read_files
from allocation.sources.formats.grid import Cells, Grid, distinct, text_of, texts
from allocation.sources.tables.dates import read_stamps
from allocation.sources.tables.layout import Layout, data_rows, find_layout, may_be_component
from allocation.sources.tables.numbers import Numbers, read_numbers
from allocation.sources.tables.timing import read_timing
from allocation.sources.vocabulary import Table, Vocabulary, spellings
from allocation.support.arrays import Floats, Indices, Mask

_COLUMNS = {
    **dict.fromkeys(["tag", "component", "unit", "problem", "place"], object),
    **dict.fromkeys(["time", "later", "value", "revision", "uncertainty"], float),
    **dict.fromkeys(["known", "closing", "estimated", "relative", "guessed"], bool),
    **dict.fromkeys(["day", "line"], np.intp),
}
_NOT_DETECTED = {"nd", "n.d.", "n.d", "n/d", "bdl", "<lod", "<loq", "trace", "nil"}


def read_rows(asset: Asset, table: Table, span: Span, connections: Connections | None) -> pd.DataFrame:
    calendar = Calendar(asset.day)
    parts = []
    for source in getattr(asset.sources, table):
        vocabulary = Vocabulary(asset, table, source)
        for grid, allowed in _grids(asset, vocabulary, span, connections):
            layout = find_layout(grid, vocabulary)
            grid = data_rows(grid, layout, vocabulary)
            if len(grid.lines):
                parts.append(_Tidying(grid, layout, vocabulary).rows(calendar, span, allowed))
    columns = {
        name: pd.Series(np.concatenate([np.empty(0, kind), *(part[name] for part in parts)]), dtype=kind)
        for name, kind in _COLUMNS.items()
    }
    return pd.DataFrame(columns)


def _grids(
    asset: Asset, vocabulary: Vocabulary, span: Span, connections: Connections | None
) -> Iterator[tuple[Grid, Span | None]]:
    if vocabulary.source.query:
        from allocation.sources.formats.sql import read_query

        yield read_query(asset.path.parent, vocabulary, span, connections), None
    else:
        yield from read_files(asset.path.parent, vocabulary, span.widened(0, 1), connections)


class _Tidying:
    """One grid. `row` gives the grid's row for each value, and the other arrays run beside it."""

    def __init__(self, grid: Grid, layout: Layout, vocabulary: Vocabulary) -> None:
        self.grid, self.layout, self.vocabulary = grid, layout, vocabulary
        self.analyses = vocabulary.table == "analyses"
        rows, wide = len(grid.lines), layout.wide
        self.row: Indices = np.tile(np.arange(rows), len(wide) or 1)
        self.cells = grid.cells[:, [column.position for column in wide] or [layout.roles["value"]]].ravel(order="F")
        self.unit = np.repeat(np.array([column.unit for column in wide] or [layout.notes["value"]], object), rows)
        names = np.repeat(np.array([column.name for column in wide], object), rows)
        in_asset = np.repeat(np.array([column.known for column in wide], bool), rows)

        if "tag" in layout.roles:
            self.tag, self.known, self.wanted = self._tags()
        else:
            # Where the source has another name for a tag, what it has under the asset's name is something else.
            strange = np.repeat(np.array([column.name not in vocabulary.own_tags for column in wide], bool), rows)
            strange[strange] = texts(self.cells[strange]) != ""
            self.tag, self.known, self.wanted = names, in_asset, in_asset | strange
        nameless = np.flatnonzero(self.tag == "")  # a template's rows, dated in advance
        self.wanted[nameless] &= texts(self.cells[nameless]) != ""
        self.component = names if self.analyses and wide else np.full(len(self.row), "", object)
        if self.analyses and not wide:
            self._name_components()

    def column(self, role: str) -> Cells:
        return self.grid.cells[:, self.layout.roles[role]][self.row]

    def _distinct(self, role: str) -> tuple[list[str], Indices]:
        """The different texts in a role's column, and which of them each value has."""
        if role not in self.layout.roles:
            return [""], np.zeros(len(self.row), np.intp)
        found, codes = distinct(self.grid.cells[:, self.layout.roles[role]])
        return [text_of(cell) for cell in found], codes[self.row]

    def _texts(self, role: str) -> Cells:
        written, codes = self._distinct(role)
        return np.array(written, object)[codes]

    def _tags(self) -> tuple[Cells, Mask, Mask]:
        written, codes = self._distinct("tag")
        ours = [self.vocabulary.tag(text) for text in written]
        passed_over = [self.vocabulary.ignores(text) or text in self.vocabulary.own_tags for text in written]
        known = np.array([tag is not None for tag in ours], bool)
        tags = np.array([tag or quoted(text)[1:-1] for tag, text in zip(ours, written, strict=True)], object)
        return tags[codes], known[codes], (known | ~np.array(passed_over, bool))[codes]

    def _name_components(self) -> None:
        written, codes = self._distinct("component")
        names, units, wanted = [], [], []
        for text in written:
            options = ((self.vocabulary.component(name), unit) for name, unit in spellings(text))
            name, unit = next((option for option in options if option[0]), (None, ""))
            names.append(name or text)
            units.append(unit)
            wanted.append(bool(name) or (may_be_component(text, self.vocabulary) and not self.vocabulary.ignores(text)))
        self.component, own_units = np.array(names, object)[codes], np.array(units, object)[codes]
        self.unit = np.where(own_units != "", own_units, self.unit)
        self.wanted = self.wanted & np.array(wanted, bool)[codes]

    def rows(self, calendar: Calendar, span: Span, allowed: Span | None) -> dict[str, np.ndarray]:
        source = self.vocabulary.source
        closing = source.stamps == "end" and not self.analyses
        timing = read_timing(self.grid, self.layout, source, calendar, closing)
        if allowed and (outside := (timing.day < allowed.first) | (timing.day > allowed.last)).any():
            day = date.fromordinal(timing.day[outside][0])
            advice = "a daily run would miss it, so move the row, or write * for the date in the source's path"
            raise self.grid.error(int(np.argmax(outside)), f"{day} is not the date in the file's name: {advice}")

        # The whole file is read, since any of its figures may show what its decimal mark is.
        values, uncertainties = self._numbers()
        problem = np.full(len(self.row), "", object)
        value = self._values(values, problem)
        uncertainty = self._uncertainties(uncertainties, problem)
        estimated = self._statuses(problem)
        skipped = timing.skipped[self.row]
        problem[skipped] = "is stamped with a time that the clocks skipped (state the source's `timezone`)"

        unit = self._texts("unit")
        unit = np.where(self.unit != "", self.unit, unit) if self.layout.wide else np.where(unit != "", unit, self.unit)
        if self.analyses:
            unit[unit == ""] = "fraction" if source.fractions else ""
            unit[values.percent & ((unit == "") | (unit == "fraction"))] = "%"
        columns = {name: getattr(timing, name)[self.row] for name in ("day", "time", "later")}
        columns |= {"tag": self.tag, "component": self.component, "known": self.known, "unit": unit}
        columns |= {"value": value, "problem": problem, "estimated": estimated, "revision": self._revisions()}
        relative = uncertainties.percent | ("%" in self.layout.notes.get("uncertainty", ""))
        columns |= {"uncertainty": np.where(relative, uncertainty / 100, uncertainty), "relative": relative}
        columns |= {"closing": np.full(len(value), closing), "line": self.grid.lines[self.row]}
        columns["guessed"] = np.full(len(value), self.grid.guessed_encoding)
        columns["place"] = np.full(len(value), f"{self.grid.origin}, {self.grid.row_word}", object)
        # A counter's reading at the very end of the last day still belongs to it.
        in_time = (columns["day"] <= span.last) | (columns["time"] == calendar.start(span.last + 1))
        keep = self.wanted & in_time & (columns["day"] >= span.first) & ~(skipped & np.isnan(value))
        return {name: column[keep] for name, column in columns.items()}

    def _numbers(self) -> tuple[Numbers, Numbers]:
        count = len(self.row)
        stated = "uncertainty" in self.layout.roles
        cells = np.concatenate([self.cells, self.column("uncertainty") if stated else [""]])
        cells[np.flatnonzero(~np.tile(self.known & self.wanted, 1 + stated))] = ""
        numbers = read_numbers(
            cells,
            self.vocabulary.source.decimal,
            self.grid.delimiter,
            lambda position, message: self.grid.error(self.row[position % count], message),
        )
        return numbers.take(slice(count)), numbers.take(slice(count, None) if stated else np.full(count, -1))

    def _values(self, numbers: Numbers, problem: Cells) -> Floats:
        value = numbers.values.copy()
        if self.analyses:
            value[numbers.below & ~np.isnan(value)] = 0
        else:
            refused = np.flatnonzero(numbers.percent)
            value[refused[~among(pd.Series(self.tag[refused]), self.vocabulary.percent_tags)]] = np.nan
            value[numbers.below] = np.nan
        words = np.flatnonzero(np.isnan(value) & self.known)
        found, codes = distinct(self.cells[words])
        written = [text_of(cell) for cell in found]
        absent = np.array([self.analyses and fold(text) in _NOT_DETECTED for text in written], bool)[codes]
        messages = [f"reads {quoted(text)}" if text.strip("-") else "" for text in written]
        problem[words] = np.where(absent, "", np.array(messages, object)[codes])
        value[words[absent]] = 0
        return value

    def _uncertainties(self, numbers: Numbers, problem: Cells) -> Floats:
        if "uncertainty" in self.layout.roles:
            written = self._texts("uncertainty")
            for position in np.flatnonzero((written != "") & ~(numbers.values >= 0) & (problem == "")):
                problem[position] = f"has the uncertainty {quoted(written[position])}"
            if self.grid.hides_percents and not self.layout.notes["uncertainty"]:
                numeric = np.array([isinstance(cell, float) for cell in self.column("uncertainty")], bool)
                for position in np.flatnonzero(numeric & (numbers.values > 0) & (numbers.values < 1) & (problem == "")):
                    problem[position] = (
                        f"has the uncertainty {written[position]}, which is also how this kind of workbook keeps "
                        f"{figure(100 * numbers.values[position])}% (save it as .xlsx)"
                    )
        return numbers.values

    def _statuses(self, problem: Cells) -> Mask:
        columns = [self.column("status")] if "status" in self.layout.roles else []
        if self.layout.statuses:
            empty = np.full(len(self.grid.lines), "", object)
            positions = [self.layout.statuses.get(column.name) for column in self.layout.wide]
            columns.append(np.concatenate([empty if at is None else self.grid.cells[:, at] for at in positions]))
        estimated = np.zeros(len(self.row), bool)
        for column in columns:
            found, codes = distinct(column)
            meanings = [(text, self.vocabulary.status(text)) for text in map(text_of, found)]
            unknown = ", which is not known (list it under the source's `statuses`)"
            messages = [
                "" if meaning in ("good", "estimated") else f"has the status {quoted(text)}{'' if meaning else unknown}"
                for text, meaning in meanings
            ]
            bad = np.array(messages, object)[codes]
            problem[bad != ""] = bad[bad != ""]
            estimated |= np.array([meaning == "estimated" for _, meaning in meanings], bool)[codes]
        return estimated

    def _revisions(self) -> Floats:
        """Whole numbers, or the dates on which the values were issued. An empty one is the earliest."""
        revision = np.full(len(self.row), -np.inf)
        if "revision" not in self.layout.roles:
            return revision
        written = self._texts("revision")
        whole = np.fromiter((text.isascii() and text.isdigit() for text in written), bool)
        revision[whole] = written[whole].astype(float)
        dated = np.flatnonzero(~whole & (written != "") & self.known)

        def error(position: int, message: str) -> SourceError:
            return self.grid.error(self.row[dated[position]], f"a revision is a whole number or a date, and {message}")

        stamps = read_stamps(written[dated], self.vocabulary.source.dates, error)
        revision[dated] = stamps.local - np.nan_to_num(stamps.offset)
        return revision
