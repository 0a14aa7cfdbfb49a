"""Releasing a held day.

A held day usually has a result that was not trusted enough to publish. When someone approves it, that same result is
stored again as a published revision, with their name and their reason. Nothing is worked out again.
"""

from datetime import date

import sqlalchemy as sa

from allocation.errors import AllocationError
from allocation.warehouse import Outcome, Warehouse, revisions
from allocation.warehouse.history import Revision, contents, revisions_of


def signature(who: str, reason: str) -> tuple[str, str]:
    """A decision is kept for ever, and is worth nothing without both."""
    for text, what in ((who, "a name"), (reason, "a reason")):
        if not text.strip():
            raise AllocationError(f"Give {what}: it is kept with the decision, for the audit.")
        if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in text):
            raise AllocationError(f"Give {what} that is plain text: this one has a byte that is no character.")
    return who.strip(), reason.strip()


def can_approve(asset: str, day: date, warehouse: Warehouse) -> bool:
    if not warehouse.exists():
        return False
    with warehouse.snapshot() as connection:
        return _obstacle(connection, revisions_of(connection, asset, [day]).get(day, []), None) is None


def approve_day(asset: str, day: date, warehouse: Warehouse, who: str, reason: str, revision: int | None) -> Outcome:
    who, reason = signature(who, reason)
    warehouse.require()
    with warehouse.changing(asset) as connection:
        history = revisions_of(connection, asset, [day]).get(day, [])
        if obstacle := _obstacle(connection, history, revision):
            raise AllocationError(f"{asset} {day} cannot be approved: {obstacle}")
        return revisions.release(connection, asset, history, who, reason)


def _obstacle(connection: sa.Connection, history: list[Revision], expected: int | None) -> str | None:
    if not history:
        return "it has not been run."
    latest = history[-1]
    if latest.status != "held":
        return f"it is not held. Revision {latest.revision} is published{', by an approval' * latest.released}."
    if expected not in (None, latest.revision):
        return f"its latest revision is {latest.revision}, not {expected}. Look at that one first."
    content = contents(connection, [latest.id])[latest.id]
    if not content.details["field_allocations"]:
        reasons = " ".join(finding["message"] for finding in content.records("findings") if finding["holds"])
        return f"it has no usable result. {reasons}"
    return None
