"""`allocation close`."""

from datetime import date
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, Reason, WarehouseUrl, Who, parse_month
from allocation.cli.printing.output import say

Month = Annotated[date, typer.Option(parser=parse_month, metavar="YYYY-MM", help="The month to close.")]
Incomplete = Annotated[bool, typer.Option("--incomplete", help="Close it though some days are held or not run.")]


def close(
    asset: AssetPath,
    month: Month,
    who: Who,
    reason: Reason = "month end",
    incomplete: Incomplete = False,
    warehouse: WarehouseUrl = None,
) -> None:
    """Close a month, for good. Its published figures never change: later changes are adjustments in the open month."""
    from allocation.asset import load_asset
    from allocation.books.closing import close_month
    from allocation.cli.printing.days import listed_days
    from allocation.warehouse import Warehouse

    name = load_asset(asset).name
    unsettled, open_month = close_month(name, Warehouse(warehouse), month, who, reason, incomplete=incomplete)
    say(f"{month:%Y-%m} of {name} is closed. Adjustments now go to {open_month:%Y-%m}.")
    if unsettled:
        say(f"Closed while held or not run: {listed_days(unsettled)}")
