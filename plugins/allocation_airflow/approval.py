"""A `publish` that asks, in Airflow's human-in-the-loop page, whether a held day may be released."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.sdk import Context, Param
from airflow.sdk.exceptions import AirflowFailException

from allocation.asset import Asset
from allocation.results import DayResult
from allocation_airflow.announcing import PublishAndMarkOperator
from allocation_airflow.approvers import airflow_knows_approvers, is_approver

_REJECT = "Reject"
_MOST_ROWS = 100


class PublishOrAskOperator(PublishAndMarkOperator, HITLOperator):
    """A held day with a usable result waits for an answer, holding no worker's slot. Any other held day fails."""

    template_fields: Sequence[str] = ("batch",)

    def __init__(self, *, approvers: Sequence[str] = (), **kwargs: Any) -> None:
        reason = Param(
            "", type="string", title="Reason", description="An approval is recorded with this and your name."
        )
        kwargs["params"] = {"reason": reason}
        super().__init__(subject="A held day", options=[_REJECT], **kwargs)
        self.approvers = list(approvers)

    def _held(self, context: Context, result: DayResult, report: dict[str, Any]) -> dict[str, Any]:
        from allocation import pipeline

        asset, warehouse = self._open()
        if pipeline.can_approve(asset, result.day, warehouse):
            context["ti"].xcom_push("held", report)
            self.subject = f"{asset.name} {result.day} is held"
            self.body = question(asset, result, self.approvers)
            by_airflow = bool(self.approvers) and airflow_knows_approvers()
            if by_airflow:
                self.assigned_users = [{"id": user, "name": user} for user in self.approvers]
            context["ti"].xcom_push("asked", {"at": datetime.now(UTC).isoformat(), "checked_by_airflow": by_airflow})
            self._ask(context, report)
        return super()._held(context, result, report)

    def _ask(self, context: Context, report: dict[str, Any]) -> None:
        self.options = [_approval_of(report), _REJECT]
        HITLOperator.execute(self, context)  # does not return: the answer comes to `execute_complete`

    def _ask_again(self, context: Context, report: dict[str, Any], asked_at: str | None) -> None:
        if asked_at and self.response_timeout:  # an answer that does not count must not put off the deadline
            waited = datetime.now(UTC) - datetime.fromisoformat(asked_at)
            self.response_timeout = max(self.response_timeout - waited, timedelta(seconds=1))
        self._ask(context, report)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> dict[str, Any]:
        from allocation import pipeline

        report = context["ti"].xcom_pull(self.task_id, key="held")
        held = f"{report['asset']} {report['day']} stays held"
        if "error" in event:
            cause = "nobody answered in time" if event["error_type"] == "timeout" else event["error"]
            raise AirflowFailException(f"{held}: {cause}. {' '.join(report['reasons'])}")
        user, reason = event["responded_by_user"], str((event["params_input"] or {}).get("reason") or "").strip()
        who = user["name"] if user["name"] == user["id"] else f"{user['name']} ({user['id']})"
        asked = context["ti"].xcom_pull(self.task_id, key="asked") or {}
        if not asked.get("checked_by_airflow") and not is_approver(user, self.approvers):
            self.log.warning("%s is not among the approvers, so the question is asked again", who)
            self._ask_again(context, report, asked.get("at"))
        if event["chosen_options"] == [_REJECT]:
            raise AirflowFailException(f"{held}: {who} rejected it. {reason}".strip())
        # After a task is cleared, Airflow shows its first question again, with the figures of that time.
        if event["chosen_options"] != [_approval_of(report)]:
            raise AirflowFailException(f"{held}: the page showed an earlier revision. Trigger a new run for the day.")
        if not reason:
            self.log.warning("%s gave no reason, so the question is asked again", who)
            self._ask_again(context, report, asked.get("at"))

        asset, warehouse = self._open()
        outcome = pipeline.approve_day(
            asset, date.fromisoformat(report["day"]), warehouse, who, reason, report["revision"]
        )
        self.log.info("%s approved %s %s as revision %s: %s", who, asset.name, outcome.day, outcome.revision, reason)
        return self._published(
            context, report | {"status": outcome.status, "revision": outcome.revision, "reasons": []}
        )


def _approval_of(report: dict[str, Any]) -> str:
    return f"Approve revision {report['revision']}"


def question(asset: Asset, result: DayResult, approvers: Sequence[str] = ()) -> str:
    """In Markdown: why the day is held, and what approving it would publish."""
    decimals, rows = asset.allocation.decimals, result.field_allocations
    lines = ["**Why it is held**", "", *(f"- {_text(reason)}" for reason in result.reasons), ""]
    units = ", ".join(f"{unit} for {phase}" for phase, unit in asset.phases.items()) if asset.phases else asset.unit
    lines += [f"**Approving publishes these figures**, in {_text(units)}. Give a reason.", ""]
    lines += ["| Product | Field | Quantity | Uncertainty |", "|---|---|--:|--:|"]
    for row in rows[:_MOST_ROWS]:
        uncertainty = "unknown" if row.uncertainty is None else f"± {row.uncertainty:,.{decimals}f}"
        lines.append(f"| {_text(row.product)} | {_text(row.field)} | {row.quantity:,.{decimals}f} | {uncertainty} |")
    if len(rows) > _MOST_ROWS:
        lines += ["", f"These are the first {_MOST_ROWS} of {len(rows)}."]
    if approvers:
        lines += ["", f"Only an answer from {' or '.join(map(_text, approvers))} counts."]
    return "\n".join(lines)


def _text(text: str) -> str:
    """Names from users' files must not become links, images or table cells."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))
