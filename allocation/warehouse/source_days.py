"""The last that the sources said of each day, so that the books outlive the sources' own retention."""

import json
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.warehouse.tables import source_days, source_runs


class Kept(NamedTuple):
    key: str  # of the day's document
    units: str  # that its readings are in: the asset's unit, or each phase's as a JSON object

    @property
    def phases(self) -> dict[str, str]:
        return json.loads(self.units) if self.units.startswith("{") else {}

    @property
    def unit(self) -> str:
        """As `Asset.unit` was."""
        return next(iter(self.phases.values()), self.units)


def kept(connection: sa.Connection, asset: str, first: date, last: date) -> dict[date, Kept]:
    """In order of days. One whose data was withdrawn is left out."""
    own = source_days.c
    query = sa.select(own.day, own.extracted, own.unit).where(own.asset == asset, own.day.between(first, last))
    latest = {day: Kept(key, unit) for day, key, unit in connection.execute(query.order_by(own.day, own.run_id))}
    return {day: one for day, one in latest.items() if one.key}


def keep(connection: sa.Connection, asset: Asset, run_id: int, keys: Mapping[date, str | None]) -> None:
    """What a run has read from the sources. None is a day that it has withdrawn."""
    connection.execute(source_runs.insert().values(asset=asset.name, path=path_of(asset), run_id=run_id))
    before = kept(connection, asset.name, min(keys), max(keys)) if keys else {}
    units = json.dumps(asset.phases) if asset.phases else asset.unit
    rows = [
        {"asset": asset.name, "day": day, "run_id": run_id, "extracted": key, "unit": units}
        for day, key in keys.items()
        if before.get(day) != (Kept(key, units) if key else None)
    ]
    if rows:
        connection.execute(source_days.insert(), rows)


def path_of(asset: Asset) -> str:
    """As text that a database can hold, whatever bytes a folder's name has."""
    return str(asset.path).encode(errors="backslashreplace").decode()


def paths(connection: sa.Connection, asset: str) -> set[str]:
    """Where the asset's file has been run from."""
    return set(connection.scalars(sa.select(source_runs.c.path).where(source_runs.c.asset == asset).distinct()))


def is_run_from(connection: sa.Connection, asset: Asset) -> bool:
    own = source_runs.c
    query = sa.select(own.run_id).where(own.asset == asset.name, own.path == path_of(asset))
    return connection.scalar(query.limit(1)) is not None


def last_run(connection: sa.Connection, asset: str) -> int | None:
    """The latest that read the sources. An approval's runs use the asset files of earlier ones."""
    found: int | None = connection.scalar(
        sa.select(sa.func.max(source_runs.c.run_id)).where(source_runs.c.asset == asset)
    )
    return found
