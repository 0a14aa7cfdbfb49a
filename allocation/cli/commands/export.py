"""`allocation export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, OneMonth, WarehouseUrl, days_asked
from allocation.cli.printing.output import say
from allocation.errors import AllocationError
from allocation.support.wording import count

Out = Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .xlsx file.")]
By = Annotated[Literal["field", "owner"], typer.Option(help="Whose figures the lines are.")]
Period = Annotated[Literal["day", "month"], typer.Option("--per", help="What one line covers.")]
Only = Annotated[str | None, typer.Option(metavar="NAME", help="Only this field's or this owner's lines.")]


def export(
    asset: AssetPath,
    out: Out,
    month: OneMonth = None,
    first: FirstDay = None,
    last: LastDay = None,
    by: By = "field",
    period: Period = "month",
    only: Only = None,
    warehouse: WarehouseUrl = None,
) -> None:
    """Write a statement by field or owner, as CSV or Excel.

    It has the published figures and the prior-period adjustments. The exit status is 1 if the statement is written,
    but a day in its range is missing from it or is held.
    """
    from allocation.asset import load_asset
    from allocation.books import spreadsheets
    from allocation.books.statements import statement
    from allocation.cli.printing.days import listed_days
    from allocation.warehouse import Warehouse

    first, last = days_asked(first, last, month=month)
    if out.suffix.lower() not in spreadsheets.FORMATS:
        raise AllocationError(f"--out {out} must end in {' or '.join(spreadsheets.FORMATS)}, which gives its format.")
    model = load_asset(asset)
    made = statement(model.name, Warehouse(warehouse), first, last, by, period, only)
    spreadsheets.save(made, out, model.allocation.decimals)
    say(f"Wrote {count(len(made.lines), 'line')} to {out}.")
    if made.missing:
        say(f"It lacks these days, which have no published figures by {by}: {listed_days(made.missing)}")
    if made.held:
        say(f"These days are held now, so it has an earlier revision of them: {listed_days(made.held)}")
    if made.missing or made.held:
        raise typer.Exit(1)
