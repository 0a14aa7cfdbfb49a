"""The report's first lines, which say whether a range of days can be invoiced.

It cannot if any day is held, partial or not run. Otherwise it can, with or without points to check first.
"""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from allocation.asset.calendar import next_period, period_of, periods_between
from allocation.report.actions import Action, actions_for
from allocation.report.findings import FAULTS, Note
from allocation.report.stored import Stored
from allocation.support.wording import Stretch, count, listed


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
    counts["absent"] = sum(len(periods_between(stored.asset, *stretch)) for stretch in absent)
    partial, noun = stored.with_status("partial"), stored.asset.period
    if partial:
        counts["partial"] = len(partial)
    actions = actions_for(stored, notes, absent)
    basis = _basis(stored, notes)
    if held or partial or absent:
        problems = [f"{count(len(held), noun)} held"] * bool(held)
        problems += [f"{count(len(partial), noun)} partial"] * bool(partial)
        problems += [f"{count(counts['absent'], noun)} not run"] * bool(absent)
        return Verdict("stop", f"Not ready to invoice: {' and '.join(problems)}.", counts, basis, actions)
    published = (
        f"The {noun} is published" if len(stored.days) == 1 else f"All {len(stored.days):,} {noun}s are published"
    )
    if actions:
        return Verdict("check", f"{published}, with points to check before you invoice.", counts, basis, actions)
    return Verdict("sound", f"{published}, and nothing needs action.", counts, basis, actions)


def _not_run(stored: Stored) -> list[Stretch]:
    firsts = [stored.first.toordinal(), *(next_period(stored.asset, day).toordinal() for day in stored.days.index)]
    lasts = [*(day.toordinal() - 1 for day in stored.days.index), stored.last.toordinal()]
    gaps = [(date.fromordinal(a), date.fromordinal(b)) for a, b in zip(firsts, lasts, strict=True) if a <= b]
    return [gap for gap in gaps if period_of(stored.asset, gap[1]) >= gap[0]]  # not the end of a month before the range


def _basis(stored: Stored, notes: list[Note]) -> str:
    faulty = {day for note in notes if note.kind in FAULTS for day in note.messages}
    other = {day for note in notes for day in note.messages} - faulty
    parts = [
        (len(stored.days) - len(faulty) - len(other), "no finding"),
        (len(faulty), "a fault found or suspected"),
        (len(other), "another finding" if faulty else "a finding"),
    ]
    counted = [
        f"{count(days, stored.asset.period)} {'has' if days == 1 else 'have'} {what}" for days, what in parts if days
    ]
    return f"{listed(counted)}."
