"""Lend Airflow's connections to the readers of sources."""

import json
from typing import TYPE_CHECKING, Any, cast

from airflow.sdk import BaseHook, ObjectStoragePath

from allocation.errors import SourceError

if TYPE_CHECKING:
    from sqlalchemy import Dialect, Engine

    from allocation.sources.connections import StoragePath

_ROWS_AS_MAPPINGS = ("cursor", "as_dict")  # extras that SQLAlchemy cannot work with


class AirflowConnections:
    """Implements `allocation.sources.Connections`."""

    def engine(self, connection: str) -> "Engine":
        """Its connections are the hook's own: a hook's URL can leave out extras, such as sslmode and search_path."""
        import sqlalchemy as sa

        hook: Any = BaseHook.get_hook(connection)
        if not hasattr(hook, "get_sqlalchemy_engine"):
            raise SourceError(f"the Airflow connection '{connection}' is not one to an SQL database")
        extras = _adapt_extras(hook)
        engine: Engine = hook.get_sqlalchemy_engine()
        if "sqlalchemy_scheme" in extras or extras.get("client") == "pymysql":
            return engine  # a driver that the hook's own connection cannot use, and whose URL has the extras
        if engine.name == "sqlite" and str(engine.url.database).startswith("//"):
            return engine  # sqlite:////path, as SQLAlchemy writes it, which the hook's own connection refuses

        @sa.event.listens_for(engine, "do_connect")
        def connect(dialect: "Dialect", *_: object) -> Any:
            own = hook.get_conn()
            if _package(type(own).__module__) == _package(cast(Any, dialect.loaded_dbapi).__name__):
                return own
            own.close()  # of another driver than the engine's, as for BigQuery: the engine then connects by itself
            return None

        return engine

    def path(self, url: str, connection: str | None) -> "StoragePath":
        path = ObjectStoragePath(url, conn_id=connection)
        path.fs  # noqa: B018 (if this fails, Airflow would say nothing and list the files without the connection)
        return cast("StoragePath", path)


def _adapt_extras(hook: Any) -> dict[str, Any]:
    """Change the hook's copy of the extras so that its own connection suits SQLAlchemy, and give them."""
    settings = hook.connection
    extras = {name: value for name, value in settings.extra_dejson.items() if name not in _ROWS_AS_MAPPINGS}
    if settings.conn_type == "postgres":  # only its URL reads these two
        extras.pop("sqlalchemy_scheme", None)
        extras = extras.pop("sqlalchemy_query", {}) | extras
    settings.extra = json.dumps(extras)
    return extras


def _package(module: str) -> str:
    return module.partition(".")[0]
