"""The warehouse that a task writes to."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from airflow.sdk import BaseHook, Connection

from allocation.errors import WarehouseError

if TYPE_CHECKING:
    from sqlalchemy import URL

    from allocation.warehouse import Warehouse


def open_warehouse(url: str | None, conn_id: str | None, schema: str | None = None) -> "Warehouse":
    """The connection or the URL, else ALLOCATION_WAREHOUSE, else allocation.db in Airflow's home."""
    from allocation.warehouse import Warehouse

    if conn_id is None:
        # A task's working folder is an accident of how its worker was started.
        return Warehouse(url, default_folder=Path(os.environ.get("AIRFLOW_HOME", "~/airflow")), schema_name=schema)
    if url is not None:
        raise WarehouseError("Give warehouse or warehouse_conn_id, not both.")
    connection = BaseHook.get_connection(conn_id)
    if connection.conn_type not in ("postgres", "sqlite"):
        raise WarehouseError(
            f"The connection '{conn_id}' is of type '{connection.conn_type}', but a warehouse is postgres or sqlite."
        )
    return Warehouse((_sqlite if connection.conn_type == "sqlite" else _postgres)(connection), schema_name=schema)


def _sqlite(connection: Connection) -> "URL":
    """As the SQLite provider reads it, which need not be installed.

    A form has the whole path as its host. Airflow cuts a URI's path at the first slash, into a host and a schema.
    """
    from sqlalchemy import URL

    if (mode := connection.extra_dejson.get("mode")) in ("ro", "memory"):
        raise WarehouseError(f"The connection '{connection.conn_id}' has mode={mode}, so nothing could be stored.")
    host, rest = connection.host or "", connection.schema
    return URL.create("sqlite", database=f"{host}/{rest.lstrip('/')}" if rest and not _is_whole(host) else host)


def _is_whole(host: str) -> bool:
    return "/" in host and os.path.isfile(host)


def _postgres(connection: Connection) -> "URL":
    try:
        from airflow.providers.postgres.hooks.postgres import PostgresHook
    except ImportError:
        raise WarehouseError(
            f"The connection '{connection.conn_id}' needs Airflow's PostgreSQL provider. "
            "Install this package with its extra, as airflow-allocation[postgres]."
        ) from None
    from psycopg import pq

    # The hook's URL leaves out the connection's extras, and dropping sslmode would send the figures in the clear.
    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}
    options = {name: str(value) for name, value in connection.extra_dejson.items() if name in known}
    return PostgresHook(postgres_conn_id=connection.conn_id).sqlalchemy_url.update_query_dict(options)
