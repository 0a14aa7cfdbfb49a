"""Corrections as they are proposed, and approved or rejected. No record is ever changed."""

import json
from datetime import UTC, datetime

import sqlalchemy as sa

from allocation.measurements import Correction
from allocation.warehouse.tables import approvals, corrections, rejections


def propose(connection: sa.Connection, asset: str, correction: Correction) -> Correction:
    """The correction with its number. The caller holds the asset's lock."""
    last = connection.scalar(sa.select(sa.func.max(corrections.c.number)).where(corrections.c.asset == asset))
    numbered = correction._replace(number=(last or 0) + 1)
    components = json.dumps(dict(numbered.components), ensure_ascii=False) if numbered.components else None
    row = numbered._asdict() | {"asset": asset, "components": components, "proposed_at": datetime.now(UTC)}
    connection.execute(corrections.insert().values(row))
    return numbered


def approve(connection: sa.Connection, asset: str, number: int, who: str, reason: str) -> None:
    row = {"asset": asset, "number": number, "approved_by": who, "reason": reason, "approved_at": datetime.now(UTC)}
    connection.execute(approvals.insert().values(row))


def reject(connection: sa.Connection, asset: str, number: int, who: str, reason: str) -> None:
    row = {"asset": asset, "number": number, "rejected_by": who, "reason": reason, "rejected_at": datetime.now(UTC)}
    connection.execute(rejections.insert().values(row))


def waiting(connection: sa.Connection, asset: str) -> list[Correction]:
    """Those that are neither approved nor rejected."""
    decided = sa.union(*(sa.select(table.c.number).where(table.c.asset == asset) for table in (approvals, rejections)))
    numbers = set(connection.scalars(decided))
    return [one for number, one in proposed(connection, asset).items() if number not in numbers]


def proposed(connection: sa.Connection, asset: str) -> dict[int, Correction]:
    """Every correction by its number, approved or not."""
    query = sa.select(*(corrections.c[name] for name in Correction._fields)).where(corrections.c.asset == asset)
    return {
        row.number: Correction(*row)._replace(components=tuple(json.loads(row.components or "{}").items()))
        for row in connection.execute(query.order_by(corrections.c.number))
    }


def approved(connection: sa.Connection, asset: str) -> tuple[Correction, ...]:
    """In the order of their approval."""
    query = sa.select(approvals.c.number).where(approvals.c.asset == asset).order_by(approvals.c.id)
    numbers = connection.scalars(query).all()
    known = proposed(connection, asset) if numbers else {}
    return tuple(known[number] for number in numbers)
