"""Connections, transactions and locks. Only this file, `bulk` and `placement` know how the two databases differ."""

import hashlib
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from allocation.errors import WarehouseError
from allocation.warehouse import placement, schema
from allocation.warehouse.address import describe, parse_url

_PATIENCE_SECONDS = 600  # for SQLite's one writer, which may be publishing years of days


class Warehouse:
    """A database, which is not touched until it is used. `str` names it without its password."""

    def __init__(
        self, url: str | sa.URL | None = None, *, default_folder: Path = Path(), schema_name: str | None = None
    ) -> None:
        self._url = parse_url(url, default_folder, schema_name)
        self._schema = next(iter(self._url.normalized_query.get("schema", ())), None)
        self._file = Path(str(self._url.database)) if self._url.drivername == "sqlite" else None

    def __str__(self) -> str:
        return describe(self._url)

    def check(self) -> None:
        """Raise `WarehouseError` now, not after a long run, if it cannot be used. Writes nothing."""
        if self._file and not self._file.exists():
            self._check_folder()
            return
        with self._connection() as connection:
            placement.check_room(connection, str(self))

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """Write all or nothing, to a warehouse that has been created or migrated if it needed to be."""
        self._check_folder()
        with self._connection() as connection:
            if self._file:
                _begin_sqlite_write(connection)
            if not schema.is_current(connection, str(self)):
                lock(connection, "schema")
                if not schema.is_current(connection, str(self)):  # another process may have been first
                    placement.check_room(connection, str(self))
                    with placement.keeping_grants(connection):
                        schema.upgrade(connection)
            yield connection
            connection.commit()

    @contextmanager
    def changing(self, asset: str) -> Iterator[sa.Connection]:
        """A transaction that holds the asset's lock, so that what it reads of the asset stays true."""
        with self.transaction() as connection:
            lock(connection, f"asset {asset}")
            if not self._file:
                # Every lookup has an index. But a plan that was made while a table was small, as for a foreign key's
                # check, would scan it for each new row. The cost of a scan that cannot be avoided must not start JIT.
                connection.exec_driver_sql("SET LOCAL enable_seqscan = off")
                connection.exec_driver_sql("SET LOCAL jit = off")
            yield connection

    def exists(self) -> bool:
        """Whether anything has ever been stored in it. Writes nothing."""
        if self._file and not self._file.exists():
            return False
        with self._connection() as connection:
            return sa.inspect(connection).has_table(schema.VERSION_TABLE)

    def require(self) -> None:
        """For what makes sense only after a run, so that a mistyped URL creates nothing."""
        if not self.exists():
            raise WarehouseError(f"The warehouse {self} holds no results. Check its URL, or run some days first.")

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Read it as it is at one moment, without waiting for a writer. It is migrated, but never created."""
        self.require()
        with self._connection() as connection:
            current = schema.is_current(connection, str(self))
        if not current:
            with self.transaction():
                pass
        with self._connection("REPEATABLE READ") as connection:
            if self._file:
                connection.exec_driver_sql("BEGIN")
            yield connection

    def _check_folder(self) -> None:
        if self._file and not self._file.parent.is_dir():
            raise WarehouseError(f"Cannot use the warehouse {self}: there is no folder {self._file.parent}.")

    @contextmanager
    def _connection(self, isolation: str = "READ COMMITTED") -> Iterator[sa.Connection]:
        """Whatever the server's default isolation: who has waited for a lock must see what its holder committed."""
        try:
            with self._engine(isolation).connect() as connection:
                if not self._file:
                    placement.check_schema(connection, str(self), self._schema)
                yield connection
        except sa.exc.DBAPIError as error:
            # Not chained: a traceback through the driver would hold the password in its variables.
            cause = " ".join(str(error.orig).split())
            raise WarehouseError(f"Cannot use the warehouse {self}: {cause}") from None

    def _engine(self, isolation: str) -> sa.Engine:
        # No pool: Airflow forks, and a run opens only a few connections.
        if self._file:
            # With no isolation level the driver begins no transaction of its own, so that ours covers DDL too.
            arguments = {"timeout": _PATIENCE_SECONDS, "isolation_level": None}
            return sa.create_engine(self._url, poolclass=sa.NullPool, connect_args=arguments)
        url = self._url.set(query={"connect_timeout": "30", "client_encoding": "utf8", **self._url.query})
        try:
            engine = sa.create_engine(
                url.difference_update_query(["schema"]),
                poolclass=sa.NullPool,
                isolation_level=isolation,
                # A prepared statement outlives its client in the session of a pooler such as PgBouncer.
                connect_args={"prepare_threshold": None},
            )
        except ImportError:
            raise WarehouseError(
                f"Cannot use the warehouse {self}: PostgreSQL's driver is missing. "
                "Install this package with its extra, as airflow-allocation[postgres]."
            ) from None
        except sa.exc.ArgumentError:
            raise WarehouseError(f"Cannot use the warehouse {self}: its URL's host or port is not valid.") from None
        if self._schema is not None:
            placement.keep_to_schema(engine, self._schema)
        return engine


def lock(connection: sa.Connection, name: str) -> None:
    """Wait for whoever holds `name`, then hold it until the transaction ends. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        key = int.from_bytes(hashlib.sha256(f"airflow-allocation {name}".encode()).digest()[:8], signed=True)
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.cast(key, sa.BigInteger))))


def _begin_sqlite_write(connection: sa.Connection) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")  # readers and the writer do not block each other
            break
        except sa.exc.OperationalError as error:
            # Changing the journal of a file that another process is creating fails at once, despite the timeout.
            busy = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            if not busy or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
    connection.exec_driver_sql("PRAGMA foreign_keys = ON")
    connection.exec_driver_sql("BEGIN IMMEDIATE")
