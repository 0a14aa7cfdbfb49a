"""Read any source, long or wide, into one row for each value.

The columns are:

- `tag`, and `component` (empty for a reading): the asset's names, or the source's where `known` is false;
- `part`, which tells apart the values that are to be added up, and `members`, how many of them a lump has;
- `day`, `time`, `later`: see `Timing`; `closing`, whether the stamp ends its interval; and `inclusive`, whether its
  tag is stamped in the last second of each interval;
- `value`, NaN if the cell is not a number, and `unit` as written;
- `problem`: why the value cannot be used, as words that follow its tag. An empty cell alone is no problem;
- `estimated`, `revision`, `uncertainty`, and `relative`, whether that is a fraction of the value;
- `place` and `line`, for messages; and `guessed`, whether the file's encoding is a guess.

The rows reach a day past those that were asked for.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from allocation.asset import Asset
from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.connections import Connections
from allocation.sources.days import Calendar, Span
from allocation.sources.formats.cells import distinct
from allocation.sources.formats.files import read_files
from allocation.sources.formats.grid import Grid
from allocation.sources.tables.accounts import Account, account_of
from allocation.sources.tables.labels import Labels
from allocation.sources.tables.layout import data_rows, find_layout, selected
from allocation.sources.tables.months import MonthAware, refuse_monthly_rows, with_month_dates
from allocation.sources.tables.numbers import has_only_points
from allocation.sources.tables.repeats import check_repeats
from allocation.sources.tables.reports import as_long_table
from allocation.sources.tables.spare import check_spare, take_statuses
from allocation.sources.tables.tidying import Part, tidy
from allocation.sources.tables.timing import read_timing
from allocation.sources.tables.values import find_values
from allocation.sources.vocabulary import Table, Vocabulary

_COLUMNS = {
    **dict.fromkeys(["tag", "component", "part", "unit", "problem", "place"], object),
    **dict.fromkeys(["time", "later", "value", "revision", "uncertainty"], float),
    **dict.fromkeys(["known", "closing", "inclusive", "estimated", "relative", "guessed"], bool),
    **dict.fromkeys(["day", "line", "members"], np.intp),
}
_BATCH = 100_000  # values


def read_rows(asset: Asset, table: Table, span: Span, connections: Connections | None) -> pd.DataFrame:
    parts = read_parts(asset, table, span, connections)
    return _frame([(part, np.arange(len(part.row))) for part in parts])


def read_parts(
    asset: Asset, table: Table, span: Span, connections: Connections | None, accounts: list[Account] | None = None
) -> list[Part]:
    """The rows in a form that takes little room. How each grid was read is added to `accounts`."""
    parts = []
    for source in getattr(asset.sources, table):
        vocabulary = MonthAware(asset, table, source)
        grids = read_grids(asset, vocabulary, span, connections)
        own = [part for grid, allowed in grids if (part := _read(grid, vocabulary, span, allowed, accounts))]
        check_repeats(own, table)
        for part in own:
            part.spare.clear()
        parts += own
    pa.default_memory_pool().release_unused()
    return parts


def batches(parts: Sequence[Part]) -> Iterator[pd.DataFrame]:
    """The rows of a few tags at a time, since those of years of minutes would not fit in memory all at once."""
    tags = [labels for part in parts if isinstance(labels := part.by_value["tag"], Labels)]
    counts: Counter[str] = Counter()
    for labels in tags:
        for name, number in zip(
            labels.names, np.bincount(labels.codes, minlength=len(labels.names)).tolist(), strict=True
        ):
            counts[name] += number
    batch_of, batch, size = {}, 0, 0
    for name, number in counts.items():
        if size and size + number > _BATCH:
            batch, size = batch + 1, 0
        batch_of[name], size = batch, size + number
    numbers = [np.array([batch_of[name] for name in labels.names], np.int16)[labels.codes] for labels in tags]
    for one in range(batch + 1):
        yield _frame([(part, np.flatnonzero(own == one)) for part, own in zip(parts, numbers, strict=True)])


def _frame(chosen: Sequence[tuple[Part, np.ndarray]]) -> pd.DataFrame:
    columns = {}
    for name, kind in _COLUMNS.items():
        pieces = (part.column(name, places) for part, places in chosen if len(places))
        arrays = [piece.texts() if isinstance(piece, Labels) else piece for piece in pieces]
        as_it_is = len(arrays) == 1 and (arrays[0].strides[0] or (kind is object and len(arrays[0]) > _BATCH))
        whole = arrays[0] if as_it_is else np.concatenate([np.empty(0, kind), *arrays])
        columns[name] = pd.Series(whole, dtype=kind, copy=False)
    return pd.DataFrame(columns, copy=False)


def _read(
    grid: Grid, vocabulary: Vocabulary, span: Span, allowed: Span | None, accounts: list[Account] | None
) -> Part | None:
    calendar, source = Calendar(vocabulary.asset.day), vocabulary.source
    grid = as_long_table(with_month_dates(grid, vocabulary), vocabulary, allowed)
    layout = find_layout(grid, vocabulary)
    whole = data_rows(grid, layout, vocabulary)
    if not len((grid := selected(whole, layout)).lines):
        if len(whole.lines) and source.path and not set("*?{") & set(source.path):
            position = next(iter(layout.selecting))
            has = ", ".join(map(quoted, distinct(whole.cells[:, position])[0][:8]))
            raise SourceError(
                f"{grid.origin}: no row fits the source's `select`: {quoted(layout.headers[position])} has {has}."
            )
        return None
    take_statuses(grid, layout, vocabulary)
    timing = read_timing(grid, layout, source, calendar)
    refuse_monthly_rows(grid, timing.day, vocabulary)
    # Rows of other days count only for what they show of the decimal mark, and of stamps that end at :59.
    rows = np.flatnonzero((timing.day >= span.first) & (timing.day <= span.last + 2))
    fewer = 0 < len(rows) < len(timing.day) and allowed is None and not np.any(timing.local % 60 >= 59)
    if fewer and (source.decimal or has_only_points(grid.cells, grid.delimiter)):
        grid, timing = replace(grid, cells=grid.cells[rows], lines=grid.lines[rows]), timing.take(rows)
    values = find_values(grid, layout, vocabulary)
    check_spare(values, timing, vocabulary, calendar)
    if accounts is not None:
        accounts.append(account_of(values, timing, vocabulary))
    return tidy(values, timing, vocabulary, span, allowed)


def read_grids(
    asset: Asset, vocabulary: Vocabulary, span: Span, connections: Connections | None
) -> Iterator[tuple[Grid, Span | None]]:
    """The source's query or each of its files, with the days that a file's name allows it to hold."""
    if vocabulary.source.query:
        from allocation.sources.formats.sql import read_query

        yield read_query(asset.path.parent, vocabulary, span, connections), None
    else:
        yield from read_files(asset.path.parent, vocabulary, span.widened(0, 1), connections)
