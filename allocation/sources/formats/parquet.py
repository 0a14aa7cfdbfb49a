"""Read a Parquet file into a grid, leaving out the row groups that can hold none of the wanted days."""

from collections.abc import Callable
from datetime import date
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.days import Span
from allocation.sources.formats.cells import Cells, as_cells, of_strings, stacked
from allocation.sources.formats.grid import Grid, check_size

RoleOf = Callable[[str], str | None]


def read_parquet(origin: str, stream: IO[bytes], role: RoleOf, span: Span) -> Grid:
    try:
        file = pq.ParquetFile(stream, pre_buffer=False)
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        wanted = [index for index, group in enumerate(groups) if _may_hold(group, role, span)]
        check_size(origin, sum(groups[index].num_rows for index in wanted), file.metadata.num_columns)
        table = file.read_row_groups(wanted, use_threads=False)
        cells = stacked([_cells(column.combine_chunks())[:, None] for column in table.columns], axis=1)
        firsts = np.cumsum([1] + [group.num_rows for group in groups])
        lines = np.concatenate([firsts[:0], *(np.arange(firsts[index], firsts[index + 1]) for index in wanted)])
        return Grid(origin, [name.strip() for name in table.column_names], cells, lines)
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise SourceError(f"{origin} cannot be read as Parquet ({quoted(error)}): export it again.") from None


def _may_hold(group: Any, role: RoleOf, span: Span) -> bool:
    """Whether a row group's own statistics allow that it has a wanted day."""
    for column in map(group.column, range(group.num_columns)):
        statistics = column.statistics if role(column.path_in_schema) in ("day", "time") else None
        if statistics and statistics.has_min_max and isinstance(statistics.min, date):
            return span.widened(2, 2).overlaps(statistics.min.toordinal(), statistics.max.toordinal())
    return True


def _cells(column: Any) -> Cells:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        encoded = column.dictionary_encode(null_encoding="encode")
        words = encoded.dictionary.cast(pa.string())
        # Through its text, the single-precision 0.1 is 0.1 and not 0.10000000149.
        numbers = words.cast(pa.float64()).to_numpy(zero_copy_only=False)
        words = pc.if_else(np.isnan(numbers), pa.scalar("", words.type), words)
        return Cells(words, numbers, encoded.indices.to_numpy())
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp("us", kind.tz), safe=False)
    elif not (pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_boolean(kind)):
        return as_cells(column.to_pylist(), 1)[:, 0]
    encoded = column.dictionary_encode(null_encoding="encode")
    return of_strings(encoded.dictionary.cast(pa.string()).fill_null(""))[encoded.indices.to_numpy()]
