"""The findings, with each that recurs told once."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from allocation.report.stored import Stored
from allocation.support.wording import Stretch, stretches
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


class Estimate(NamedTuple):
    """A day's row of the view `persistent_faults`."""

    since: date
    percent: float
    uncertainty: float


@dataclass(eq=False)
class Note:
    """One finding, on all the days that have it."""

    kind: str
    subject: str | None
    holds: bool
    messages: dict[date, str] = field(default_factory=dict)
    persistent: dict[date, Estimate] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return _NAMES.get(self.kind, self.kind)

    @property
    def title(self) -> str:
        return f"{self.name}: {self.subject}" if self.subject else self.name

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
    _add_estimates(stored, list(notes.values()))
    return sorted(notes.values(), key=_urgency)


def _urgency(note: Note) -> tuple[object, ...]:
    chance = note.kind in ("imbalance", "ambiguous")
    return not note.holds, chance, not note.persistent, -len(note.messages), -note.last.toordinal(), note.title


def _reasons(stored: Stored) -> set[tuple[date, str]]:
    """Which findings hold their day: the view does not say."""
    findings, revisions = tables.details["findings"], tables.revisions.c
    query = sa.select(revisions.day, revisions.revision, findings.c.message).join_from(tables.revisions, findings)
    rows = stored.connection.execute(query.where(stored.in_range, revisions.status == "held", findings.c.holds))
    latest = stored.days["revision"].to_dict()
    return {(day, message) for day, revision, message in rows if revision == latest[day]}


def _add_estimates(stored: Stored, notes: list[Note]) -> None:
    rows = stored.view("persistent_faults", "kind", "subject", "since", "percent", "uncertainty").to_numpy().tolist()
    estimates = {
        (day, kind, subject): Estimate(date.fromisoformat(str(since)), *rest)
        for day, kind, subject, since, *rest in rows
    }
    for note in notes:
        note.persistent = {day: one for day in note.messages if (one := estimates.get((day, note.kind, note.subject)))}
