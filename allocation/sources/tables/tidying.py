"""Finish reading one grid: parse its values, and give each its day, its unit and any problem.

The result is a `Part`, which keeps only the wanted days and holds them compactly until all the sources are read.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from allocation.asset import units
from allocation.asset.mistakes import figure, quoted
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.days import Span, under_version_2
from allocation.sources.formats.cells import Cells, taken
from allocation.sources.headers import parse_share
from allocation.sources.tables.dates import read_stamps
from allocation.sources.tables.labels import Labels
from allocation.sources.tables.numbers import Numbers, read_numbers
from allocation.sources.tables.statuses import read_statuses
from allocation.sources.tables.timing import Timing, check_ending
from allocation.sources.tables.values import Values
from allocation.sources.vocabulary import Vocabulary
from allocation.support.arrays import Floats, Mask

Column = Labels | NDArray[Any]

_NOT_DETECTED = {"nd", "n.d.", "n.d", "n/d", "bdl", "<lod", "<loq", "trace", "nil"}
_SKIPPED = "is stamped with a time that the clocks skipped (state the source's `timezone`)"


@dataclass
class Part:
    """The columns of `rows.py` for one grid. What the values of a row share is held once, and `row` leads to it."""

    row: NDArray[np.int32]
    by_row: dict[str, Column]
    by_value: dict[str, Column]
    spare: dict[str, Cells]  # by header

    def column(self, name: str, places: NDArray[np.intp]) -> Column:
        column = self.by_row[name] if name in self.by_row else self.by_value[name]
        which = self.row[places] if name in self.by_row else places
        return column.take(which) if isinstance(column, Labels) else taken(column, which)


def tidy(values: Values, timing: Timing, vocabulary: Vocabulary, span: Span, allowed: Span | None) -> Part:
    grid, layout, size = values.grid, values.layout, len(values.row)
    if allowed and (outside := (timing.day < allowed.first) | (timing.day > allowed.last)).any():
        advice = "a daily run would miss it, so move the row, or write * for the date in the source's path"
        message = f"{date.fromordinal(timing.day[outside][0])} is not the date in the file's name: {advice}"
        raise grid.error(int(np.argmax(outside)), message)

    # The whole file is read, since any of its figures may show what its decimal mark is.
    numbers, uncertainties = _numbers(values, vocabulary)
    value, problem = _values(values, numbers, vocabulary)
    of_status, estimated = read_statuses(values, vocabulary)
    by_value: dict[str, Column] = {
        "uncertainty": np.broadcast_to(np.nan, size),
        "relative": np.broadcast_to(False, size),
    }
    if uncertainties is not None:
        relative = uncertainties.percent | ("%" in layout.notes["uncertainty"])
        stated = np.where(relative, uncertainties.values / 100, uncertainties.values * _to_unit(values, vocabulary))
        by_value = {"uncertainty": stated, "relative": relative}
        problem = problem.otherwise(_of_uncertainties(values, uncertainties))
    problem, wanted = of_status.otherwise(problem), values.wanted
    if timing.skipped.any():
        skipped = timing.skipped[values.row]
        problem = Labels(["", _SKIPPED], skipped.astype(np.int32)).otherwise(problem)
        wanted = wanted & ~(skipped & np.isnan(value))

    unit, members = values.unit, np.broadcast_to(0, size)
    if vocabulary.table == "analyses":
        unit = unit.otherwise(Labels(["", "%"], numbers.percent.astype(np.int32)))
        unit = unit.otherwise(Labels.same("fraction" if vocabulary.source.fractions else "", size))
        unit = Labels(["", "%"], (numbers.percent & unit.test("fraction".__eq__)).astype(np.int32)).otherwise(unit)
        members = np.array([len(vocabulary.source.lump.get(name, ())) for name in values.component.names])
        members = members[values.component.codes]
    day, inclusive = _edges(values, timing, vocabulary)
    by_value |= {"tag": values.tag, "component": values.component, "part": values.part, "members": members}
    by_value |= {"known": values.known, "unit": unit, "value": value, "problem": problem, "estimated": estimated}
    by_value |= {"day": day, "inclusive": inclusive, "revision": _revisions(values, vocabulary)}

    # The next day's readings show whether a day's last ones are sound, and whether they are all that it has.
    keep = wanted & (day >= span.first) & (day <= span.last + 1)
    if len(strangers := np.flatnonzero(keep & ~values.known)):  # one a day is enough to report them
        keep[strangers] = ~pd.Series(values.tag.codes[strangers].astype(np.int64) * 10**6 + day[strangers]).duplicated()
    rows = len(grid.lines)
    by_row: dict[str, Column] = {"time": timing.time, "later": timing.later, "line": grid.lines}
    by_row |= {
        "closing": np.broadcast_to(timing.closing, rows),
        "guessed": np.broadcast_to(grid.guessed_encoding, rows),
    }
    by_row["place"] = Labels.same(f"{grid.origin}, {grid.row_word}", rows)
    part = Part(values.row, by_row, by_value, {layout.headers[at]: grid.cells[:, at] for at in layout.spare})
    if not keep.all():
        places = np.flatnonzero(keep)
        part.by_value, part.row = {name: part.column(name, places) for name in by_value}, part.row[places]
    return part


def _edges(values: Values, timing: Timing, vocabulary: Vocabulary) -> tuple[NDArray[np.int32], Mask]:
    """Each value's day, and whether its stamp is the last second of its interval, as 23:59:59 is."""
    grid, layout, source, asset = values.grid, values.layout, vocabulary.source, vocabulary.asset
    day, inclusive = timing.day.astype(np.int32)[values.row], np.broadcast_to(False, len(values.row))
    counter = values.tag.test(lambda tag: tag in asset.meters and asset.meters[tag].reads == "counter")
    if timing.midnights and counter.any():
        if "day" in layout.roles:
            header = layout.headers[layout.roles["day"]]
            message = f"a counter's reading under {quoted(header)} may be that of 00:00, or of the day's end"
            raise SourceError(f"{grid.origin}: {message}: write `columns: {{time: {header}}}`, or `{{day: {header}}}`.")
        day -= counter
    if timing.closing or np.isnan(timing.time).all():
        return day, inclusive
    flows = values.tag.test(asset.meters.__contains__) & ~counter
    if flows.any():
        check_ending(grid, layout, source)
    second = timing.local % 60
    if np.any(second >= 59):

        def share(rows: Mask) -> Floats:
            sums = np.bincount(values.tag.codes, rows[values.row], len(values.tag.names))
            return np.asarray(sums / np.maximum(np.bincount(values.tag.codes, minlength=len(sums)), 1))

        # Stamps that a formula made drift below the mark too, but they start on it.
        habit = (share(second == 59) > 0.5) | ((share(second >= 59) > 0.5) & (share(second == 0) == 0))
        inclusive = habit[values.tag.codes]
        if "stamps" in source.model_fields_set:
            inclusive &= ~under_version_2(asset, day)
        elif (doubtful := inclusive & flows & under_version_2(asset, day) & (second >= 59)[values.row]).any():
            message = "its stamp is a second before the mark, and so may end its interval or start the next"
            raise grid.error(
                values.row[np.argmax(doubtful)], f"{message}: give the source `stamps: end` or `stamps: start`"
            )
    return day, inclusive


def _numbers(values: Values, vocabulary: Vocabulary) -> tuple[Numbers, Numbers | None]:
    """The values and their uncertainties."""
    count, grid, cells = len(values.row), values.grid, values.cells
    counted, small = values.known & values.wanted & values.listed, None
    if vocabulary.table == "analyses":
        small = values.unit.test(lambda unit: (share := parse_share(unit)) and (share.percent or 1) >= 1)
    if (position := values.layout.roles.get("uncertainty")) is not None:
        cells = Cells(cells.words, cells.numbers, np.concatenate([cells.codes, grid.cells.codes[values.row, position]]))
        counted = np.tile(counted, 2)

    def error(at: int, message: str) -> SourceError:
        return grid.error(values.row[at % count], message)

    numbers = read_numbers(cells, vocabulary.source.decimal, grid.delimiter, error, counted, small)
    return numbers.take(slice(count)), None if position is None else numbers.take(slice(count, None))


def _values(values: Values, numbers: Numbers, vocabulary: Vocabulary) -> tuple[Floats, Labels]:
    value, analyses = numbers.values, vocabulary.table == "analyses"
    if analyses:
        value[numbers.below & ~np.isnan(value)] = 0
    else:
        value[numbers.below | (numbers.percent & ~values.tag.test(vocabulary.percent_tags.__contains__))] = np.nan
    if not len(places := np.flatnonzero(np.isnan(value) & values.known)):
        return value, Labels.same("", len(value))
    written = Labels.of(values.cells[places])
    absent = written.test(lambda text: analyses and fold(text) in _NOT_DETECTED)
    value[places[absent]] = 0
    codes = np.zeros(len(value), np.int32)
    codes[places] = np.where(absent, 0, written.codes + 1)
    return value, Labels(["", *(f"reads {quoted(text)}" if text.strip("-") else "" for text in written.names)], codes)


def _to_unit(values: Values, vocabulary: Vocabulary) -> Floats | float:
    """What turns an uncertainty in its header's unit into one in its value's."""
    asset, stated = vocabulary.asset, units.parse_unit(vocabulary.unit(values.layout.notes["uncertainty"]))
    if stated.kind is None:
        return 1.0
    pairs, codes = values.tag.beside(values.unit)
    factors = []
    for tag, unit in pairs:
        own = units.parse_unit(unit or (tag in asset.meters and asset.meters[tag].unit) or asset.unit)
        factor = units.factor(stated, own, asset.reference_conditions)
        if factor is None and tag in asset.meters:
            header = quoted(values.layout.headers[values.layout.roles["uncertainty"]])
            raise SourceError(
                f"{values.grid.origin}: {header} does not fit the unit of {tag}: correct it, or ignore it."
            )
        factors.append((factor or 1) * (own.hours / stated.hours if own.hours and stated.hours else 1))
    return np.asarray(np.array(factors)[codes])


def _of_uncertainties(values: Values, numbers: Numbers) -> Labels:
    position, amounts = values.layout.roles["uncertainty"], numbers.values
    written, cells = values.column(position), values.grid.cells
    problems = [f"has the uncertainty {quoted(text)}" if text else "" for text in written.names]
    codes = np.where(amounts >= 0, len(problems), written.codes)
    problems.append("")
    if values.grid.hides_percents and not values.layout.notes["uncertainty"]:
        typed = ~np.isnan(cells.numbers[cells.codes[values.row, position]])
        for place in np.flatnonzero(typed & (amounts > 0) & (amounts < 1)):
            codes[place] = len(problems)
            problems.append(
                f"has the uncertainty {written.names[written.codes[place]]}, which is also how this kind of workbook "
                f"keeps {figure(100 * amounts[place])}% (save it as .xlsx)"
            )
    return Labels(problems, codes)


def _revisions(values: Values, vocabulary: Vocabulary) -> Floats:
    """Whole numbers, or the dates on which the values were issued. An empty one is the earliest."""
    if (position := values.layout.roles.get("revision")) is None:
        return np.broadcast_to(-np.inf, len(values.row))
    written = values.column(position)
    whole = np.array([float(text) if text.isascii() and text.isdigit() else -np.inf for text in written.names])
    revision: Floats = whole[written.codes]
    if len(dated := np.flatnonzero(np.isinf(revision) & written.test(bool) & values.known)):

        def error(at: int, message: str) -> SourceError:
            return values.grid.error(values.row[dated[at]], f"a revision is a whole number or a date, and {message}")

        cells, source = values.grid.cells[values.row[dated], position], vocabulary.source
        try:
            stamps = read_stamps(cells, source.dates, error, source.time_format)
        except SourceError:  # the time of issue may be written in another way than the time of the reading
            stamps = read_stamps(cells, source.dates, error)
        revision[dated] = stamps.local - np.nan_to_num(stamps.offset)
    return revision
