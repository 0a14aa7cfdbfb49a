"""The ledger, the staging table and the views."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")  # SQLite numbers only INTEGER keys by itself
_QUANTITY = sa.Numeric().with_variant(sa.Double(), "sqlite")

_LATEST = """NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
)"""
_LATEST_PUBLISHED = """r.status <> 'held' AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision AND later.status <> 'held'
)"""
_ALLOCATION = "d.product, d.field, d.quantity, d.uncertainty, r.unit, d.method, r.revision"

# Each view's table, its columns after asset and day, and which revision it shows.
_VIEWS = {
    "stream_flows": ("ledger_flows", "d.stream, d.measured, d.reconciled, d.uncertainty, d.z, r.unit", _LATEST),
    "stream_compositions": (
        "ledger_compositions",
        "d.stream, d.component, d.measured, d.reconciled, d.uncertainty",
        _LATEST,
    ),
    "findings": ("ledger_findings", "d.kind, d.subject, d.size, d.probability, d.alternatives, d.message", _LATEST),
    "inferred_splits": (
        "ledger_splits",
        "d.node, d.stream, d.method, d.split, d.uncertainty, d.metered_split",
        _LATEST,
    ),
    "field_allocations": ("ledger_field_allocations", _ALLOCATION, _LATEST_PUBLISHED),
    "component_allocations": ("ledger_component_allocations", f"{_ALLOCATION}, d.component", _LATEST_PUBLISHED),
    "owner_allocations": ("ledger_owner_allocations", f"{_ALLOCATION}, d.owner", _LATEST_PUBLISHED),
}


def upgrade() -> None:
    _make_append_only([*_create_provenance(), _create_revisions(), *_create_details()])
    op.create_table(
        "staged_batches",
        sa.Column("key", sa.Text, primary_key=True),
        *_texts("asset"),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("staged_at", sa.DateTime(timezone=True), nullable=False),
        *_texts("content"),
    )
    op.execute(
        "CREATE VIEW days AS SELECT r.asset, r.day, r.revision, r.status, r.chi_square, r.dof "
        f"FROM ledger_revisions r WHERE {_LATEST}"
    )
    for view, (table, columns, shown) in _VIEWS.items():
        op.execute(
            f"CREATE VIEW {view} AS SELECT r.asset, r.day, {columns} "
            f"FROM ledger_revisions r JOIN {table} d ON d.revision_id = r.id WHERE {shown}"
        )


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def _reference(name: str, table: str, column: str) -> sa.Column[Any]:
    # Named, so that a later migration can find the constraint in SQLite too.
    key = sa.ForeignKey(f"{table}.{column}", name=f"fk_{name}")
    return sa.Column(name, _ID if column == "id" else sa.Text, key, nullable=False)


def _create_provenance() -> list[sa.Table]:
    return [
        op.create_table("ledger_documents", sa.Column("sha256", sa.Text, primary_key=True), *_texts("content")),
        op.create_table(
            "ledger_runs",
            sa.Column("id", _ID, primary_key=True),
            _reference("asset_file", "ledger_documents", "sha256"),
            *_texts("version"),
            sa.Column("ran_at", sa.DateTime(timezone=True), nullable=False),
            *_texts("ran_by", "ran_from"),
        ),
        op.create_table(
            "ledger_inputs",
            _reference("run_id", "ledger_runs", "id"),
            sa.Column("day", sa.Date, nullable=False),
            _reference("extracted", "ledger_documents", "sha256"),
            _reference("checked", "ledger_documents", "sha256"),
            sa.PrimaryKeyConstraint("run_id", "day"),
            sqlite_with_rowid=False,
        ),
    ]


def _create_revisions() -> sa.Table:
    return op.create_table(
        "ledger_revisions",
        sa.Column("id", _ID, primary_key=True),
        *_texts("asset"),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        _reference("run_id", "ledger_runs", "id"),
        *_texts("status"),
        sa.Column("backup", sa.Boolean, nullable=False),
        *_texts("unit"),
        *_numbers("chi_square"),
        sa.Column("dof", sa.Integer),
        sa.UniqueConstraint("asset", "day", "revision", name="uq_ledger_revisions"),
    )


def _create_details() -> list[sa.Table]:
    def quantity() -> sa.Column[Any]:
        return sa.Column("quantity", _QUANTITY, nullable=False)

    def allocation(*parts: str) -> list[sa.Column[Any]]:
        return [*_texts("product", "field", *parts), quantity(), *_numbers("uncertainty"), *_texts("method")]

    details = {
        "ledger_findings": [
            *_texts("kind"),
            sa.Column("subject", sa.Text),
            *_texts("message"),
            *_numbers("size", "probability"),
            *_texts("alternatives"),
            sa.Column("holds", sa.Boolean, nullable=False),
        ],
        "ledger_flows": [*_texts("stream"), *_numbers("measured", "reconciled", "uncertainty", "z")],
        "ledger_compositions": [*_texts("stream", "component"), *_numbers("measured", "reconciled", "uncertainty")],
        "ledger_splits": [*_texts("node", "stream", "method"), *_numbers("split", "uncertainty", "metered_split")],
        "ledger_totals": [*_texts("product"), quantity()],
        "ledger_field_allocations": allocation(),
        "ledger_component_allocations": allocation("component"),
        "ledger_owner_allocations": allocation("owner"),
    }
    return [
        op.create_table(
            name,
            _reference("revision_id", "ledger_revisions", "id"),
            sa.Column("line", sa.Integer, nullable=False),
            *columns,
            sa.PrimaryKeyConstraint("revision_id", "line"),
            sqlite_with_rowid=False,
        )
        for name, columns in details.items()
    ]


def _make_append_only(tables: list[sa.Table]) -> None:
    message = "The ledger is append-only: run the day again to make a new revision."
    if op.get_bind().dialect.name == "sqlite":
        for table in tables:
            for change in ("update", "delete"):
                op.execute(
                    f"CREATE TRIGGER {table.name}_no_{change} BEFORE {change.upper()} ON {table.name} "
                    f"BEGIN SELECT RAISE(ABORT, '{message}'); END"
                )
        return
    op.execute(
        "CREATE FUNCTION ledger_refuse_change() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{message}'; END $$"
    )
    for table in tables:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table.name} "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
        )
