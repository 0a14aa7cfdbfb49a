"""Each field's shrinkage in the separators, and the properties of each analysed gas."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_SHRINKAGE = ("feed", "oil", "gas", "oil_volume", "gas_volume", "shrinkage_factor", "gas_oil_ratio")
_GAS = (
    *("molar_mass", "compression_factor", "density", "relative_density"),
    *("calorific_value", "calorific_value_by_mass", "wobbe_index"),
)

_FIELD_SHRINKAGE = f"""CREATE VIEW field_shrinkage AS
SELECT r.asset, r.day, d.field, d.{", d.".join(_SHRINKAGE)}, r.unit, r.revision
FROM ledger_revisions r JOIN ledger_shrinkage d ON d.revision_id = r.id
WHERE r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL
)"""

_GAS_PROPERTIES = f"""CREATE VIEW gas_properties AS
SELECT r.asset, r.day, d.stream, d.analysed_on, d.{", d.".join(_GAS)}
FROM ledger_revisions r JOIN ledger_gas_properties d ON d.revision_id = r.id
WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
)"""


def upgrade() -> None:
    _create("ledger_shrinkage", [sa.Column("field", sa.Text, nullable=False)], _SHRINKAGE)
    names: list[sa.Column[Any]] = [sa.Column("stream", sa.Text, nullable=False)]
    _create("ledger_gas_properties", [*names, sa.Column("analysed_on", sa.Date, nullable=False)], _GAS)
    op.execute(_FIELD_SHRINKAGE)
    op.execute(_GAS_PROPERTIES)


def _create(table: str, names: list[sa.Column[Any]], figures: tuple[str, ...]) -> None:
    op.create_table(
        table,
        sa.Column("revision_id", _ID, sa.ForeignKey("ledger_revisions.id", name="fk_revision_id"), nullable=False),
        sa.Column("line", sa.Integer, nullable=False),
        *names,
        *(sa.Column(name, sa.Double) for name in figures),
        sa.PrimaryKeyConstraint("revision_id", "line"),
        sqlite_with_rowid=False,
    )
    if op.get_bind().dialect.name != "sqlite":
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER {table}_no_{change} BEFORE {change.upper()} ON {table} BEGIN "
            "SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END"
        )
