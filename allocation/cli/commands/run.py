"""`allocation run`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, Reason, WarehouseUrl, check_range
from allocation.errors import AllocationError
from allocation.support.garbage import no_collection
from allocation.support.origin import command_line, user

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would change, and store nothing.")]
Withdraw = Annotated[
    bool,
    typer.Option(
        "--withdraw",
        help="Take out of the books the rows that you have deleted from the sources. Needs --from, --to and --reason.",
    ),
]
SamePlant = Annotated[
    bool, typer.Option("--same-plant", help="Confirm that an asset file in a new place is of the plant in the books.")
]


@contextmanager
def _uncollected() -> Iterator[None]:
    """A run leaves little garbage, but looking for it among the libraries' objects and the results takes seconds."""
    with no_collection():
        try:
            yield
        finally:  # these make all objects old, or the collector's first act would be to look through them
            gc.freeze()
            gc.unfreeze()


@_uncollected()
def run(
    asset: AssetPath,
    first: FirstDay = None,
    last: LastDay = None,
    warehouse: WarehouseUrl = None,
    reason: Reason = "",
    dry_run: DryRun = False,
    withdraw: Withdraw = False,
    same_plant: SamePlant = False,
) -> None:
    """Allocate days and publish them to the warehouse.

    With neither --from nor --to, it runs every day that has readings. A day that cannot be vouched for is held, which
    means that it is stored with the reason but not published. It is safe to run a day again.

    The exit status is 0 if every day is published, and 1 if one is held or lacks a phase. It is 2 after a mistake in
    the call, the asset file or a source, and nothing is then written.
    """
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.asset.dead_ends import notes
    from allocation.asset.timeline import later
    from allocation.books import pending
    from allocation.books.approval import signature
    from allocation.cli.printing.books import show_inputs, show_outdated, show_rehearsal
    from allocation.cli.printing.output import say
    from allocation.cli.printing.progress import showing_progress
    from allocation.cli.printing.summary import show_summary
    from allocation.warehouse import Origin, Warehouse
    from allocation.warehouse.incidents import incidents_between

    check_range(first, last)
    if withdraw and not (first and last and reason):
        raise AllocationError("--withdraw takes data out of the books, so give it --from, --to and --reason.")
    if reason:
        _, reason = signature(user(), reason)
    model = load_asset(asset)
    target = Warehouse(warehouse)
    target.check()
    for note in notes(model):
        say(f"Note: {note}")

    with showing_progress() as steps:
        steps.begin("Reading the sources")
        batch = pipeline.prepare(model, first, last, target, withdraw=withdraw, same_plant=same_plant)
        steps.begin("Checking the data")
        batch = pipeline.allocate(pipeline.check(batch), steps.count)
        steps.begin("Checking the results")
        batch = pipeline.validate(batch)
        steps.begin("Publishing")
        origin = Origin(user(), command_line(), reason)
        days, *gains = (
            pipeline.rehearse(batch, target, origin) if dry_run else (pipeline.publish(batch, target, origin),)
        )

    if dry_run:
        show_rehearsal(model, days, *gains)
        show_inputs(batch)
    else:
        reach = model.history_days + model.quality.window.days
        with target.snapshot() as connection:
            incidents = incidents_between(connection, model.name, batch.days[0], batch.days[-1])
            near = later(batch.days[0], -reach), later(batch.days[-1], reach)
            outdated = pending.outdated(connection, model.name, *near, model)
        show_summary(model, days, incidents, str(target))
        show_inputs(batch)
        show_outdated(outdated)
    if any(outcome.status in ("held", "partial") for _, outcome in days) or (last and batch.unended):
        raise typer.Exit(1)
