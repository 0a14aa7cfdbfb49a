"""Inserting many rows by each driver's quickest way."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

Row = tuple[Any, ...]


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Row], decimals: int) -> None:
    """Rows hold text, numbers and None, in the order of the table's columns. A `quantity` has `decimals` places."""
    if not rows:
        return
    columns = table.columns.keys()
    target = f"{table.name} ({', '.join(columns)})"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({', '.join('?' * len(columns))})", list(rows))
        return

    import psycopg

    if "quantity" in columns:
        at = columns.index("quantity")
        # Through the float's shortest decimal form, so that NUMERIC gets 0.1 and not the nearest binary fraction.
        rows = [(*row[:at], f"{Decimal(repr(row[at])):.{decimals}f}", *row[at + 1 :]) for row in rows]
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
