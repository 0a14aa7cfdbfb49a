"""The sources' days, the register, the months' digests, rejections, corrections of analyses, and closing stocks."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_QUANTITY = sa.Numeric().with_variant(sa.Double(), "sqlite")
_REFUSAL = "The ledger is append-only: run the day again to make a new revision."

# A day's data as the last run of that day read it, else as a later day's run did. One without readings is no data.
_KEEP_DAYS = """INSERT INTO ledger_source_days (asset, day, run_id, extracted, unit)
SELECT asset, day, run_id, extracted, unit FROM (
    SELECT a.asset, i.day, i.run_id, i.extracted, a.unit, ROW_NUMBER() OVER (
        PARTITION BY a.asset, i.day
        ORDER BY CASE WHEN i.day >= a.first_day THEN 0 ELSE 1 END, i.run_id DESC
    ) AS place
    FROM (
        SELECT run_id, asset, MIN(unit) AS unit, MIN(day) AS first_day, MAX(day) AS last_day FROM (
            SELECT run_id, asset, unit, day FROM ledger_revisions
            UNION ALL
            SELECT c.run_id, r.asset, r.unit, r.day
            FROM ledger_confirmations c JOIN ledger_revisions r ON r.id = c.revision_id
        ) made GROUP BY run_id, asset
    ) a JOIN ledger_inputs i ON i.run_id = a.run_id AND i.day <= a.last_day
    WHERE i.extracted IN (SELECT sha256 FROM ledger_documents WHERE content NOT LIKE :empty)
) ranked WHERE place = 1"""

# A value was given in the unit that the asset was last run in.
_STATE_UNITS = """UPDATE ledger_corrections SET unit = (
    SELECT r.unit FROM ledger_revisions r JOIN ledger_runs u ON u.id = r.run_id
    WHERE r.asset = ledger_corrections.asset AND u.ran_at <= ledger_corrections.proposed_at ORDER BY r.id DESC LIMIT 1
) WHERE value IS NOT NULL"""

# `shown` is the day before as it is published, and `known` is that with the adjustments booked by now. A closed month
# sees no revision that came after its close.
_BEFORE = """(
    SELECT MAX(p.id) FROM ledger_revisions p
    WHERE p.asset = r.asset AND p.day = {yesterday} AND p.status <> 'held' AND p.unit = r.unit
        AND p.id <= COALESCE(z.last_revision, p.id) AND ({booked})
)"""
_FIELD_STOCKS = """CREATE VIEW field_stocks AS
SELECT asset, day, node, field, opening, inflow, outflow, closing, unit, adjustment,
    closing - opening - adjustment - inflow + outflow AS gain
FROM (
    SELECT s.asset, s.day, d.node, d.field, d.inflow, d.outflow, s.unit,
        CAST(c.quantity AS DOUBLE PRECISION) AS closing,
        CASE WHEN {has_shown} THEN CAST(COALESCE(b.quantity, 0) AS DOUBLE PRECISION) ELSE d.opening END AS opening,
        CAST(CASE WHEN {has_shown} AND {has_known} THEN COALESCE(k.quantity, 0) - COALESCE(b.quantity, 0) ELSE 0 END
            AS DOUBLE PRECISION) AS adjustment
    FROM (
        SELECT r.id, r.asset, r.day, r.unit, {shown} AS shown, {known} AS known
        FROM ledger_revisions r LEFT JOIN ledger_seals z ON z.asset = r.asset AND z.month = {month}
        WHERE r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
            SELECT 1 FROM ledger_revisions later
            WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
                AND later.status <> 'held' AND later.booked_in IS NULL
        )
    ) s
    JOIN ledger_stocks d ON d.revision_id = s.id
    JOIN ledger_closing_stocks c ON c.revision_id = s.id AND c.line = d.line
    LEFT JOIN ledger_closing_stocks b ON b.revision_id = s.shown AND b.node = d.node AND b.field = d.field
    LEFT JOIN ledger_closing_stocks k ON k.revision_id = s.known AND k.node = d.node AND k.field = d.field
) chained"""
_HAS = "EXISTS (SELECT 1 FROM ledger_closing_stocks e WHERE e.revision_id = s.{} AND e.node = d.node)"

_STOCK_ADJUSTMENTS = """CREATE VIEW stock_adjustments AS
SELECT r.asset, r.day, r.booked_in, d.node, d.field, SUM(x.sign * d.inflow) AS inflow,
    SUM(x.sign * d.outflow) AS outflow, CAST(SUM(x.sign * c.quantity) AS DOUBLE PRECISION) AS closing, r.unit,
    r.revision
FROM ledger_revisions r
CROSS JOIN (SELECT 1 AS sign UNION ALL SELECT -1) x
JOIN ledger_stocks d ON d.revision_id = CASE WHEN x.sign = 1 THEN r.id ELSE (
    SELECT MAX(p.id) FROM ledger_revisions p
    WHERE p.asset = r.asset AND p.day = r.day AND p.revision < r.revision AND p.status <> 'held'
) END
JOIN ledger_closing_stocks c ON c.revision_id = d.revision_id AND c.line = d.line
WHERE r.booked_in IS NOT NULL AND r.status <> 'held'
GROUP BY r.asset, r.day, r.booked_in, d.node, d.field, r.unit, r.revision
HAVING SUM(x.sign * d.inflow) <> 0 OR SUM(x.sign * d.outflow) <> 0 OR SUM(x.sign * c.quantity) <> 0"""

_CORRECTIONS = """CREATE VIEW corrections AS
SELECT c.asset, c.first_day AS day, c.last_day, c.number, c.meter, c.factor, c.value, c.uncertainty,
    c.proposed_by, c.reason, c.proposed_at, a.approved_by, a.reason AS approval_reason, a.approved_at,
    j.rejected_by, j.reason AS rejection_reason, j.rejected_at, c.components, c.unit
FROM ledger_corrections c LEFT JOIN ledger_approvals a ON a.asset = c.asset AND a.number = c.number
    LEFT JOIN ledger_rejections j ON j.asset = c.asset AND j.number = c.number"""

_CLOSED_MONTHS = """CREATE VIEW closed_months AS
SELECT c.asset, c.month AS day, c.closed_by, c.reason, c.closed_at, z.digest
FROM ledger_closes c LEFT JOIN ledger_seals z ON z.asset = c.asset AND z.month = c.month"""


def upgrade() -> None:
    sqlite = op.get_bind().dialect.name == "sqlite"
    for view in ("field_stocks", "corrections", "closed_months"):
        op.execute(f"DROP VIEW {view}")
    created = _create_tables()
    op.execute(sa.text(_KEEP_DAYS).bindparams(empty='%"rows":[]},"analyses"%'))
    op.execute("INSERT INTO ledger_register SELECT asset, day, revision, status, booked_in FROM ledger_revisions")

    op.add_column("ledger_corrections", sa.Column("components", sa.Text))
    op.add_column("ledger_corrections", sa.Column("unit", sa.Text))
    op.execute(f"DROP TRIGGER {'ledger_corrections_no_update' if sqlite else 'append_only ON ledger_corrections'}")
    op.execute(_STATE_UNITS)
    for table in (*(table.name for table in created), "ledger_corrections"):
        _make_append_only(table, sqlite)

    yesterday = "date(r.day, '-1 day')" if sqlite else "r.day - 1"
    stocks = _FIELD_STOCKS.format(
        shown=_BEFORE.format(yesterday=yesterday, booked="p.booked_in IS NULL"),
        known=_BEFORE.format(yesterday=yesterday, booked="p.booked_in IS NULL OR p.booked_in <= r.day"),
        has_shown=_HAS.format("shown"),
        has_known=_HAS.format("known"),
        month="date(r.day, 'start of month')" if sqlite else "r.day + 1 - CAST(EXTRACT(DAY FROM r.day) AS INTEGER)",
    )
    for statement in (stocks, _STOCK_ADJUSTMENTS, _CORRECTIONS, _CLOSED_MONTHS):
        op.execute(statement)


def _column(name: str, kind: Any = sa.Text, refers_to: str = "", nullable: bool = False) -> sa.Column[Any]:
    keys = [sa.ForeignKey(refers_to, name=f"fk_{name}")] if refers_to else []
    return sa.Column(name, kind, *keys, nullable=nullable)


def _create_tables() -> list[sa.Table]:
    return [
        op.create_table(
            "ledger_source_runs",
            _column("asset"),
            _column("path"),
            _column("run_id", _ID, "ledger_runs.id"),
            sa.PrimaryKeyConstraint("asset", "path", "run_id"),
        ),
        op.create_table(
            "ledger_source_days",
            _column("asset"),
            _column("day", sa.Date),
            _column("run_id", _ID, "ledger_runs.id"),
            _column("extracted", sa.Text, "ledger_documents.sha256", nullable=True),
            _column("unit"),
            sa.PrimaryKeyConstraint("asset", "day", "run_id"),
            sqlite_with_rowid=False,
        ),
        op.create_table(
            "ledger_register",
            _column("asset"),
            _column("day", sa.Date),
            _column("revision", sa.Integer),
            _column("status"),
            _column("booked_in", sa.Date, nullable=True),
            sa.PrimaryKeyConstraint("asset", "day", "revision"),
            sqlite_with_rowid=False,
        ),
        op.create_table(
            "ledger_seals",
            _column("asset"),
            _column("month", sa.Date),
            _column("digest"),
            _column("previous", nullable=True),
            _column("last_revision", _ID),
            _column("inherited", sa.Boolean),
            sa.PrimaryKeyConstraint("asset", "month"),
        ),
        op.create_table(
            "ledger_rejections",
            _column("asset"),
            _column("number", sa.Integer),
            _column("rejected_by"),
            _column("reason"),
            _column("rejected_at", sa.DateTime(timezone=True)),
            sa.PrimaryKeyConstraint("asset", "number"),
            sa.ForeignKeyConstraint(
                ["asset", "number"], ["ledger_corrections.asset", "ledger_corrections.number"], name="fk_correction"
            ),
        ),
        op.create_table(
            "ledger_closing_stocks",
            _column("revision_id", _ID, "ledger_revisions.id"),
            _column("line", sa.Integer),
            _column("node"),
            _column("field"),
            _column("quantity", _QUANTITY),
            sa.PrimaryKeyConstraint("revision_id", "line"),
            sqlite_with_rowid=False,
        ),
    ]


def _make_append_only(table: str, sqlite: bool) -> None:
    if not sqlite:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER IF NOT EXISTS {table}_no_{change} BEFORE {change.upper()} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        )
