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
# A revision that came after its month's close is booked in another month, as an adjustment.
_LATEST_PUBLISHED = """r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL
)"""
_BOOKED = "r.booked_in IS NOT NULL"
_ENERGY = "d.energy, r.energy_unit"
_ADJUSTMENT = "r.booked_in, d.product, d.field, d.quantity, r.unit, r.revision"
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
    "persistent_faults": ("ledger_persistent_faults", "d.kind, d.subject, d.since, d.percent, d.uncertainty", _LATEST),
    "misallocations": ("ledger_misallocations", "d.subject, d.field, d.quantity, r.unit", _LATEST),
    "field_allocations": ("ledger_field_allocations", f"{_ALLOCATION}, {_ENERGY}", _LATEST_PUBLISHED),
    "component_allocations": (
        "ledger_component_allocations",
        f"{_ALLOCATION}, d.component, {_ENERGY}",
        _LATEST_PUBLISHED,
    ),
    "owner_allocations": ("ledger_owner_allocations", f"{_ALLOCATION}, d.owner, {_ENERGY}", _LATEST_PUBLISHED),
    "field_adjustments": ("ledger_field_adjustments", f"{_ADJUSTMENT}, {_ENERGY}", _BOOKED),
    "owner_adjustments": ("ledger_owner_adjustments", f"{_ADJUSTMENT}, d.owner, {_ENERGY}", _BOOKED),
}

# Consecutive days share a `stretch`. Its first day's opening is that day's own estimate, and the rest follow from it.
_FIELD_STOCKS = """CREATE VIEW field_stocks AS
SELECT asset, day, node, field,
    COALESCE(LAG(closing) OVER (PARTITION BY asset, node, field, unit, stretch ORDER BY day), opening) AS opening,
    inflow, outflow, closing, unit
FROM (
    SELECT asset, day, node, field, unit, stretch, opening, inflow, outflow,
        FIRST_VALUE(opening) OVER so_far + SUM(inflow - outflow) OVER so_far AS closing
    FROM (
        SELECT r.asset, r.day, d.node, d.field, r.unit, d.opening, d.inflow, d.outflow,
            {day_number} - ROW_NUMBER() OVER (PARTITION BY r.asset, d.node, d.field, r.unit ORDER BY r.day) AS stretch
        FROM ledger_revisions r JOIN ledger_stocks d ON d.revision_id = r.id WHERE {shown}
    ) published
    WINDOW so_far AS (PARTITION BY asset, node, field, unit, stretch ORDER BY day ROWS UNBOUNDED PRECEDING)
) chained"""

_RECORDS = [
    """CREATE VIEW revisions AS
SELECT r.asset, r.day, r.revision, r.status, r.cause, u.reason, u.ran_by, u.ran_from, u.ran_at, u.version,
    a.approved_by, a.reason AS approval_reason, a.approved_at, r.booked_in
FROM ledger_revisions r JOIN ledger_runs u ON u.id = r.run_id LEFT JOIN ledger_releases a ON a.revision_id = r.id""",
    """CREATE VIEW corrections AS
SELECT c.asset, c.first_day AS day, c.last_day, c.number, c.meter, c.factor, c.value, c.uncertainty,
    c.proposed_by, c.reason, c.proposed_at, a.approved_by, a.reason AS approval_reason, a.approved_at
FROM ledger_corrections c LEFT JOIN ledger_approvals a ON a.asset = c.asset AND a.number = c.number""",
    "CREATE VIEW closed_months AS SELECT asset, month AS day, closed_by, reason, closed_at FROM ledger_closes",
]


def upgrade() -> None:
    _make_append_only([*_create_provenance(), _create_revisions(), *_create_details(), *_create_decisions()])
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
    day_number = "julianday(r.day)" if op.get_bind().dialect.name == "sqlite" else "(r.day - DATE '2000-01-01')"
    for statement in (_FIELD_STOCKS.format(day_number=day_number, shown=_LATEST_PUBLISHED), *_RECORDS):
        op.execute(statement)


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def _reference(name: str, table: str, column: str, nullable: bool = False) -> sa.Column[Any]:
    # Named, so that a later migration can find the constraint in SQLite too.
    key = sa.ForeignKey(f"{table}.{column}", name=f"fk_{name}")
    return sa.Column(name, _ID if column == "id" else sa.Text, key, nullable=nullable)


def _signed(deed: str) -> list[sa.Column[Any]]:
    return [*_texts(f"{deed}_by", "reason"), sa.Column(f"{deed}_at", sa.DateTime(timezone=True), nullable=False)]


def _create_provenance() -> list[sa.Table]:
    return [
        op.create_table("ledger_documents", sa.Column("sha256", sa.Text, primary_key=True), *_texts("content")),
        op.create_table(
            "ledger_runs",
            sa.Column("id", _ID, primary_key=True),
            _reference("asset_file", "ledger_documents", "sha256"),
            *_texts("version"),
            sa.Column("ran_at", sa.DateTime(timezone=True), nullable=False),
            *_texts("ran_by", "ran_from", "reason"),
            _reference("suites", "ledger_documents", "sha256", nullable=True),
            *_texts("corrections"),
        ),
        op.create_table(
            "ledger_inputs",
            _reference("run_id", "ledger_runs", "id"),
            sa.Column("day", sa.Date, nullable=False),
            _reference("extracted", "ledger_documents", "sha256", nullable=True),
            _reference("checked", "ledger_documents", "sha256", nullable=True),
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
        sa.Column("energy_unit", sa.Text),
        *_texts("inputs", "cause"),
        sa.Column("booked_in", sa.Date),
        sa.UniqueConstraint("asset", "day", "revision", name="uq_ledger_revisions"),
    )


def _create_details() -> list[sa.Table]:
    def quantity() -> sa.Column[Any]:
        return sa.Column("quantity", _QUANTITY, nullable=False)

    def energy() -> sa.Column[Any]:
        return sa.Column("energy", _QUANTITY)

    def allocation(*parts: str) -> list[sa.Column[Any]]:
        return [*_texts("product", "field", *parts), quantity(), *_numbers("uncertainty"), *_texts("method"), energy()]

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
        "ledger_stocks": [*_texts("node", "field"), *_numbers("opening", "inflow", "outflow")],
        "ledger_persistent_faults": [
            *_texts("kind", "subject"),
            sa.Column("since", sa.Date, nullable=False),
            *_numbers("percent", "uncertainty"),
        ],
        "ledger_misallocations": [*_texts("subject", "field"), quantity()],
        "ledger_totals": [*_texts("product"), quantity()],
        "ledger_field_allocations": allocation(),
        "ledger_component_allocations": allocation("component"),
        "ledger_owner_allocations": allocation("owner"),
        "ledger_field_adjustments": [*_texts("product", "field"), quantity(), energy()],
        "ledger_owner_adjustments": [*_texts("product", "field", "owner"), quantity(), energy()],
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


def _create_decisions() -> list[sa.Table]:
    return [
        op.create_table(
            "ledger_confirmations",
            _reference("revision_id", "ledger_revisions", "id"),
            _reference("run_id", "ledger_runs", "id"),
            *_texts("inputs"),
            sa.PrimaryKeyConstraint("revision_id", "run_id"),
        ),
        op.create_table(
            "ledger_releases",
            _reference("revision_id", "ledger_revisions", "id"),
            *_signed("approved"),
            sa.PrimaryKeyConstraint("revision_id"),
        ),
        op.create_table(
            "ledger_corrections",
            sa.Column("asset", sa.Text, primary_key=True),
            sa.Column("number", sa.Integer, primary_key=True),
            *_texts("meter"),
            sa.Column("first_day", sa.Date, nullable=False),
            sa.Column("last_day", sa.Date, nullable=False),
            *_numbers("factor", "value", "uncertainty"),
            *_signed("proposed"),
        ),
        op.create_table(
            "ledger_approvals",
            sa.Column("id", _ID, primary_key=True),
            *_texts("asset"),
            sa.Column("number", sa.Integer, nullable=False),
            *_signed("approved"),
            sa.ForeignKeyConstraint(
                ["asset", "number"], ["ledger_corrections.asset", "ledger_corrections.number"], name="fk_correction"
            ),
            sa.UniqueConstraint("asset", "number", name="uq_ledger_approvals"),
        ),
        op.create_table(
            "ledger_closes",
            sa.Column("asset", sa.Text, primary_key=True),
            sa.Column("month", sa.Date, primary_key=True),
            *_signed("closed"),
        ),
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
