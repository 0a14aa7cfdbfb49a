"""Keys that the asset file defines and the engine does not honour yet. Ignoring one would give a wrong figure."""

from collections.abc import Iterator

from allocation.asset.mistakes import Mistake
from allocation.asset.model import Asset


def unsupported(asset: Asset) -> Iterator[Mistake]:
    for name, node in asset.nodes.items():
        if node.lag is not None:
            yield Mistake(("nodes", name, "lag"), "transit lag is not supported yet: remove the key")
        if node.stock is not None:
            yield Mistake(("nodes", name, "stock"), "stock is not supported yet: remove the key")
    if asset.allocation.method != "reconciled":
        yield Mistake(("allocation", "method"), f"'{asset.allocation.method}' is not supported yet: write reconciled")
