"""The list under the report's verdict: what someone must do before these days are invoiced.

Days that cannot be invoiced come first, then faults, and then what only needs to be known. A kind of point that occurs
many times is cut short, and says where the rest are.
"""

import itertools
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa
from scipy import special

from allocation.asset.calendar import period_of
from allocation.books import pending
from allocation.report.findings import FAULTS, Note
from allocation.report.meters import limits_of
from allocation.report.stored import Stored
from allocation.report.wording import spans
from allocation.support.wording import Stretch, count, listed, span, stretches
from allocation.warehouse import corrections, months

_REMEDIES = {"leak": "Look for a leak at {}", "composition_drift": "Get a new analysis for {}"}
_MOST_OF_A_KIND = 5
_BEYOND_CHANCE = 0.001  # for how many days fail the global test with no culprit, or how badly one does


class Action(NamedTuple):
    title: str
    text: str


def actions_for(stored: Stored, notes: list[Note], absent: list[Stretch]) -> list[Action]:
    """The most pressing first. `absent` is the days that have not been run."""
    held, backup = stored.with_status("held"), stored.with_status("backup")
    untested = [day for day in stored.days.index[~(stored.days["dof"] > 0)] if stored.days["status"][day] != "held"]
    return [
        *_for_held(stored, notes, held),
        *(Action(f"Partial: {spans(note.stretches)}", _latest(note)) for note in notes if note.kind == "withheld"),
        *([Action(f"Not run: {spans(absent)}", "Run these days. No total here includes them.")] if absent else []),
        *_for_pending(stored),
        *_for_faults(stored, [note for note in notes if not note.holds]),
        *_for_backup(notes, backup),
        *_for_untested(untested),
        *_for_decisions(stored),
        *_for_sales(stored),
    ]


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
    """One for each culprit, which takes in the days on which it was only the likeliest."""
    last = stored.days.index[-1]
    faults = [note for note in notes if note.kind in FAULTS]
    named = sorted((note for note in faults if note.kind != "ambiguous"), key=lambda note: note.last != last)
    misfits = [note for note in notes if note.kind == "misfit"]
    explained = {day for note in (*named, *misfits) for day in note.messages}
    return [
        *(Action(f"{note.name} {_when(set(note.messages))}", _latest(note)) for note in misfits),
        *_capped([_for_culprit(stored, note) for note in named], "fault"),
        *_for_doubts(stored, [note for note in faults if note.kind == "ambiguous"], explained),
        *_for_warnings(stored, [note for note in notes if note.kind in ("quality", "unsteady")]),
    ]


def _for_culprit(stored: Stored, note: Note) -> Action:
    days = set(note.messages)
    title = _REMEDIES.get(note.kind, "Have {} checked").format(note.subject) if note.subject else note.name
    if len(days) == 1 and not note.persistent:
        return Action(title, f"On {note.last}: {note.messages[note.last]}")

    text = f"{note.name} found{' or suspected' * note.suspected} {_when(days)}"
    if sized := [day for day, estimate in note.persistent.items() if estimate.kind not in ("noise", "ambiguous")]:
        latest = note.persistent[max(sized)]
        text += f", last put at {latest.percent:+.2f}% ± {latest.uncertainty:.2f}%"
    sentences = [text, *["It is still in force on the last day"] * (max(days) == stored.days.index[-1])]
    if uncorrected := sum(stored.asset_on(day).fault_action == "report" for day in days):
        sentences.append(f"As gross_errors.action asks, it is left uncorrected on {count(uncorrected, 'day')}")
    since = {
        earlier for day, estimate in note.persistent.items() for earlier in stored.days.loc[estimate.since : day].index
    }
    if unseen := since - days:
        sentences.append(f"It seems to have gone unnoticed {_when(unseen)}: review what was allocated then")
    return Action(title, ". ".join(sentences) + ".")


def _when(days: set[date]) -> str:
    return f"on {count(len(days), 'day')} from {span(min(days), max(days))}" if len(days) > 1 else f"on {min(days)}"


def _for_doubts(stored: Stored, suspected: list[Note], explained: set[date]) -> list[Action]:
    """The days on which something is amiss, with no clear culprit."""
    actions = []
    if days := {day for note in suspected for day in note.messages}:
        names = listed([str(note.subject) for note in suspected], most=5)
        title = f"A fault with no clear culprit is suspected on {count(len(days), 'day')}"
        actions.append(Action(title, f"See the incidents of {names} for what to check."))
    limits = limits_of(stored).drop(list(explained)).dropna()
    tested, alpha = stored.days.loc[limits.index], stored.asset.gross_errors.alpha
    if failed := int((tested["chi_square"] > limits).sum()):
        too_many = special.bdtrc(failed - 1, len(tested), alpha)
        too_far = special.chdtrc(tested["dof"], tested["chi_square"]).min() * len(tested)
        if min(too_many, too_far) < _BEYOND_CHANCE:
            title = f"The global test fails on {failed:,} of {count(len(tested), 'day')} with no clear fault"
            text = "That is beyond chance: look for a fault, or for uncertainties stated too small."
            actions.append(Action(title, text))
    return actions


def _for_warnings(stored: Stored, notes: list[Note]) -> list[Action]:
    """Those of the last day in full, since they can still be acted on."""
    last = stored.days.index[-1]
    current = [Action(f"{note.title}, on the last day", note.messages[last]) for note in notes if note.last == last]
    actions = _capped(current, "warning")
    if earlier := [note for note in notes if note.last != last]:
        titles = listed(list(dict.fromkeys(note.title for note in earlier)), most=3)
        days = {day for note in earlier for day in note.messages}
        actions.append(Action(f"Read the warnings {_when(days)}", f"See the incidents under {titles}."))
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
    latest = rows[rows["revision"] == rows["day"].map(stored.days["revision"])]
    approved, booked = latest.dropna(subset="approved_by"), rows[rows["status"] != "held"].dropna(subset="booked_in")
    actions = []
    if len(approved):
        text = (
            f"Held, then approved by {listed(sorted(set(approved['approved_by'])))}. The incidents say what was wrong."
        )
        actions.append(Action(f"Published on approval: {spans(stretches(approved['day']))}", text))
    if len(booked):
        text = "The totals here stay as they were at the close. The differences are listed as adjustments."
        actions.append(Action(f"Changed after the month's close: {spans(stretches(booked['day']))}", text))
    month = sa.column("booked_in", sa.Date).between(stored.first.replace(day=1), stored.last)
    day = sa.column("day", sa.Date)
    earlier = sa.union(
        *(
            sa.select(day)
            .select_from(sa.table(view))
            .where(sa.column("asset") == stored.name, month, day < stored.first)
            for view in ("field_adjustments", "owner_adjustments")
        )
    )
    if days := list(stored.connection.scalars(earlier)):
        text = "Invoice their adjustments with this period. They are listed under the totals, and are not part of them."
        actions.append(Action(f"Closed days are adjusted in this period: {spans(stretches(days))}", text))
    return actions


def _for_pending(stored: Stored) -> list[Action]:
    connection, actions = stored.connection, []
    closed = months.closed(connection, stored.name)
    outdated = pending.outdated(connection, stored.name, stored.first, stored.last)
    if outdated := {day: causes for day, causes in outdated.items() if day.replace(day=1) not in closed}:
        actions.append(Action(f"Out of date: {pending.in_words(outdated)}", "Run these days again."))
    if awaited := pending.awaiting_adjustment(connection, stored.name, until=stored.last):
        text = "Their latest figures are not in the books. Run these days again, and approve any that is held."
        actions.append(Action(f"Closed days whose adjustment is pending: {pending.in_words(awaited)}", text))
    proposals = []
    for one in corrections.waiting(connection, stored.name):
        if one.first_day <= stored.last:
            text = (
                f"{one.proposed_by} has proposed it for {one.meter}, {span(one.first_day, one.last_day)}: {one.reason}"
            )
            proposals.append(Action(f"Approve or reject correction {one.number}", text))
    return actions + _capped(proposals, "correction", "See the warehouse's view of corrections.")


def _for_sales(stored: Stored) -> list[Action]:
    actions = []
    for day in stored.days.index:
        for field, entries in stored.asset_on(day).owners.items():
            for before, entry in itertools.pairwise(entries):
                if period_of(stored.asset, entry.first) == day and entry.shares != before.shares:
                    then, now = (listed([f"{o} {s:g}%" for o, s in one.shares.items()]) for one in (before, entry))
                    text = f"It went from {then} to {now}. Check that each owner is invoiced for its own days."
                    actions.append(Action(f"{field} changed owners on {entry.first}", text))
    return _capped(actions, "sale", "See the owners in the asset file.")


def _latest(note: Note) -> str:
    return note.messages[note.last] if len(note.messages) == 1 else f"On {note.last}: {note.messages[note.last]}"


def _capped(actions: list[Action], noun: str, where: str = "See the incidents.") -> list[Action]:
    if len(actions) <= _MOST_OF_A_KIND + 1:
        return actions
    more = Action(f"And {count(len(actions) - _MOST_OF_A_KIND, f'more {noun}')}", where)
    return [*actions[:_MOST_OF_A_KIND], more]
