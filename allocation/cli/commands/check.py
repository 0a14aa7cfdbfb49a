"""`allocation check`."""

from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, check_range
from allocation.cli.printing.data_check import CheckData, DataDocs, check_data

ShowAll = Annotated[bool, typer.Option("--all", help="Show every row and finding, and rehearse every outage.")]


def check(
    asset: AssetPath,
    first: FirstDay = None,
    last: LastDay = None,
    data: CheckData = False,
    docs: DataDocs = None,
    show_all: ShowAll = False,
) -> None:
    """Check an asset file, and say what its meters can show.

    It says which flows are redundant, merely measured, calculable or undetermined. From the latest data it gives the
    smallest bias that each meter would show, the faults that look alike, and how certain a backup would be.
    """
    from allocation.asset import load_asset
    from allocation.cli.printing.survey import show_survey

    check_range(first, last)
    if data or docs:
        check_data(asset, first, last, docs, show_all)
    else:
        show_survey(load_asset(asset), first, last, show_all)
