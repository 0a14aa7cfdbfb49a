"""Lend Airflow's connections to the readers of sources."""

from typing import TYPE_CHECKING, cast

from airflow.sdk import BaseHook, ObjectStoragePath

from allocation.errors import SourceError

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from allocation.sources.connections import StoragePath


class AirflowConnections:
    """Implements `allocation.sources.Connections`."""

    def engine(self, connection: str) -> "Engine":
        hook = BaseHook.get_hook(connection)
        if not hasattr(hook, "get_sqlalchemy_engine"):
            raise SourceError(f"the Airflow connection '{connection}' is not one to an SQL database")
        # Not Connection.get_uri(): it gives postgres://, which SQLAlchemy refuses.
        return cast("Engine", hook.get_sqlalchemy_engine())

    def path(self, url: str, connection: str | None) -> "StoragePath":
        return cast("StoragePath", ObjectStoragePath(url, conn_id=connection))
