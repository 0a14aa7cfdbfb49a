"""The days that the sources no longer have, from the ledger.

Historians drop old data, and people archive it. Neither may change a figure, so a run is given the stored readings of
whatever the sources have become silent about. They are refused if the asset file would now misread them.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.steps.recalled import Pair, completed, in_todays_terms
from allocation.warehouse import source_days, tables
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.history import period_of_books
from allocation.warehouse.provenance import documents


def recall(
    connection: sa.Connection,
    asset: Asset,
    read: Measurements,
    first: date,
    last: date,
    withdrawn: Collection[date] = (),
) -> tuple[Measurements, set[Pair]]:
    """`read` with what the ledger has besides of those days, and which days and tags that is."""
    _refuse_other_period(connection, asset)
    kept = source_days.kept(connection, asset.name, first, last)
    kept = {day: one for day, one in kept.items() if day not in withdrawn}
    if not kept:
        return read, set()
    whole, taken = completed(asset, read, stored_days(connection, asset, kept))
    for day in sorted({day for day, tag in taken if tag in asset.meters and day in kept}):
        _refuse_other_unit(asset, day, kept[day])
    return replace(read, readings=whole.readings, analyses=whole.analyses, findings=whole.findings), taken


def stored_days(connection: sa.Connection, asset: Asset, kept: dict[date, source_days.Kept]) -> Measurements:
    stored = decode_days(documents(connection, (one.key for one in kept.values())))
    return in_todays_terms(asset, stored, {day: one.unit for day, one in kept.items()})


def _refuse_other_unit(asset: Asset, day: date, kept: source_days.Kept) -> None:
    gone = f"The sources no longer have {day}, and the ledger has"
    for phase, unit in kept.phases.items():
        if asset.phases.get(phase, unit) != unit:
            raise AllocationError(
                f"{gone} its {phase} in {unit}, not in {asset.phases[phase]}. Put the unit back in the asset file."
            )
    if not (kept.phases and asset.phases) and asset.formerly.size_of(kept.unit, asset) is None:
        raise AllocationError(
            f"{gone} it in {kept.unit}, not in {asset.unit}. Write `formerly: {{unit: {kept.unit}}}` in the asset "
            "file to have it converted, or put the unit back."
        )


def _refuse_other_period(connection: sa.Connection, asset: Asset) -> None:
    """A month is stored under its first day, so it can take the place of that day, but would come on top of others."""
    if (period := period_of_books(connection, asset.name)) in (None, asset.period):
        return
    stored = sa.select(tables.revisions.c.day).where(tables.revisions.c.asset == asset.name)
    if period == "month" or any(day.day != 1 for day in connection.scalars(stored)):
        raise AllocationError(
            f"The books of {asset.name} are kept by the {period}, so running it by the {asset.period} would book its "
            f"production twice. Put `period: {period}` back. Or start new books: give the asset another `name`, and "
            f"`separate_from: {asset.name}`."
        )
