"""Incidents, instruments' steady offsets, and the steady part of an allocation's uncertainty."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

_LATEST = """NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
)"""
_LATEST_PUBLISHED = """r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL
)"""
_ALLOCATION = "d.product, d.field, d.quantity, d.uncertainty, r.unit, d.method, r.revision"
_LAST_COLUMNS = "d.energy, r.energy_unit, d.steady_uncertainty"

# Findings are alike if they have one subject and one topic. A fault is one topic, whichever shape fits it on the day.
# `quality` and `infeasible` cover many things, and there the same words with other figures are the same thing.
_FAULTS = "'bias', 'drift', 'noise', 'leak', 'composition_drift', 'ambiguous'"
_WORDS = "REPLACE(" * 14 + "d.message" + "".join(f", '{character}', '')" for character in "0123456789.,+-")
_TOPIC = f"""CASE
    WHEN d.kind IN ({_FAULTS}) THEN 'fault'
    WHEN d.kind IN ('quality', 'infeasible') THEN {_WORDS}
    ELSE d.kind END"""

# Time is counted in stored days, so that monthly data has incidents too. What a statistical test finds can drop out
# for a day or two near its limit, and cannot show at all on a day with no redundancy. Neither ends its incident.
_TESTED = f"d.kind IN ({_FAULTS}, 'misfit')"
_FINDINGS_IN_TIME = f"""CREATE VIEW ledger_findings_in_time AS
SELECT r.asset, r.day, d.revision_id, d.line, d.kind, d.subject, d.size, d.message, d.holds, {_TOPIC} AS topic,
    CASE WHEN {_TESTED} THEN r.days_tested ELSE r.days_run END AS clock,
    CASE WHEN {_TESTED} THEN 3 ELSE 1 END AS reach
FROM (
    SELECT r.id, r.asset, r.day,
        COUNT(*) OVER so_far AS days_run, COUNT(CASE WHEN r.dof > 0 THEN 1 END) OVER so_far AS days_tested
    FROM ledger_revisions r WHERE {_LATEST}
    WINDOW so_far AS (PARTITION BY r.asset ORDER BY r.day)
) r JOIN ledger_findings d ON d.revision_id = r.id"""

# Each finding with its incident. The latest that names a culprit speaks for the incident.
_INCIDENT_FINDINGS = """CREATE VIEW ledger_incident_findings AS
SELECT asset, day, revision_id, line, kind, subject, size, message, holds, topic, first_day,
    MAX(day) OVER incident AS last_day,
    SUM(another_day) OVER incident AS days,
    MIN(revision_id) OVER incident AS first_revision_id,
    ROW_NUMBER() OVER (
        PARTITION BY asset, subject, topic, first_day ORDER BY kind = 'ambiguous', day DESC, line
    ) = 1 AS speaks
FROM (
    SELECT marked.*, MAX(opens) OVER (PARTITION BY asset, subject, topic ORDER BY day) AS first_day
    FROM (
        SELECT f.*,
            CASE WHEN clock - LAG(clock) OVER alike <= reach THEN NULL ELSE day END AS opens,
            CASE WHEN day = LAG(day) OVER alike THEN 0 ELSE 1 END AS another_day
        FROM ledger_findings_in_time f
        WINDOW alike AS (PARTITION BY asset, subject, topic ORDER BY day, line)
    ) marked
) dated
WINDOW incident AS (PARTITION BY asset, subject, topic, first_day)"""

_INCIDENTS = """CREATE VIEW incidents AS
SELECT asset, kind, subject, first_day, last_day, days, size, message FROM ledger_incident_findings WHERE speaks"""


def upgrade() -> None:
    _create_offsets()
    _set_view("meter_offsets", "ledger_offsets", "d.subject, d.percent, d.uncertainty", _LATEST)
    for view, columns in (("field_allocations", _ALLOCATION), ("owner_allocations", f"{_ALLOCATION}, d.owner")):
        op.add_column(f"ledger_{view}", sa.Column("steady_uncertainty", sa.Double))
        _set_view(view, f"ledger_{view}", f"{columns}, {_LAST_COLUMNS}", _LATEST_PUBLISHED, replacing=True)
    for statement in (_FINDINGS_IN_TIME, _INCIDENT_FINDINGS, _INCIDENTS):
        op.execute(statement)


def _on_sqlite() -> bool:
    return op.get_bind().dialect.name == "sqlite"


def _set_view(view: str, table: str, columns: str, shown: str, replacing: bool = False) -> None:
    # In PostgreSQL, dropping a view would lose its grants, and fail if a user's own view rests on it.
    if replacing and _on_sqlite():
        op.execute(f"DROP VIEW {view}")
    create = "CREATE OR REPLACE" if replacing and not _on_sqlite() else "CREATE"
    op.execute(
        f"{create} VIEW {view} AS SELECT r.asset, r.day, {columns} "
        f"FROM ledger_revisions r JOIN {table} d ON d.revision_id = r.id WHERE {shown}"
    )


def _create_offsets() -> None:
    op.create_table(
        "ledger_offsets",
        sa.Column("revision_id", _ID, sa.ForeignKey("ledger_revisions.id", name="fk_revision_id"), nullable=False),
        sa.Column("line", sa.Integer, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("percent", sa.Double),
        sa.Column("uncertainty", sa.Double),
        sa.PrimaryKeyConstraint("revision_id", "line"),
        sqlite_with_rowid=False,
    )
    if not _on_sqlite():
        op.execute(
            "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger_offsets "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER ledger_offsets_no_{change} BEFORE {change.upper()} ON ledger_offsets BEGIN "
            "SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END"
        )
