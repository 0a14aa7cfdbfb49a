"""Can these days be trusted?"""

import itertools
from dataclasses import dataclass
from datetime import date
from typing import Literal

from allocation.report.actions import Action, actions_for
from allocation.report.findings import FAULTS, Note
from allocation.report.stored import Stored
from allocation.support.wording import Stretch, count, length, listed


@dataclass(frozen=True)
class Verdict:
    level: Literal["stop", "check", "sound"]
    headline: str
    counts: dict[str, int]  # of days, by status
    basis: str
    actions: list[Action]


def verdict_of(stored: Stored, notes: list[Note]) -> Verdict:
    held, backup, absent = stored.with_status("held"), stored.with_status("backup"), _not_run(stored)
    counts = {"allocated": len(stored.with_status("allocated")), "backup": len(backup), "held": len(held)}
    counts["absent"] = length(absent)
    actions = actions_for(stored, notes, absent)
    basis = _basis(stored, notes)
    if held or absent:
        problems = [f"{count(len(held), 'day')} held"] * bool(held)
        problems += [f"{count(counts['absent'], 'day')} not run"] * bool(absent)
        return Verdict("stop", f"Not ready to invoice: {' and '.join(problems)}.", counts, basis, actions)
    published = "The day is published" if len(stored.days) == 1 else f"All {len(stored.days):,} days are published"
    if actions:
        return Verdict("check", f"{published}, with points to check before you invoice.", counts, basis, actions)
    return Verdict("sound", f"{published}, and nothing needs action.", counts, basis, actions)


def _not_run(stored: Stored) -> list[Stretch]:
    edges = [stored.first.toordinal() - 1, *map(date.toordinal, stored.days.index), stored.last.toordinal() + 1]
    return [(date.fromordinal(a + 1), date.fromordinal(b - 1)) for a, b in itertools.pairwise(edges) if b - a > 1]


def _basis(stored: Stored, notes: list[Note]) -> str:
    faulty = {day for note in notes if note.kind in FAULTS for day in note.messages}
    other = {day for note in notes for day in note.messages} - faulty
    parts = [
        (len(stored.days) - len(faulty) - len(other), "no finding"),
        (len(faulty), "a fault found or suspected"),
        (len(other), "another finding" if faulty else "a finding"),
    ]
    counted = [f"{count(days, 'day')} {'has' if days == 1 else 'have'} {what}" for days, what in parts if days]
    return f"{listed(counted)}."
