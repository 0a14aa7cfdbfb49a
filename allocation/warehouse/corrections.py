"""Corrections as they are proposed and approved. Neither record is ever changed."""

from datetime import UTC, datetime

import sqlalchemy as sa

from allocation.measurements import Correction
from allocation.warehouse.tables import approvals, corrections


def propose(connection: sa.Connection, asset: str, correction: Correction) -> Correction:
    """The correction with its number. The caller holds the asset's lock."""
    last = connection.scalar(sa.select(sa.func.max(corrections.c.number)).where(corrections.c.asset == asset))
    numbered = correction._replace(number=(last or 0) + 1)
    connection.execute(corrections.insert().values(asset=asset, proposed_at=datetime.now(UTC), **numbered._asdict()))
    return numbered


def approve(connection: sa.Connection, asset: str, number: int, who: str, reason: str) -> None:
    row = {"asset": asset, "number": number, "approved_by": who, "reason": reason, "approved_at": datetime.now(UTC)}
    connection.execute(approvals.insert().values(row))


def proposed(connection: sa.Connection, asset: str) -> dict[int, Correction]:
    """Every correction by its number, approved or not."""
    query = sa.select(*(corrections.c[name] for name in Correction._fields)).where(corrections.c.asset == asset)
    return {row.number: Correction(*row) for row in connection.execute(query.order_by(corrections.c.number))}


def approved(connection: sa.Connection, asset: str) -> tuple[Correction, ...]:
    """In the order of their approval."""
    query = sa.select(approvals.c.number).where(approvals.c.asset == asset).order_by(approvals.c.id)
    numbers = connection.scalars(query).all()
    known = proposed(connection, asset) if numbers else {}
    return tuple(known[number] for number in numbers)
