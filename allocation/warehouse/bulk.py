"""Inserting many rows by each driver's quickest way."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from itertools import chain, repeat
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from allocation.warehouse.tables import ROUNDED

Row = tuple[Any, ...]

_SQLITE_PARAMETERS = 999  # of one statement: the least that any build allows


def insert_lines(connection: sa.Connection, table: sa.Table, rows_by_revision: Mapping[int, Sequence[Row]]) -> None:
    """Rows hold text, numbers, dates and None, in the order of the table's columns after `revision_id` and `line`."""
    rows = list(chain.from_iterable(rows_by_revision.values()))
    if not rows:
        return
    columns: list[list[Any]] = [
        list(chain.from_iterable(repeat(revision, len(some)) for revision, some in rows_by_revision.items())),
        list(chain.from_iterable(range(1, len(some) + 1) for some in rows_by_revision.values())),
        *(list(map(itemgetter(at), rows)) for at in range(len(table.columns) - 2)),
    ]
    (_insert if connection.dialect.name == "sqlite" else _copy)(connection, table, columns)


def insert_new(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Those whose key is not there yet."""
    dialect = import_module(f"sqlalchemy.dialects.{connection.dialect.name}")
    connection.execute(dialect.insert(table).on_conflict_do_nothing(), rows)


def _target(table: sa.Table) -> str:
    return f"{table.name} ({', '.join(table.columns.keys())})"


def _insert(connection: sa.Connection, table: sa.Table, columns: list[list[Any]]) -> None:
    """A hundred rows to a statement take half the time of one."""
    width = len(columns)
    cells: list[Any] = [None] * (width * len(columns[0]))
    for at, (column, values) in enumerate(zip(table.columns, columns, strict=True)):
        cells[at::width] = [day.isoformat() for day in values] if isinstance(column.type, sa.Date) else values
    size = _SQLITE_PARAMETERS // width * width
    *full, last = (tuple(cells[start : start + size]) for start in range(0, len(cells), size))
    for batches in filter(None, (full, [last])):
        marks = ", ".join([f"({', '.join('?' * width)})"] * (len(batches[0]) // width))
        connection.exec_driver_sql(f"INSERT INTO {_target(table)} VALUES {marks}", batches)


def _copy(connection: sa.Connection, table: sa.Table, columns: list[list[Any]]) -> None:
    import psycopg

    for at in [at for at, name in enumerate(table.columns.keys()) if name in ROUNDED]:
        # Through the float's shortest decimal form, so that NUMERIC gets 0.1 and not the nearest binary fraction.
        columns[at] = [None if figure is None else repr(figure) for figure in columns[at]]
    driver: Any = connection.connection.driver_connection
    statement = f"COPY {_target(table)} FROM STDIN"
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in zip(*columns, strict=True):
                copy.write_row(row)
    except psycopg.Error as error:
        if driver.closed:
            connection.invalidate()
        raise sa.exc.DBAPIError(statement, None, error) from None
