"""The report's list of incidents.

A meter that drifts for a month gives a finding on each day, and perhaps several incidents. A reader wants one item for
it, so everything about one subject and topic is gathered into one `Note`.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from allocation.report.stored import Stored
from allocation.report.wording import spans
from allocation.support.wording import Stretch, count, span, stretches
from allocation.warehouse.incidents import Incident, incidents_between

FAULTS = ("bias", "leak", "drift", "noise", "composition_drift", "ambiguous")
_MOST_SPANS = 4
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
    "withheld": "Not published",
    "misfit": "The model does not fit",
}


class Estimate(NamedTuple):
    """A day's row of the view `persistent_faults`."""

    kind: str
    since: date
    percent: float
    uncertainty: float


@dataclass(eq=False)
class Note:
    """One thing that is amiss, with its message on each day of the range. Its kind is the latest that is sure."""

    kind: str
    subject: str | None
    holds: bool
    incidents: list[Incident] = field(default_factory=list)  # whole, though they may reach beyond the range
    messages: dict[date, str] = field(default_factory=dict)
    suspected: bool = False  # whether on some day it was only the likeliest culprit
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

    @property
    def when(self) -> str:
        """Its latest incidents, or for a reason to hold, the days that are held."""
        if self.holds:
            days, text = len(self.messages), spans(self.stretches)
        else:
            days = sum(one.days for one in self.incidents)
            text = ", ".join(span(one.first_day, one.last_day) for one in self.incidents[-_MOST_SPANS:])
            text += f" and {len(self.incidents) - _MOST_SPANS:,} earlier" * (len(self.incidents) > _MOST_SPANS)
        several = f"{count(len(self.incidents), 'incident')}, " * (len(self.incidents) > 1)
        return f"{several}{count(days, 'day')}: {text}" if days > 1 else text


def notes_of(stored: Stored) -> list[Note]:
    """The most pressing first."""
    held = set(stored.with_status("held"))
    notes: dict[object, Note] = {}
    for incident in incidents_between(stored.connection, stored.name, stored.first, stored.last):
        for day, kind, message, holding, _ in incident.findings:
            holds = holding and day in held
            note = notes.setdefault((incident.subject, incident.topic, holds), Note(kind, incident.subject, holds))
            if not note.incidents or note.incidents[-1] is not incident:
                note.incidents.append(incident)
            note.messages[day] = f"{note.messages[day]} {message}" if day in note.messages else message
            if kind == "ambiguous":
                note.suspected = True
            else:
                note.kind = kind
    _add_estimates(stored, list(notes.values()))
    return sorted(notes.values(), key=_urgency)


def _urgency(note: Note) -> tuple[object, ...]:
    chance = note.kind in ("imbalance", "ambiguous")
    return not note.holds, chance, not note.persistent, -len(note.messages), -note.last.toordinal(), note.title


def _add_estimates(stored: Stored, notes: list[Note]) -> None:
    rows = stored.view("persistent_faults", "kind", "subject", "since", "percent", "uncertainty").to_numpy().tolist()
    estimates = {
        (day, subject): Estimate(kind, date.fromisoformat(str(since)), *rest)
        for day, kind, subject, since, *rest in rows
    }
    for note in notes:
        kinds = FAULTS if note.kind in FAULTS else (note.kind,)
        found = {day: estimates.get((day, note.subject)) for day in note.messages}
        note.persistent = {day: one for day, one in found.items() if one and one.kind in kinds}
