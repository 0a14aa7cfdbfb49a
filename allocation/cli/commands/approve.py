"""`allocation approve`."""

from typing import Annotated

import typer

from allocation.cli.options import AssetPath, OneDay, Reason, WarehouseUrl, Who
from allocation.cli.printing.output import say
from allocation.errors import AllocationError
from allocation.support.origin import command_line

Number = Annotated[int | None, typer.Option("--correction", metavar="N", help="The proposed correction to approve.")]
Seen = Annotated[
    int | None,
    typer.Option(
        "--revision", metavar="N", help="With --day: the revision that you have seen. Refuse if there is a later one."
    ),
]


def approve(
    asset: AssetPath,
    who: Who,
    reason: Reason,
    day: OneDay = None,
    number: Number = None,
    revision: Seen = None,
    warehouse: WarehouseUrl = None,
) -> None:
    """Release a held day, or approve a correction.

    With --day, it publishes a held day's result as it stands. With --correction, it applies a proposed correction and
    works its days out again. The exit status is 1 if one of those days is then held.
    """
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.asset.calendar import period_of
    from allocation.books import correcting
    from allocation.cli.printing.effect import show_effect
    from allocation.warehouse import Origin, Warehouse

    if day and number is None:
        model = load_asset(asset)
        day = period_of(model, day)
        outcome = pipeline.approve_day(model, day, Warehouse(warehouse), who, reason, revision)
        say(f"{model.name} {day} is approved, as revision {outcome.revision} ({outcome.status}).")
        if outcome.booked_in:
            say(f"Its month is closed, so the difference is an adjustment in {outcome.booked_in:%Y-%m}.")
    elif number is not None and not day and revision is None:
        model = load_asset(asset)
        effect = correcting.approve(model, Warehouse(warehouse), number, Origin(who, command_line(), reason))
        show_effect(model, effect)
        say(f"\nCorrection {number} is approved.")
        if effect.held:
            raise typer.Exit(1)
    else:
        raise AllocationError("Give either --day, for a held day, or --correction alone, for a proposed correction.")
