"""What a ledger of release 0.1.0 lacks and SQL cannot work out: its closing stocks, and its months' digests."""

from itertools import groupby

import sqlalchemy as sa

from allocation.warehouse import seals, tables
from allocation.warehouse.bulk import insert_lines
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.history import contents
from allocation.warehouse.provenance import AssetFiles, documents, input_keys
from allocation.warehouse.stocks import closing_stocks, gauge_readings


def adopt(connection: sa.Connection) -> None:
    """Once, on today's schema, in the transaction that has migrated it."""
    own, files = tables.revisions.c, AssetFiles(connection)
    stocked = own.id.in_(sa.select(tables.details["stocks"].c.revision_id))
    revisions = connection.execute(sa.select(own.run_id, own.id, own.day).where(stocked).order_by(own.run_id)).all()
    for run_id, group in groupby(revisions, key=lambda row: row.run_id):
        some, timeline, keys = list(group), files.of_run(run_id), input_keys(connection, run_id, "checked")
        checked = decode_days(documents(connection, (keys.get(day) for day in {row.day for row in some})))
        readings, stored = gauge_readings(timeline.asset, checked), contents(connection, [row.id for row in some])
        rows = {row.id: closing_stocks(timeline.on(row.day), readings[row.day], stored[row.id]) for row in some}
        insert_lines(connection, tables.closing_stocks, rows)
    closes = tables.closes.c
    for asset, month in connection.execute(sa.select(closes.asset, closes.month).order_by(closes.month)).all():
        seals.seal(connection, asset, month, inherited=True)
