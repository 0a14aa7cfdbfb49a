"""Which schema a warehouse has, and bringing it up to date.

To change the schema: add a file to `migrations/versions`, numbered next, add its number to `VERSIONS`, and make
`tables.py` agree. A released migration never changes.
"""

from pathlib import Path

import sqlalchemy as sa

from allocation.errors import WarehouseError

VERSIONS = ("0001", "0002", "0003", "0004", "0005")
VERSION_TABLE = "ledger_schema"  # not Alembic's default, which another application in the database may be using


def is_current(connection: sa.Connection, name: str) -> bool:
    return version_of(connection, name) == VERSIONS[-1]


def version_of(connection: sa.Connection, name: str) -> str | None:
    """None if there is no ledger yet. Raises `WarehouseError` for a schema that this release does not know."""
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    version: str | None = connection.scalar(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))
    if version is not None and version not in VERSIONS:
        raise WarehouseError(
            f"The warehouse {name} was written by a newer release: its schema is {version}, and this release knows "
            f"up to {VERSIONS[-1]}. Upgrade airflow-allocation."
        )
    return version


def upgrade(connection: sa.Connection, version: str = "head") -> None:
    """Migrate inside the caller's transaction."""
    from alembic import command, config  # late: a warehouse is nearly always up to date

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    before = version_of(connection, "")
    command.upgrade(settings, version)
    if version == "head" and before is not None and before < "0003":
        from allocation.warehouse.adoption import adopt

        adopt(connection)
