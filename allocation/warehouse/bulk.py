"""Inserting many rows by each driver's quickest way."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from allocation.warehouse.tables import ROUNDED

Row = tuple[Any, ...]


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Rows hold text, numbers, dates and None, in the order of the table's columns."""
    if not rows:
        return
    columns = table.columns.keys()
    target = f"{table.name} ({', '.join(columns)})"
    if connection.dialect.name == "sqlite":
        for at in [at for at, column in enumerate(table.columns) if isinstance(column.type, sa.Date)]:
            rows = [(*row[:at], row[at].isoformat(), *row[at + 1 :]) for row in rows]
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({', '.join('?' * len(columns))})", list(rows))
        return

    import psycopg

    for at in [at for at, name in enumerate(columns) if name in ROUNDED]:
        # Through the float's shortest decimal form, so that NUMERIC gets 0.1 and not the nearest binary fraction.
        rows = [(*row[:at], row[at] and f"{Decimal(repr(row[at])):f}", *row[at + 1 :]) for row in rows]
    driver: Any = connection.connection.driver_connection
    statement = f"COPY {target} FROM STDIN"
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:
        if driver.closed:
            connection.invalidate()
        raise sa.exc.DBAPIError(statement, None, error) from None
