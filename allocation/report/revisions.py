"""The runs that stored these days, and what each later revision changed."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.report.stored import Stored
from allocation.report.wording import spans
from allocation.support.wording import count, stretches, utc_minute
from allocation.warehouse import tables

_MOST_REVISIONS, _MOST_RUNS, _MOST_FIELDS = 50, 10, 4


class Run(NamedTuple):
    when: str
    who: str
    where: str
    days: str


class Revision(NamedTuple):
    day: date
    number: int
    when: str
    who: str
    why: str
    status: str
    change: str


@dataclass(frozen=True)
class Revisions:
    """The latest of each, and how many there are in all."""

    revisions: list[Revision]
    revision_count: int
    revised_days: int
    runs: list[Run]
    run_count: int


def revisions_of(stored: Stored) -> Revisions:
    rows = _rows(stored)
    by_run, later = defaultdict(list), []
    published: dict[date, Any] = {}
    for position, row in enumerate(rows):
        by_run[row.run_id].append(row)
        if row.revision > 1:
            later.append((row, rows[position - 1], published.get(row.day)))
        if row.status != "held":
            published[row.day] = row

    shown = sorted(later, key=lambda each: each[0].id, reverse=True)[:_MOST_REVISIONS]
    quantities = _quantities(stored, (each.id for row, _, before in shown for each in (row, before) if each))
    revisions = [
        Revision(
            row.day,
            row.revision,
            *_deed(row),
            row.status if row.status == previous.status else f"{previous.status} → {row.status}",
            _change(row, before, quantities, stored.decimals)
            + (f", booked in {row.booked_in:%Y-%m}" if row.booked_in and row.status != "held" else ""),
        )
        for row, previous, before in shown
    ]
    runs = [_run(by_run[key]) for key in sorted(by_run, reverse=True)[:_MOST_RUNS]]
    return Revisions(revisions, len(later), len({row.day for row, _, _ in later}), runs, len(by_run))


def _deed(row: Any) -> tuple[str, str, str]:
    """When, who and why. A run that only carries an earlier approval over is the runner's deed."""
    approved = row.approved_at and row.approved_at >= row.ran_at
    when, who, why = (
        (row.approved_at, row.approved_by, row.approval_reason) if approved else (row.ran_at, row.ran_by, row.reason)
    )
    return utc_minute(when), who, ": ".join(filter(None, (row.cause, why)))


def _rows(stored: Stored) -> Sequence[Any]:
    """The view `revisions`, with the ledger's keys."""
    ledger = tables.revisions.c
    texts = ("asset", "status", "cause", "reason", "ran_by", "ran_from", "approved_by", "approval_reason")
    times = (sa.column(name, sa.DateTime(timezone=True)) for name in ("ran_at", "approved_at"))
    days = (sa.column(name, sa.Date) for name in ("day", "booked_in"))
    view = sa.table("revisions", *map(sa.column, (*texts, "revision")), *times, *days)
    same = sa.and_(*(view.c[name] == ledger[name] for name in ("asset", "day", "revision")))
    query = sa.select(view, ledger.id, ledger.unit, ledger.run_id).join_from(view, tables.revisions, same)
    return stored.connection.execute(query.where(stored.in_range).order_by(ledger.day, ledger.revision)).all()


def _quantities(stored: Stored, ids: Iterable[int]) -> dict[int, dict[tuple[str, str], Any]]:
    """By revision, field and phase, over all products. The phase is as its unit reads, and empty if there is none."""
    rows = tables.details["field_allocations"].c
    query = sa.select(rows.revision_id, rows.field, rows.product, rows.quantity).where(rows.revision_id.in_(set(ids)))
    quantities: dict[int, dict[tuple[str, str], Any]] = defaultdict(Counter)
    for revision, field, product, quantity in stored.connection.execute(query):
        phase = stored.phases.get(product)
        quantities[revision][field, f"{phase[1]} of {phase[0]}" if phase else ""] += quantity
    return quantities


def _change(row: Any, before: Any, quantities: dict[int, dict[tuple[str, str], Any]], decimals: int) -> str:
    """Against the revision that was published until then."""
    if row.status == "held":
        return "None"
    if before is None:
        return "First published"
    if before.unit != row.unit:
        return f"The unit changed from {before.unit} to {row.unit}"
    changes = Counter(quantities[row.id])
    shown = {phase for _, phase in changes}  # a phase that it withholds stays as it was
    changes.subtract(
        {key: one for key, one in quantities[before.id].items() if row.status != "partial" or key[1] in shown}
    )
    moved = sorted((name for name in changes if round(changes[name], decimals)), key=lambda n: (-abs(changes[n]), n))
    parts = [f"{key[0]} {changes[key]:+,.{decimals}f} {key[1] or row.unit}" for key in moved[:_MOST_FIELDS]]
    if len(moved) > _MOST_FIELDS:
        parts.append(count(len(moved) - _MOST_FIELDS, "more field"))
    return "; ".join(parts) or "No field's total changed"


def _run(rows: list[Any]) -> Run:
    new, revised = ([row.day for row in rows if (row.revision == 1) == first] for first in (True, False))
    days = [f"{verb} {spans(stretches(some), 2)}" for verb, some in (("Stored", new), ("Revised", revised)) if some]
    return Run(utc_minute(rows[0].ran_at), rows[0].ran_by, rows[0].ran_from, ". ".join(days))
