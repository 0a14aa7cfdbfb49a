"""`allocation run`."""

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, Reason, WarehouseUrl, check_range
from allocation.support.origin import command_line, user


def run(
    asset: AssetPath, first: FirstDay = None, last: LastDay = None, warehouse: WarehouseUrl = None, reason: Reason = ""
) -> None:
    """Allocate days and publish them to the warehouse.

    With neither --from nor --to, it runs every day that has readings. In a range, a day with no readings is held.
    The exit status is 0 if every day is published, 1 if a day is held, and 2 for a mistake, with nothing written.
    """
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.books.approval import signature
    from allocation.cli.printing.progress import showing_progress
    from allocation.cli.printing.summary import show_summary
    from allocation.warehouse import Origin, Warehouse
    from allocation.warehouse.incidents import incidents_between

    check_range(first, last)
    if reason:
        _, reason = signature(user(), reason)
    model = load_asset(asset)
    target = Warehouse(warehouse)
    target.check()

    with showing_progress() as steps:
        steps.begin("Reading the sources")
        batch = pipeline.with_corrections(pipeline.extract(model, first, last), target)
        steps.begin("Checking the data")
        batch = pipeline.allocate(pipeline.check(batch), steps.count)
        steps.begin("Checking the results")
        batch = pipeline.validate(batch)
        steps.begin("Publishing")
        days = pipeline.publish(batch, target, Origin(user(), command_line(), reason))

    with target.snapshot() as connection:
        incidents = incidents_between(connection, model.name, batch.days[0], batch.days[-1])
    show_summary(model, days, incidents, str(target))
    if any(outcome.status == "held" for _, outcome in days):
        raise typer.Exit(1)
