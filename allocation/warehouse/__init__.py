"""The warehouse: an append-only ledger of each day's revisions, and the views that users query."""

from allocation.warehouse.database import Warehouse
from allocation.warehouse.provenance import Origin, Provenance
from allocation.warehouse.revisions import Outcome

__all__ = ["Origin", "Outcome", "Provenance", "Warehouse"]
