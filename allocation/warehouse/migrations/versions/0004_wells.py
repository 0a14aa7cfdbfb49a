"""Wells, proration factors, the phases' own units, and months as periods."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_QUANTITY = sa.Numeric().with_variant(sa.Double(), "sqlite")
_REFUSAL = "The ledger is append-only: run the day again to make a new revision."

_LATEST = """NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
)"""
# As a held revision leaves the earlier one published, so does a partial one for the phases that it withholds.
_LATEST_PUBLISHED = """r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL AND (later.status <> 'partial' OR NOT EXISTS (
            SELECT 1 FROM ledger_findings w WHERE w.revision_id = later.id AND w.kind = 'withheld' AND w.subject = {}
        ))
)"""
_PUBLISHED, _BOOKED = _LATEST_PUBLISHED.format("u.phase"), "r.booked_in IS NOT NULL"
_UNIT = "COALESCE(u.unit, r.unit) AS unit"
_ENERGY = "d.energy, r.energy_unit"
_ALLOCATION = f"d.product, d.field, d.quantity, d.uncertainty, {_UNIT}, d.method, r.revision"
_ADJUSTMENT = f"r.booked_in, d.product, d.field, d.quantity, {_UNIT}, r.revision"

# Each view's table, the column that has a phase, its columns after asset and day, and which revision it shows.
_WITH_UNITS = {
    "stream_flows": ("flows", "stream", f"d.stream, d.measured, d.reconciled, d.uncertainty, d.z, {_UNIT}", _LATEST),
    "misallocations": ("misallocations", "subject", f"d.subject, d.field, d.quantity, {_UNIT}", _LATEST),
    "field_allocations": (
        "field_allocations",
        "product",
        f"{_ALLOCATION}, {_ENERGY}, d.steady_uncertainty",
        _PUBLISHED,
    ),
    "owner_allocations": (
        "owner_allocations",
        "product",
        f"{_ALLOCATION}, d.owner, {_ENERGY}, d.steady_uncertainty",
        _PUBLISHED,
    ),
    "field_adjustments": ("field_adjustments", "product", f"{_ADJUSTMENT}, {_ENERGY}", _BOOKED),
    "owner_adjustments": ("owner_adjustments", "product", f"{_ADJUSTMENT}, d.owner, {_ENERGY}", _BOOKED),
}
_WELL = "d.well, d.field, d.phase"
_NEW = {
    "well_allocations": (
        f"{_WELL}, d.hours, d.test_day, d.theoretical, d.quantity, d.uncertainty, d.unit, r.revision",
        _LATEST_PUBLISHED.format("d.phase"),
    ),
    "well_adjustments": (f"r.booked_in, {_WELL}, d.quantity, d.unit, r.revision", _BOOKED),
    "proration_factors": ("d.node, d.phase, d.theoretical, d.metered, d.factor", _LATEST),
}

# `shown` is the period before as it is published, and `known` is that with the adjustments booked by now. A closed
# month sees no revision that came after its close.
_BEFORE = """(
    SELECT MAX(p.id) FROM ledger_revisions p
    WHERE p.asset = r.asset AND p.day = {before} AND p.status <> 'held' AND p.unit = r.unit
        AND p.id <= COALESCE(z.last_revision, p.id) AND ({booked})
)"""
_FIELD_STOCKS = """SELECT asset, day, node, field, opening, inflow, outflow, closing, unit, adjustment,
    closing - opening - adjustment - inflow + outflow AS gain
FROM (
    SELECT r.asset, r.day, d.node, d.field, d.inflow, d.outflow, {unit},
        CAST(c.quantity AS DOUBLE PRECISION) AS closing,
        CASE WHEN {has_shown} THEN CAST(COALESCE(b.quantity, 0) AS DOUBLE PRECISION) ELSE d.opening END AS opening,
        CAST(CASE WHEN {has_shown} AND {has_known} THEN COALESCE(k.quantity, 0) - COALESCE(b.quantity, 0) ELSE 0 END
            AS DOUBLE PRECISION) AS adjustment
    FROM (
        SELECT r.id, r.asset, r.day, r.unit, r.revision, r.status, r.booked_in, {shown} AS shown, {known} AS known
        FROM ledger_revisions r LEFT JOIN ledger_seals z ON z.asset = r.asset AND z.month = {month}
    ) r
    JOIN ledger_stocks d ON d.revision_id = r.id
    JOIN ledger_closing_stocks c ON c.revision_id = r.id AND c.line = d.line
    LEFT JOIN ledger_phases u ON u.revision_id = r.id AND u.subject = d.node
    LEFT JOIN ledger_closing_stocks b ON b.revision_id = r.shown AND b.node = d.node AND b.field = d.field
    LEFT JOIN ledger_closing_stocks k ON k.revision_id = r.known AND k.node = d.node AND k.field = d.field
    WHERE {published}
) chained"""
_HAS = "EXISTS (SELECT 1 FROM ledger_closing_stocks e WHERE e.revision_id = r.{} AND e.node = d.node)"

_STOCK_ADJUSTMENTS = f"""SELECT r.asset, r.day, r.booked_in, d.node, d.field, SUM(x.sign * d.inflow) AS inflow,
    SUM(x.sign * d.outflow) AS outflow, CAST(SUM(x.sign * c.quantity) AS DOUBLE PRECISION) AS closing, {_UNIT},
    r.revision
FROM ledger_revisions r
CROSS JOIN (SELECT 1 AS sign UNION ALL SELECT -1) x
JOIN ledger_stocks d ON d.revision_id = CASE WHEN x.sign = 1 THEN r.id ELSE (
    SELECT MAX(p.id) FROM ledger_revisions p
    WHERE p.asset = r.asset AND p.day = r.day AND p.revision < r.revision AND p.status <> 'held'
) END
JOIN ledger_closing_stocks c ON c.revision_id = d.revision_id AND c.line = d.line
LEFT JOIN ledger_phases u ON u.revision_id = d.revision_id AND u.subject = d.node
WHERE r.booked_in IS NOT NULL AND r.status <> 'held'
GROUP BY r.asset, r.day, r.booked_in, d.node, d.field, u.unit, r.unit, r.revision
HAVING SUM(x.sign * d.inflow) <> 0 OR SUM(x.sign * d.outflow) <> 0 OR SUM(x.sign * c.quantity) <> 0"""


def upgrade() -> None:
    sqlite = op.get_bind().dialect.name == "sqlite"
    op.add_column("ledger_revisions", sa.Column("period", sa.Text))
    for table in _create_tables():
        _make_append_only(table, sqlite)
    op.create_index("ix_ledger_phases", "ledger_phases", ["revision_id", "subject"], unique=True)

    for view, (columns, shown) in _NEW.items():
        op.execute(f"CREATE VIEW {view} AS {_select(view, columns)} WHERE {shown}")
    changed = {
        view: f"{_select(table, columns)} LEFT JOIN ledger_phases u ON u.revision_id = r.id AND u.subject = d.{subject}"
        f" WHERE {shown}"
        for view, (table, subject, columns, shown) in _WITH_UNITS.items()
    }
    for view, query in (changed | {"field_stocks": _stocks(sqlite), "stock_adjustments": _STOCK_ADJUSTMENTS}).items():
        # In PostgreSQL, dropping a view would lose its grants, and fail if a user's own view rests on it.
        if sqlite:
            op.execute(f"DROP VIEW {view}")
        op.execute(f"{'CREATE' if sqlite else 'CREATE OR REPLACE'} VIEW {view} AS {query}")


def _select(table: str, columns: str) -> str:
    return f"SELECT r.asset, r.day, {columns} FROM ledger_revisions r JOIN ledger_{table} d ON d.revision_id = r.id"


def _stocks(sqlite: bool) -> str:
    month, day = (
        ("date(r.day, '-1 month')", "date(r.day, '-1 day')")
        if sqlite
        else ("CAST(r.day - INTERVAL '1 month' AS DATE)", "r.day - 1")
    )
    before = f"CASE WHEN r.period = 'month' THEN {month} ELSE {day} END"
    return _FIELD_STOCKS.format(
        unit=_UNIT,
        published=_PUBLISHED,
        shown=_BEFORE.format(before=before, booked="p.booked_in IS NULL"),
        known=_BEFORE.format(before=before, booked="p.booked_in IS NULL OR p.booked_in <= r.day"),
        has_shown=_HAS.format("shown"),
        has_known=_HAS.format("known"),
        month="date(r.day, 'start of month')" if sqlite else "r.day + 1 - CAST(EXTRACT(DAY FROM r.day) AS INTEGER)",
    )


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def _create_tables() -> list[str]:
    def quantity() -> sa.Column[Any]:
        return sa.Column("quantity", _QUANTITY, nullable=False)

    details = {
        "ledger_well_allocations": [
            *_texts("well", "field", "phase"),
            *_numbers("hours"),
            sa.Column("test_day", sa.Date),
            *_numbers("theoretical"),
            quantity(),
            *_numbers("uncertainty"),
            *_texts("unit"),
        ],
        "ledger_well_adjustments": [*_texts("well", "field", "phase", "unit"), quantity()],
        "ledger_proration_factors": [*_texts("node", "phase"), *_numbers("theoretical", "metered", "factor")],
        "ledger_phases": _texts("subject", "phase", "unit"),
    }
    for name, columns in details.items():
        op.create_table(
            name,
            sa.Column("revision_id", _ID, sa.ForeignKey("ledger_revisions.id", name="fk_revision_id"), nullable=False),
            sa.Column("line", sa.Integer, nullable=False),
            *columns,
            sa.PrimaryKeyConstraint("revision_id", "line"),
            sqlite_with_rowid=False,
        )
    return list(details)


def _make_append_only(table: str, sqlite: bool) -> None:
    if not sqlite:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER {table}_no_{change} BEFORE {change.upper()} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        )
