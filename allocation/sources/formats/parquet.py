"""A Parquet file to a grid."""

from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.days import Span
from allocation.sources.formats.grid import Grid, check_size
from allocation.sources.vocabulary import Vocabulary


def read_parquet(origin: str, content: bytes, vocabulary: Vocabulary, span: Span) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        wanted = [index for index, group in enumerate(groups) if _may_hold(group, vocabulary, span)]
        check_size(origin, sum(groups[index].num_rows for index in wanted), file.metadata.num_columns)
        table = file.read_row_groups(wanted)
        cells = np.empty((table.num_rows, table.num_columns), dtype=object)
        for position, column in enumerate(table.columns):
            cells[:, position] = np.fromiter(_plain(column).to_pylist(), dtype=object, count=table.num_rows)
        firsts = np.cumsum([1] + [group.num_rows for group in groups])
        lines = np.concatenate([firsts[:0], *(np.arange(firsts[index], firsts[index + 1]) for index in wanted)])
        return Grid(origin, [name.strip() for name in table.column_names], cells, lines)
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise SourceError(f"{origin} cannot be read as Parquet ({quoted(error)}): export it again.") from None


def _may_hold(group: Any, vocabulary: Vocabulary, span: Span) -> bool:
    """Whether a row group's own statistics allow that it has a wanted day."""
    for column in map(group.column, range(group.num_columns)):
        statistics = column.statistics if vocabulary.role(column.path_in_schema) in ("day", "time") else None
        if statistics and statistics.has_min_max and isinstance(statistics.min, date):
            return span.widened(2, 2).overlaps(statistics.min.toordinal(), statistics.max.toordinal())
    return True


def _plain(column: Any) -> Any:
    # As text, true does not pass for 1, and the single-precision 0.1 is 0.1 and not 0.10000000149.
    if pa.types.is_boolean(column.type):
        return column.cast(pa.string())
    if pa.types.is_float32(column.type):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("us", column.type.tz), safe=False)
    return column
