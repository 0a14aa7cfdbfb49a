"""An asset's `name` is the key to its books. So two plants must not share one, and one plant must not have two.

A plant is known by its readings: two asset files that give the same figures for the same days are of one plant.
"""

import math
import os
from datetime import date

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.books.archive import stored_days
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.warehouse import months, source_days, tables

_DAYS_COMPARED = 31
_ANOTHER_PLANT, _ONE_PLANT = 0.5, 0.9  # the share of the readings that agree


def check_identity(connection: sa.Connection, asset: Asset, read: Measurements) -> None:
    """Only a file that the asset has not been run from yet is in doubt."""
    if source_days.is_run_from(connection, asset):
        return
    names = connection.scalars(sa.select(tables.source_days.c.asset).distinct().order_by("asset")).all()
    if asset.name in names:
        _refuse_another_plant(connection, asset, read)
        return
    for other in names:
        if other not in asset.separate_from:
            _refuse_second_name(connection, asset, read, other)


def _refuse_another_plant(connection: sa.Connection, asset: Asset, read: Measurements) -> None:
    paths = source_days.paths(connection, asset.name)
    if not paths and not months.closed(connection, asset.name):
        return  # an earlier release kept no path, so this may well be the same file, and nothing is invoiced yet
    ours, theirs, stored_tags = _readings(connection, asset, read, asset.name)
    if ours and theirs:
        if _agreeing(ours, theirs) >= _ANOTHER_PLANT * min(len(ours), len(theirs)):
            return
        why = "Most of its readings differ from the ledger's for the same days"
    elif not stored_tags or stored_tags & asset.meters.keys():
        return
    else:
        why = "It has none of the meters that the ledger has"
    where = f", which were kept from {min(paths)}" if paths else ""
    raise AllocationError(
        f"{asset.path} looks like another plant than the one in the books of {asset.name}{where}. {why}, so running it "
        "would reverse those books. Give it a `name` of its own. If it is the same plant, run it with --same-plant."
    )


def _refuse_second_name(connection: sa.Connection, asset: Asset, read: Measurements, other: str) -> None:
    paths = source_days.paths(connection, other)
    same_file = source_days.path_of(asset) in paths
    if not same_file and any(map(os.path.isfile, paths)) and not months.closed(connection, other):
        return  # a study beside its original, neither of which has been invoiced
    ours, theirs, stored_tags = _readings(connection, asset, read, other)
    if ours and theirs:
        alike = _agreeing(ours, theirs) > _ONE_PLANT * max(len(ours), len(theirs))
    else:
        alike = same_file and bool(stored_tags & asset.meters.keys())
    if alike:
        raise AllocationError(
            f"{asset.name} has the meters and the readings that are booked under {other}. Its days would be booked "
            f"twice, and without the corrections and closed months of {other}. Put `name: {other}` back. If this is "
            f"meant to be a second set of books, write `separate_from: {other}` in the asset file."
        )


def _readings(
    connection: sa.Connection, asset: Asset, read: Measurements, name: str
) -> tuple[dict[tuple[date, str], float], dict[tuple[date, str], float], set[str]]:
    """The sources' and the ledger's on the last days that both have, and the ledger's tags. Zeros tell nothing."""
    kept = source_days.kept(connection, name, date.min, date.max)
    shared = sorted(kept.keys() & set(read.readings["day"]))[-_DAYS_COMPARED:]
    stored = stored_days(connection, asset, {day: kept[day] for day in shared or list(kept)[-_DAYS_COMPARED:]})
    ours, theirs = (
        {(row.day, row.tag): row.value for row in table[table["day"].isin(shared)].itertuples() if abs(row.value) > 0}
        for table in (read.readings, stored.readings)
    )
    return ours, theirs, set(stored.readings.dropna(subset="value")["tag"])


def _agreeing(ours: dict[tuple[date, str], float], theirs: dict[tuple[date, str], float]) -> int:
    return sum(math.isclose(value, theirs.get(key, math.nan), rel_tol=1e-6) for key, value in ours.items())
