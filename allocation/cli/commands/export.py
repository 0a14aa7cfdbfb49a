"""`allocation export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, OneMonth, WarehouseUrl, days_asked
from allocation.cli.printing.output import say
from allocation.support.wording import count

Out = Annotated[Path, typer.Option(metavar="FILE", help="The .csv or .xlsx file to write.")]
By = Annotated[
    Literal["field", "owner", "well", "stock"],
    typer.Option(help="Give lines for each field, owner or well, or the fields' stocks."),
]
Period = Annotated[Literal["day", "month"], typer.Option("--per", help="Give a line for each day, or for each month.")]
Only = Annotated[str | None, typer.Option(metavar="NAME", help="Only this field's, owner's or well's lines.")]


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
    """Write a statement, as a CSV file or an Excel workbook.

    It lists what each field, owner or well was allocated, with any adjustments of closed months. By default it covers
    every stored day.

    The exit status is 1 if the statement is written but may be incomplete: a day in its range is missing, held or out
    of date, or an adjustment is still to come.
    """
    from allocation.asset import load_asset
    from allocation.asset.calendar import period_of
    from allocation.books import pending, spreadsheets
    from allocation.books.statements import statement
    from allocation.books.stock_statements import stock_statement
    from allocation.cli.printing.days import listed_days
    from allocation.warehouse import Warehouse

    first, last = days_asked(first, last, month=month)
    model, target = load_asset(asset), Warehouse(warehouse)
    first = first and period_of(model, first)
    spreadsheets.check_target(model, out)
    if by == "stock":
        made = stock_statement(model, target, first, last, period, only)
    else:
        made = statement(model.name, target, first, last, by, period, only, model)
    spreadsheets.save(made, out, model.allocation.decimals)
    say(f"Wrote {count(len(made.lines), 'line')} to {out}.")
    if made.missing:
        say(f"It lacks these days, which have no published figures by {by}: {listed_days(made.missing)}")
    if made.partial:
        say(f"These days are partial, so it may lack a phase of them: {listed_days(made.partial)}")
    if made.held:
        say(f"These days are held now, so it has an earlier revision of them: {listed_days(made.held)}")
    if made.outdated:
        say(f"These days are out of date until they are run again: {pending.in_words(made.outdated)}")
    if made.awaited:
        say(f"Closed days whose adjustment is pending: {pending.in_words(made.awaited)}")
    incomplete = made.missing or made.held or made.partial
    if incomplete or pending.is_due(made.outdated) or (made.is_open and pending.is_due(made.awaited)):
        raise typer.Exit(1)
