"""Work in progress on one day, handed from one Airflow task to the next, since workers share no disk."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import sqlalchemy as sa

from allocation.warehouse.database import Warehouse
from allocation.warehouse.tables import staged

_KEPT_FOR = timedelta(days=7)  # what a run leaves when it fails and nobody returns to it


def put(warehouse: Warehouse, key: str, asset: str, day: date, content: str) -> None:
    """Replaces what an earlier try left under the key."""
    now = datetime.now(UTC)
    with warehouse.changing(asset) as connection:
        abandoned = (staged.c.asset == asset) & (staged.c.staged_at < now - _KEPT_FOR)
        connection.execute(staged.delete().where((staged.c.key == key) | abandoned))
        connection.execute(staged.insert().values(key=key, asset=asset, day=day, staged_at=now, content=content))


def get(warehouse: Warehouse, key: str, asset: str, day: date) -> str | None:
    query = sa.select(staged.c.content).where(staged.c.key == key, staged.c.asset == asset, staged.c.day == day)
    with warehouse.transaction() as connection:
        content: str | None = connection.scalar(query)
    return content


def discard(connection: sa.Connection, asset: str, days: Sequence[date]) -> None:
    """Every run's rows go, so that an old run that is resumed cannot publish stale data over these days."""
    connection.execute(staged.delete().where(staged.c.asset == asset, staged.c.day.in_(days)))
