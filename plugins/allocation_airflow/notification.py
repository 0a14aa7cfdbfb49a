"""What a task tells others about a day that it has stored: its log, its notifier and the tasks after it.

The notifier is for days that need someone's attention. It hears of a lasting fault once, and not on each of its days.
"""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

from airflow.sdk import Context

if TYPE_CHECKING:
    from allocation.asset import Asset
    from allocation.results import DayResult
    from allocation.warehouse import Outcome, Warehouse

Notifier = Callable[[Context], None]

_log = logging.getLogger(__name__)


def report_day(asset: Asset, result: DayResult, outcome: Outcome, warehouse: Warehouse) -> dict[str, Any]:
    """Log the day, and give it as the mapping that notifiers and later tasks get."""
    stored = "stored as" if outcome.changed else "unchanged from"
    _log.info(
        "%s %s: %s, %s revision %s in %s", asset.name, result.day, outcome.status, stored, outcome.revision, warehouse
    )
    for finding in result.findings:
        _log.warning("%s: %s", finding.kind, finding.message)
    incidents, new_faults = _incidents(asset, result, warehouse)
    withheld = [finding.message for finding in result.findings if finding.kind == "withheld"]
    # A held day waits for someone. A backup day is news only with its incident, though version 1 tells of each.
    routine = ("allocated",) if asset.version == 1 else ("allocated", "backup")
    return {
        "asset": asset.name,
        "day": result.day.isoformat(),
        "status": outcome.status,
        "revision": outcome.revision,
        "reasons": result.reasons if outcome.status == "held" else withheld,
        "findings": [finding.message for finding in result.findings],
        "new_faults": new_faults,
        "incidents": incidents,
        "needs_attention": outcome.status not in routine or bool(new_faults),
    }


def notify(notifier: Notifier | None, context: Context, report: dict[str, Any]) -> None:
    """Call the notifier if the day needs someone's attention."""
    if notifier is None or not report["needs_attention"]:
        return
    try:
        # A copy, since Airflow's notifiers render their templates in place and would tell of the first day again.
        copy.copy(notifier)(cast(Context, {**context, "allocation": report}))
    except Exception:
        # As with Airflow's callbacks. The task's state must tell what became of the day, not of the message.
        _log.exception("The notifier failed")


def _incidents(asset: Asset, result: DayResult, warehouse: Warehouse) -> tuple[list[dict[str, Any]], list[str]]:
    """The day's incidents, and the messages of those that are news.

    An incident is news on the first of its days to be stored. So it is told once, in whatever order a backfill goes.
    """
    from allocation.warehouse.incidents import BY_CHANCE, incidents_between

    if not result.findings:
        return [], []
    with warehouse.snapshot() as connection:
        incidents = incidents_between(connection, asset.name, result.day, result.day)
    described = [
        {
            "kind": one.kind,
            "subject": one.subject,
            "first_day": one.first_day.isoformat(),
            "last_day": one.last_day.isoformat(),
            "days": one.days,
            "message": one.message,
            "new": one.findings[0].opened,
        }
        for one in incidents
    ]
    faults = (finding for one in incidents if one.kind not in BY_CHANCE for finding in one.findings)
    return described, [finding.message for finding in faults if finding.opened]
