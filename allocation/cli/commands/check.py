"""`allocation check`."""

from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, check_range
from allocation.cli.printing.data_check import CheckData, DataDocs, check_data

ShowAll = Annotated[bool, typer.Option("--all", help="Show every row and finding, and try the failure of every meter.")]


def check(
    asset: AssetPath,
    first: FirstDay = None,
    last: LastDay = None,
    data: CheckData = False,
    docs: DataDocs = None,
    show_all: ShowAll = False,
) -> None:
    """Check an asset file, and say what its meters can show.

    Run it after each edit. It lists every mistake in the file. It then says which flows are checked by other meters,
    how small a bias each meter would reveal, and what would happen if one failed. With --data it checks the readings
    instead.
    """
    from allocation.asset import load_asset
    from allocation.cli.printing.survey import show_survey

    check_range(first, last)
    if data or docs:
        check_data(asset, first, last, docs, show_all)
    else:
        show_survey(load_asset(asset), first, last, show_all)
