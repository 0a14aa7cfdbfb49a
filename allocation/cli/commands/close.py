"""`allocation close`."""

from datetime import date
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, Reason, WarehouseUrl, Who, parse_month
from allocation.cli.printing.output import say
from allocation.errors import SourceError

Month = Annotated[date, typer.Option(parser=parse_month, metavar="YYYY-MM", help="The month to close.")]
Incomplete = Annotated[
    bool, typer.Option("--incomplete", help="Close it even if some days are held or have not been run.")
]
Anyway = Annotated[
    bool, typer.Option("--anyway", help="Close it even if days are out of date, or a correction awaits a decision.")
]


def close(
    asset: AssetPath,
    month: Month,
    who: Who,
    reason: Reason = "month end",
    incomplete: Incomplete = False,
    warehouse: WarehouseUrl = None,
    anyway: Anyway = False,
) -> None:
    """Close a month, so that it can be invoiced.

    This cannot be undone. The month's published figures never change again, and any later change to its days is booked
    as an adjustment in the open month.
    """
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.books import pending
    from allocation.books.closing import close_month, days_of
    from allocation.cli.printing.days import listed_days
    from allocation.warehouse import Warehouse, seals

    model, target, keys = load_asset(asset), Warehouse(warehouse), None
    target.require()
    try:
        keys = pipeline.keys_today(model, target, days_of(month)[-1])
    except SourceError as error:
        sources = (*model.sources.readings, *model.sources.analyses, *model.sources.well_tests)
        if not anyway and not any(source.connection or "://" in (source.path or "") for source in sources):
            raise SourceError(f"{error} To close the month without checking its sources, add --anyway.") from None
        say(f"The sources cannot be read from here, so late data goes unnoticed unless a run has seen it. {error}")
    unsettled, open_month = close_month(
        model.name, target, month, who, reason, incomplete=incomplete, anyway=anyway, current=model, keys=keys
    )
    say(f"{month:%Y-%m} of {model.name} is closed. Adjustments now go to {open_month:%Y-%m}.")
    with target.snapshot() as connection:
        say(f"Digest: {seals.stored(connection, model.name)[month].digest}")
        waiting = pending.awaiting_adjustment(connection, model.name, model, keys, days_of(month)[-1] if keys else None)
    if unsettled:
        say(f"Closed while held or not run: {listed_days(unsettled)}")
    if waiting:
        say(f"Closed days whose adjustment is pending: {pending.in_words(waiting)}")
