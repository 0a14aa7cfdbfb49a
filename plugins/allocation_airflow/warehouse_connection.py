"""The warehouse that a task writes to."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from airflow.sdk import BaseHook

from allocation.errors import WarehouseError

if TYPE_CHECKING:
    from allocation.warehouse import Warehouse


def open_warehouse(url: str | None, conn_id: str | None) -> "Warehouse":
    """The connection or the URL, else ALLOCATION_WAREHOUSE, else allocation.db in Airflow's home."""
    from allocation.warehouse import Warehouse

    if conn_id is None:
        # A task's working folder is an accident of how its worker was started.
        return Warehouse(url, default_folder=Path(os.environ.get("AIRFLOW_HOME", "~/airflow")))
    if url is not None:
        raise WarehouseError("Give warehouse or warehouse_conn_id, not both.")
    connection = BaseHook.get_connection(conn_id)
    if connection.conn_type == "sqlite":  # its host is the file's path, so its provider is not needed
        return Warehouse(f"sqlite:///{connection.host or ''}")
    if connection.conn_type != "postgres":
        raise WarehouseError(
            f"The connection '{conn_id}' is of type '{connection.conn_type}', but a warehouse is postgres or sqlite."
        )
    try:
        from airflow.providers.postgres.hooks.postgres import PostgresHook
    except ImportError:
        raise WarehouseError(
            f"The connection '{conn_id}' needs Airflow's PostgreSQL provider. "
            "Install this package with its extra, as airflow-allocation[postgres]."
        ) from None
    from psycopg import pq

    # The hook's URL leaves out the connection's extras, and dropping sslmode would send the figures in the clear.
    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}
    options = {name: str(value) for name, value in connection.extra_dejson.items() if name in known}
    return Warehouse(PostgresHook(postgres_conn_id=conn_id).sqlalchemy_url.update_query_dict(options))
