"""Where in a shared database the ledger goes, and what may be in its way.

In PostgreSQL it lives in one schema: the one that the warehouse names, or else the first on the `search_path`.
Queries name no schema, so anything that would let them reach another ledger is refused.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import sqlalchemy as sa

from allocation.errors import WarehouseError
from allocation.warehouse import schema

_HOW_TO_NAME = "with ?schema=NAME in its URL, or with warehouse_schema in a DAG"
_SCHEMAS = sa.text(
    "SELECT current_schema(), (SELECT n.nspname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace "
    "WHERE c.oid = to_regclass(:table))"
).bindparams(table=schema.VERSION_TABLE)
_NAMES = {
    "sqlite": "SELECT lower(name) FROM sqlite_master WHERE type != 'trigger'",
    "postgresql": "SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace "
    "WHERE nspname = current_schema()",
}
_GRANTS = sa.text(
    "SELECT format('GRANT %s ON %I TO %s%s', privilege_type, relname, "
    "CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END, "
    "CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END) "
    "FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace, aclexplode(relacl) "
    "WHERE nspname = current_schema() AND relkind = 'v' AND grantee <> relowner"
)


def keep_to_schema(engine: sa.Engine, named: str) -> None:
    """For each transaction and not for the session, which a pooler hands from client to client."""

    @sa.event.listens_for(engine, "begin")
    def set_search_path(connection: sa.Connection) -> None:
        connection.execute(sa.select(sa.func.set_config("search_path", sa.func.quote_ident(named), True)))


def check_schema(connection: sa.Connection, warehouse: str, named: str | None) -> None:
    """Raise `WarehouseError` if PostgreSQL would create tables in no schema, or find a ledger in another one."""
    first, holder = connection.execute(_SCHEMAS).one()
    if first is None:
        absent = f"the schema '{named}' does not exist" if named else "no schema on its search_path exists"
        raise WarehouseError(
            f"Cannot use the warehouse {warehouse}: {absent}, or the user may not use it. "
            "Correct the name, or create it with CREATE SCHEMA."
        )
    if holder not in (None, first):
        raise WarehouseError(
            f"Cannot use the warehouse {warehouse}: its search_path starts with the schema '{first}', which has no "
            f"ledger, and goes on to '{holder}', which has one. Say which you mean, {_HOW_TO_NAME}."
        )


def check_room(connection: sa.Connection, warehouse: str) -> None:
    """Raise `WarehouseError` if the tables and views that the warehouse still lacks could not be created."""
    dialect = connection.dialect.name
    # Before the version, or a ledger that another process has just created would pass for someone else's tables.
    present = set(connection.scalars(sa.text(_NAMES[dialect])))
    version = schema.version_of(connection, warehouse)
    if version == schema.VERSIONS[-1]:
        return
    if taken := present and sorted(present & (_names_at("head") - _names_at(version))):
        elsewhere = "a file of its own" if dialect == "sqlite" else f"a schema of its own, {_HOW_TO_NAME}"
        advice = "Rename yours." if version else f"Give the warehouse {elsewhere}."
        raise WarehouseError(
            f"Cannot use the warehouse {warehouse}: it needs the name {' and the name '.join(map(repr, taken))}, "
            f"and a table or view that is not its own already exists under {'each' if taken[1:] else 'it'}. {advice}"
        )
    if dialect == "postgresql":
        query = "SELECT current_schema(), has_schema_privilege(current_schema(), 'CREATE')"
        first, allowed = connection.execute(sa.text(query)).one()
        if not allowed:
            raise WarehouseError(
                f"Cannot use the warehouse {warehouse}: it must first be {'upgraded' if version else 'created'}, "
                f"and the user may not create tables in the schema '{first}'. Grant CREATE on that schema."
            )


@contextmanager
def keeping_grants(connection: sa.Connection) -> Iterator[None]:
    """A migration may drop a view to make it anew, and PostgreSQL then forgets who may read it."""
    before = set(connection.scalars(_GRANTS)) if connection.dialect.name == "postgresql" else set()
    yield
    for grant in sorted(before and before - set(connection.scalars(_GRANTS))):
        connection.exec_driver_sql(grant, execution_options={"no_parameters": True})


@cache
def _names_at(version: str | None) -> set[str]:
    """Found by migrating an empty database in memory, so that no list of names has to follow the migrations."""
    if version is None:
        return {schema.VERSION_TABLE}
    with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as connection:
        schema.upgrade(connection, version)
        return set(connection.scalars(sa.text(f"{_NAMES['sqlite']} AND name NOT LIKE 'sqlite%'")))
