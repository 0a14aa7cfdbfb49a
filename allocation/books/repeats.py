"""Knowing a stored result again when the solver's last digits have rounded a figure the other way.

A quantity has seven digits or more, so among a day's hundreds one often lies that near to a boundary. Where the data
and the settings are the same, either rounding is right, and the one that was published stands.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.timeline import Timeline
from allocation.results import DayResult, Finding
from allocation.steps.energy import with_energy
from allocation.steps.owners import with_owners
from allocation.support.decimals import total
from allocation.warehouse.content import Content, content_of
from allocation.warehouse.history import Revision
from allocation.warehouse.provenance import Run
from allocation.warehouse.sameness import NOISE_AT_ZERO, is_same, largest_flow

# The parts that the engine rounds, and what names a row in each. Energy and the owners' parts follow from them.
_ROUNDED = {
    "totals": ("product",),
    "field_allocations": ("product", "field"),
    "component_allocations": ("product", "field", "component"),
    "misallocations": ("subject", "field"),
    "well_allocations": ("well", "field", "phase"),
}
_NOT_THE_ENGINES = {"sources", "quality", "owners", "energy"}
_FIGURE = re.compile(r"(?<![\w.,])(?<!\w-)([+-]?\d+(?:,\d{3})*(?:\.\d+)?)(?![\w-])")  # but no part of a tag or a date


def as_stored(asset: Asset, result: DayResult, stored: Content) -> DayResult | None:
    """`result` with the stored roundings, if it differs in nothing else. Both must be of the same data and settings."""
    slack = 10.0**-asset.allocation.decimals * 1.5 + NOISE_AT_ZERO * largest_flow(stored)
    parts: dict[str, Any] = {}
    for name, key in _ROUNDED.items():
        published = {tuple(row[column] for column in key): row["quantity"] for row in stored.records(name)}
        pairs = [(row, published.get(row[: len(key)])) for row in getattr(result, name)]
        if not all(quantity is not None and abs(quantity - row.quantity) <= slack for row, quantity in pairs):
            return None
        parts[name] = tuple(row._replace(quantity=quantity) for row, quantity in pairs)
    messages = defaultdict(list)
    for row in stored.records("findings"):
        messages[row["kind"], row["subject"]].append(row["message"])
    findings = tuple(_as_worded(finding, messages[finding.kind, finding.subject]) for finding in result.findings)
    kept = with_owners(asset, with_energy(asset, replace(result, findings=findings, **parts)))
    return kept if _adds_up(kept, asset.allocation.decimals) and is_same(stored, content_of(kept, asset)) else None


def _as_worded(finding: Finding, stored: Sequence[str]) -> Finding:
    if finding.message in stored:
        return finding
    return finding._replace(message=next((one for one in stored if _alike(one, finding.message)), finding.message))


def _alike(one: str, other: str) -> bool:
    """Whether two sentences differ only by one in the last digit of their figures."""
    ours, theirs = _FIGURE.split(one), _FIGURE.split(other)
    if ours[::2] != theirs[::2]:
        return False
    for texts in zip(ours[1::2], theirs[1::2], strict=True):
        a, b = (Decimal(text.replace(",", "")) for text in texts)
        if abs(a - b) > Decimal(1).scaleb(max(int(a.as_tuple().exponent), int(b.as_tuple().exponent))):
            return False
    return True


def _adds_up(result: DayResult, decimals: int) -> bool:
    """A stored figure that was changed by its last digit alone does not."""
    parts: dict[tuple[str, ...], list[float]] = defaultdict(list)
    for field in result.field_allocations:
        parts[field[:1]].append(field.quantity)
    for component in result.component_allocations:
        parts[component[:2]].append(component.quantity)
    wholes: dict[tuple[str, ...], float] = {row[:1]: row.quantity for row in result.totals}
    wholes |= {row[:2]: row.quantity for row in result.field_allocations}
    sums = ((total(some, decimals), wholes.get(key)) for key, some in parts.items())
    return all(found == whole for found, whole in sums) and all(part >= 0 for some in parts.values() for part in some)


class Repeats:
    """Tells `revisions.store` which results repeat a day's latest revision, and keeps them as that has them."""

    def __init__(self, connection: sa.Connection, asset: Asset) -> None:
        self._timeline = Timeline(asset)
        self.found: dict[date, DayResult] = {}

    def __call__(self, run: Run, result: DayResult, latest: Revision, stored: Content) -> bool:
        if run.new_data(latest) or not (kept := as_stored(self._timeline.asset, result, stored)):
            return False
        if not self._same_settings(run, latest):
            return False
        self.found[result.day] = kept
        return True

    def _same_settings(self, run: Run, latest: Revision) -> bool:
        """A comment, an owner or a stream that starts later is no other setting."""
        before = run.before(latest)
        if before.asset_file == run.made_with["asset_file"]:
            return True
        then, now = run.earlier.of_run(latest.last_run_id).on(latest.day), self._timeline.on(latest.day)
        return all(getattr(then, name) == getattr(now, name) for name in Asset.model_fields.keys() - _NOT_THE_ENGINES)
