"""The data that a run would have for some days, for the tasks that decide whether to run them.

That is more than the sources have: a run takes from the ledger whatever has been archived since it was last read.
"""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from allocation.asset import Asset

if TYPE_CHECKING:
    from allocation.measurements import Measurements
    from allocation.warehouse import Warehouse


def available(asset: Asset, warehouse: Warehouse, first: date, last: date) -> Measurements:
    from allocation.books import archive
    from allocation.sources import read_measurements
    from allocation_airflow.source_connections import AirflowConnections

    read = read_measurements(asset, first, last, AirflowConnections())
    if not warehouse.exists():
        return read
    with warehouse.snapshot() as connection:
        return archive.recall(connection, asset, read, first, last)[0]
