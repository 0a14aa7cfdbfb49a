"""The days that the sources no longer have, from the ledger."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.steps.recalled import Pair, completed, in_todays_terms
from allocation.warehouse import source_days
from allocation.warehouse.encoding import decode_days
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
    kept = source_days.kept(connection, asset.name, first, last)
    kept = {day: one for day, one in kept.items() if day not in withdrawn}
    if not kept:
        return read, set()
    whole, taken = completed(asset, read, stored_days(connection, asset, kept))
    for day in sorted({day for day, tag in taken if tag in asset.meters and day in kept}):
        if asset.formerly.size_of(unit := kept[day].unit, asset) is None:
            raise AllocationError(
                f"The sources no longer have {day}, and the ledger has it in {unit}, not in {asset.unit}. Write "
                f"`formerly: {{unit: {unit}}}` in the asset file to have it converted, or put the unit back."
            )
    return replace(read, readings=whole.readings, analyses=whole.analyses, findings=whole.findings), taken


def stored_days(connection: sa.Connection, asset: Asset, kept: dict[date, source_days.Kept]) -> Measurements:
    stored = decode_days(documents(connection, (one.key for one in kept.values())))
    return in_todays_terms(asset, stored, {day: one.unit for day, one in kept.items()})
