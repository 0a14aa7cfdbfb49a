"""What a task tells others about a day that it has stored."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING, Any, cast

from airflow.sdk import Context

if TYPE_CHECKING:
    from allocation.asset import Asset
    from allocation.results import DayResult
    from allocation.warehouse import Outcome, Warehouse

Notifier = Callable[[Context], None]

_log = logging.getLogger(__name__)
# These come and go on a sound plant, and name nothing to mend.
_NO_FAULTS = ("imbalance", "unsteady")


def report_day(asset: Asset, result: DayResult, outcome: Outcome, warehouse: Warehouse) -> dict[str, Any]:
    """Log the day, and give it as the mapping that notifiers and later tasks get."""
    stored = "stored as" if outcome.changed else "unchanged from"
    _log.info(
        "%s %s: %s, %s revision %s in %s", asset.name, result.day, outcome.status, stored, outcome.revision, warehouse
    )
    for finding in result.findings:
        _log.warning("%s: %s", finding.kind, finding.message)
    return {
        "asset": asset.name,
        "day": result.day.isoformat(),
        "status": outcome.status,
        "revision": outcome.revision,
        "reasons": result.reasons if outcome.status == "held" else [],
        "findings": [finding.message for finding in result.findings],
        "new_faults": _new_faults(asset, result, warehouse),
    }


def notify(notifier: Notifier | None, context: Context, report: dict[str, Any]) -> None:
    """Call the notifier if the day needs someone's attention."""
    if notifier is None or (report["status"] == "allocated" and not report["new_faults"]):
        return
    try:
        # A copy, since Airflow's notifiers render their templates in place and would tell of the first day again.
        copy.copy(notifier)(cast(Context, {**context, "allocation": report}))
    except Exception:
        # As with Airflow's callbacks. The task's state must tell what became of the day, not of the message.
        _log.exception("The notifier failed")


def _new_faults(asset: Asset, result: DayResult, warehouse: Warehouse) -> list[str]:
    """A persistent fault has a finding every day, and is news on the first."""
    import sqlalchemy as sa

    faults = [finding for finding in result.findings if finding.kind not in _NO_FAULTS]
    if not faults:
        return []
    query = sa.text("SELECT kind, subject FROM findings WHERE asset = :asset AND day = :day").bindparams(
        sa.bindparam("day", result.day - timedelta(days=1), sa.Date), asset=asset.name
    )
    with warehouse.snapshot() as connection:
        known = {tuple(row) for row in connection.execute(query)}
    return [finding.message for finding in faults if (finding.kind, finding.subject) not in known]
