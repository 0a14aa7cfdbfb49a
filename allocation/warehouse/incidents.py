"""Reading incidents: runs of like findings. The views alone decide which findings belong together."""

from collections import defaultdict
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.results import FindingKind
from allocation.warehouse import tables

BY_CHANCE = ("imbalance", "unsteady")  # these come and go on a sound plant, and name nothing to mend

_VIEW = sa.table(
    "ledger_incident_findings",
    *map(sa.column, ("asset", "revision_id", "first_revision_id", "line", "kind", "subject", "topic", "message")),
    *(sa.column(name, sa.Date) for name in ("day", "first_day", "last_day")),
    *(sa.column(name, sa.Boolean) for name in ("holds", "speaks")),
    sa.column("days", sa.Integer),
)


class DayFinding(NamedTuple):
    day: date
    kind: FindingKind
    message: str
    holds: bool
    opened: bool  # whether its day was the first of the incident's to be stored, which need not be the earliest


class Incident(NamedTuple):
    """A row of the view `incidents`, with its findings on the days that were asked for."""

    kind: FindingKind
    subject: str | None
    first_day: date
    last_day: date
    days: int
    message: str
    topic: str  # with `subject`, what it shares with other incidents of the same thing
    findings: list[DayFinding]


def incidents_between(connection: sa.Connection, asset: str, first: date, last: date) -> list[Incident]:
    """Those with a finding in the range, in order of their first day. Each may reach beyond the range."""
    revisions = tables.revisions.c
    any_finding = sa.select(revisions.id).join_from(tables.revisions, tables.details["findings"]).limit(1)
    if not connection.scalar(any_finding.where(revisions.asset == asset, revisions.day.between(first, last))):
        return []  # found by index, whereas the view reads the asset's whole history
    found = _VIEW.c
    query = (
        sa.select(_VIEW)
        .where(found.asset == asset, found.first_day <= last, found.last_day >= first)
        .where(found.speaks | found.day.between(first, last))
        .order_by(found.first_day, found.day, found.line)
    )
    speakers: dict[object, Any] = {}
    findings = defaultdict(list)
    for row in connection.execute(query):
        key = row.subject, row.topic, row.first_day
        if row.speaks:
            speakers[key] = row
        if first <= row.day <= last:
            opened = row.revision_id == row.first_revision_id
            findings[key].append(DayFinding(row.day, row.kind, row.message, row.holds, opened))
    rows = ((speakers[key], some) for key, some in findings.items())
    return [Incident(r.kind, r.subject, r.first_day, r.last_day, r.days, r.message, r.topic, some) for r, some in rows]
