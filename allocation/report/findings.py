"""The findings, with each that recurs told once."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

import sqlalchemy as sa

from allocation.report.stored import Stored
from allocation.report.wording import Stretch, stretches
from allocation.warehouse import tables

FAULTS = ("bias", "leak", "drift", "noise", "composition_drift", "ambiguous")
_NAMES = {
    "bias": "Bias",
    "leak": "Leak",
    "ambiguous": "Suspect",
    "imbalance": "Unexplained imbalance",
    "infeasible": "Infeasible",
    "meter_failed": "Failed meter",
    "drift": "Drift",
    "noise": "Noise",
    "composition_drift": "Composition drift",
    "unsteady": "Unsteady",
    "quality": "Data quality",
}
_MOST_FIELDS = 8


@dataclass
class Persistence:
    """A fault that rests on many days, as it stood on the last day of a stretch."""

    since: date
    found: date
    last: date
    percent: float
    uncertainty: float
    misallocated: list[tuple[str, float]] = field(default_factory=list)  # by field, the largest alone


@dataclass(eq=False)
class Note:
    """One finding, on all the days that have it."""

    kind: str
    subject: str | None
    holds: bool
    messages: dict[date, str] = field(default_factory=dict)
    persistent: list[Persistence] = field(default_factory=list)

    @property
    def title(self) -> str:
        name = _NAMES.get(self.kind, self.kind)
        return f"{name}: {self.subject}" if self.subject else name

    @property
    def last(self) -> date:
        return max(self.messages)

    @property
    def stretches(self) -> list[Stretch]:
        return stretches(self.messages)


def notes_of(stored: Stored) -> list[Note]:
    """The most pressing first."""
    reasons = _reasons(stored)
    notes: dict[object, Note] = {}
    for day, kind, subject, message in stored.view("findings", "kind", "subject", "message").to_numpy().tolist():
        holds = (day, message) in reasons
        # These kinds cover many different things. The same words with other figures are the same thing.
        words = re.sub(r"[-+]?\d[\d,.]*", "", message) if kind in ("quality", "infeasible") else ""
        said = notes.setdefault((kind, subject, holds, words), Note(kind, subject, holds)).messages
        said[day] = f"{said[day]} {message}" if day in said else message
    _add_persistence(stored, list(notes.values()))
    return sorted(notes.values(), key=_urgency)


def _urgency(note: Note) -> tuple[object, ...]:
    chance = note.kind in ("imbalance", "ambiguous")
    return not note.holds, not note.persistent, chance, -len(note.messages), -note.last.toordinal(), note.title


def _reasons(stored: Stored) -> set[tuple[date, str]]:
    """Which findings hold their day: the view does not say."""
    findings, revisions = tables.details["findings"], tables.revisions.c
    query = sa.select(revisions.day, revisions.revision, findings.c.message).join_from(tables.revisions, findings)
    rows = stored.connection.execute(query.where(stored.in_range, revisions.status == "held", findings.c.holds))
    latest = stored.days["revision"].to_dict()
    return {(day, message) for day, revision, message in rows if revision == latest[day]}


def _add_persistence(stored: Stored, notes: list[Note]) -> None:
    faults = stored.view("persistent_faults", "kind", "subject", "since", "percent", "uncertainty")
    figures = {(day, kind, subject): rest for day, kind, subject, *rest in faults.to_numpy().tolist()}
    ends: dict[tuple[date, str | None], list[Persistence]] = defaultdict(list)
    for note in notes:
        for found, last in stretches(day for day in note.messages if (day, note.kind, note.subject) in figures):
            since, percent, uncertainty = figures[last, note.kind, note.subject]
            note.persistent.append(Persistence(date.fromisoformat(str(since)), found, last, percent, uncertainty))
            ends[last, note.subject].append(note.persistent[-1])
    rows = stored.view("misallocations", "subject", "field", "quantity", day=sorted({day for day, _ in ends}))
    for day, subject, name, quantity in sorted(rows.to_numpy().tolist(), key=lambda row: (-abs(row[3]), row[2])):
        for persistence in ends.get((day, subject), []):
            if quantity and len(persistence.misallocated) < _MOST_FIELDS:
                persistence.misallocated.append((name, quantity))
