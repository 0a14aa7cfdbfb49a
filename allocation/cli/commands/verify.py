"""`allocation verify`."""

from importlib import metadata
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, OneDay, WarehouseUrl, days_asked
from allocation.cli.printing.output import say
from allocation.errors import AllocationError
from allocation.support.wording import span

Number = Annotated[int | None, typer.Option(metavar="N", help="Only this revision. Default: every one.")]


def verify(
    asset: AssetPath,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    revision: Number = None,
    warehouse: WarehouseUrl = None,
) -> None:
    """Check that the stored figures follow from the stored data.

    It works every revision out again from the data that was stored with it, and writes nothing. The exit status is 1 if
    a figure comes out otherwise, a revision is missing, or a closed month has been altered.
    """
    from allocation.asset import load_asset
    from allocation.asset.calendar import period_of
    from allocation.books import audit
    from allocation.warehouse import Warehouse

    first, last = days_asked(first, last, day=day)
    model = load_asset(asset)
    first = first and period_of(model, first)
    for breach in (breaches := audit.breaches(model.name, Warehouse(warehouse), first, last)):
        say(breach)
    try:
        verdicts = audit.verify(model, Warehouse(warehouse), first, last, revision)
    except AllocationError as error:
        if not breaches:
            raise
        say(str(error))  # such as that no revision is left
        raise typer.Exit(1) from None
    failed, version = [one for one in verdicts if one.differences], metadata.version("airflow-allocation")
    for one in failed:
        parts = ", ".join(part.replace("_", " ") for part in one.differences)
        release = f" Release {one.version} made it, and this is {version}." * (one.version != version)
        say(f"{one.day} revision {one.revision} differs in: {parts}.{release}")
    days = span(verdicts[0].day, verdicts[-1].day)
    say(f"{model.name}, {days}: {len(verdicts) - len(failed):,} of {len(verdicts):,} revisions verified.")
    if breaches:
        say("The ledger has been altered by other means than this program.")
    if failed or breaches:
        raise typer.Exit(1)
