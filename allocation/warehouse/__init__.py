"""The warehouse: an append-only ledger of each day's revisions, and the views that users query.

A day gets a new revision when its result differs from its latest one, and each run keeps the asset file and the data
that it was made from. Writers take a lock for their asset. SQLite and PostgreSQL hold the same schema, which Alembic
migrates.
"""

from allocation.warehouse.database import Warehouse
from allocation.warehouse.provenance import Origin, Provenance
from allocation.warehouse.revisions import Outcome

__all__ = ["Origin", "Outcome", "Provenance", "Warehouse"]
