"""`allocation reject`."""

from typing import Annotated

import typer

from allocation.cli.options import AssetPath, Reason, WarehouseUrl, Who
from allocation.cli.printing.output import say

Number = Annotated[int, typer.Option("--correction", metavar="N", help="The proposed correction to reject.")]


def reject(asset: AssetPath, number: Number, who: Who, reason: Reason, warehouse: WarehouseUrl = None) -> None:
    """Reject a proposed correction.

    The proposal stays on record, and can no longer be approved. No figure changes.
    """
    from allocation.asset import load_asset
    from allocation.books import correcting
    from allocation.warehouse import Warehouse

    correcting.reject(load_asset(asset).name, Warehouse(warehouse), number, who, reason)
    say(f"Correction {number} is rejected.")
