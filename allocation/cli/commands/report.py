"""`allocation report`."""

from pathlib import Path
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, WarehouseUrl, check_range
from allocation.cli.printing.output import say
from allocation.errors import AllocationError

Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="The HTML file to write.")]


def report(
    asset: AssetPath, out: Out, first: FirstDay = None, last: LastDay = None, warehouse: WarehouseUrl = None
) -> None:
    """Write a report of the stored days, as one HTML file.

    It works offline. With neither --from nor --to, it covers every day that has been run. The exit status is 0 once
    the file is written, whatever it says of the days.
    """
    from allocation.asset import load_asset
    from allocation.asset.calendar import period_of
    from allocation.report import render_report
    from allocation.warehouse import Warehouse

    check_range(first, last)
    model = load_asset(asset)
    first = first and period_of(model, first)
    try:
        # A slip of the hand must not replace a warehouse or a source.
        if out.is_file() and out.stat().st_size and out.suffix.lower() not in (".html", ".htm"):
            raise AllocationError(f"--out {out} exists and is not an .html file, so it is left alone: give another.")
        if not out.parent.is_dir():
            raise AllocationError(f"--out {out} cannot be written: there is no folder {out.parent}.")
        page, headline = render_report(Warehouse(warehouse), model.name, first, last)
        out.write_bytes(page.encode())
    except OSError as error:
        raise AllocationError(f"--out {out} cannot be written: {error.strerror}.") from None
    say(headline)
    say(f"Report: {out.absolute()}")
