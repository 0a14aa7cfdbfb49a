"""Can these days be trusted, and what must be done?"""

import itertools
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, NamedTuple

import sqlalchemy as sa
from scipy import special

from allocation.engine.wording import listed
from allocation.report.findings import FAULTS, Note
from allocation.report.meters import limits_of
from allocation.report.stored import Stored
from allocation.report.wording import Stretch, count, length, spans, stretches

_MOST_OF_A_KIND = 5
_BEYOND_CHANCE = 0.001  # for the number of days that fail the global test with no culprit


class Action(NamedTuple):
    title: str
    text: str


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
    untested = [day for day in stored.days.index[~(stored.days["dof"] > 0)] if stored.days["status"][day] != "held"]
    actions = [
        *_for_held(stored, notes, held),
        *([Action(f"Not run: {spans(absent)}", "Run these days. No total here includes them.")] if absent else []),
        *_for_faults(stored, [note for note in notes if not note.holds]),
        *_for_backup(notes, backup),
        *_for_untested(untested),
        *_for_decisions(stored),
    ]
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
    return (
        listed([f"{count(days, 'day')} {'has' if days == 1 else 'have'} {what}" for days, what in parts if days]) + "."
    )


def _for_held(stored: Stored, notes: list[Note], held: list[date]) -> list[Action]:
    reasons = [note for note in notes if note.holds]
    actions = _capped([Action(f"Held: {spans(note.stretches)}", _latest(note)) for note in reasons], "reason")
    if held:
        published = stored.select("field_allocations", sa.column("day", sa.Date)).distinct()
        if earlier := set(held).intersection(stored.connection.scalars(published)):
            text = "Its figures are in the totals here and in the allocation views, though the latest run was held."
            actions.append(Action(f"An earlier revision stays published: {spans(stretches(earlier))}", text))
    return actions


def _for_faults(stored: Stored, notes: list[Note]) -> list[Action]:
    last = stored.days.index[-1]
    # One day's suspicion is often chance. A failed meter has its own action.
    serious = [note for note in notes if note.kind in FAULTS and (note.kind != "ambiguous" or note.persistent)]
    current = [note for note in notes if note.last == last and (note in serious or note.kind == "quality")]
    actions = [Action(f"{note.title}, on the last day", note.messages[last]) for note in current]
    for note in serious:
        late = [
            (fault.since, fault.found - timedelta(days=1)) for fault in note.persistent if fault.since < fault.found
        ]
        found = {day for other in serious if other.subject == note.subject for day in other.messages}
        if unseen := [day for day in stored.days.index if any(a <= day <= b for a, b in late) and day not in found]:
            text = f"It seems to have begun before it was found: review {spans(stretches(unseen))}."
            text = text if note.last == last else f"{_latest(note)} {text}"
            actions.append(Action(f"{note.title}, {spans(note.stretches)}", text))
        elif note.last != last:
            actions.append(Action(f"{note.title}, {spans(note.stretches)}", _latest(note)))

    return _capped(actions, "fault") + _for_doubts(stored, notes, serious)


def _for_doubts(stored: Stored, notes: list[Note], serious: list[Note]) -> list[Action]:
    """The days on which something is amiss, with no clear culprit."""
    explained = {day for note in serious for day in note.messages}
    suspected = [note for note in notes if note.kind == "ambiguous" and note not in serious]
    actions = []
    if suspected:
        days = stretches(day for note in suspected for day in note.messages)
        names = listed([str(note.subject) for note in suspected], most=5)
        text = f"The data cannot name one culprit. The findings give the alternatives to {names}."
        actions.append(Action(f"A fault is suspected on {count(length(days), 'day')}", text))
    limits = limits_of(stored).drop(list(explained)).dropna()
    failed, alpha = int((stored.days["chi_square"][limits.index] > limits).sum()), stored.asset.gross_errors.alpha
    if failed and special.bdtrc(failed - 1, len(limits), alpha) < _BEYOND_CHANCE:
        title = f"The global test fails on {failed:,} of {count(len(limits), 'day')} with no clear fault"
        actions.append(Action(title, "That is beyond chance: look for a fault, or for uncertainties stated too small."))
    return actions


def _for_backup(notes: list[Note], backup: list[date]) -> list[Action]:
    if not backup:
        return []
    days = set(backup)
    failed = [note.subject for note in notes if note.kind == "meter_failed" and days.intersection(note.messages)]
    meters = listed(list(dict.fromkeys(filter(None, failed))) or ["a failed meter"], most=5)
    text = f"Allocated without {meters}. Run the days again if the readings arrive."
    return [Action(f"Backup: {spans(stretches(backup))}", text)]


def _for_untested(days: list[date]) -> list[Action]:
    text = "No reading was redundant, so a faulty meter would not have shown. Check the readings by other means."
    return [Action(f"Not tested: {spans(stretches(days))}", text)] if days else []


def _for_decisions(stored: Stored) -> list[Action]:
    rows = stored.view("revisions", "revision", "status", "approved_by", "booked_in")
    rows = rows[rows["status"] != "held"]
    actions = []
    if len(
        approved := rows[rows["approved_by"].notna() & (rows["revision"] == rows["day"].map(stored.days["revision"]))]
    ):
        text = f"Held by the checks, then approved by {listed(sorted(set(approved['approved_by'])))}. See the findings."
        actions.append(Action(f"Published on approval: {spans(stretches(approved['day']))}", text))
    if len(booked := rows[rows["booked_in"].notna()]):
        text = (
            "The totals here stay as they were at the close. Invoice the differences, from the view field_adjustments."
        )
        actions.append(Action(f"Changed after the month's close: {spans(stretches(booked['day']))}", text))
    return actions


def _latest(note: Note) -> str:
    return note.messages[note.last] if len(note.messages) == 1 else f"On {note.last}: {note.messages[note.last]}"


def _capped(actions: list[Action], noun: str) -> list[Action]:
    if len(actions) <= _MOST_OF_A_KIND + 1:
        return actions
    more = Action(f"And {count(len(actions) - _MOST_OF_A_KIND, f'more {noun}')}", "See the findings.")
    return [*actions[:_MOST_OF_A_KIND], more]
