"""`allocation compare`."""

from decimal import Decimal
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, OneMonth, WarehouseUrl, days_asked
from allocation.cli.printing.output import say, show_table

Difference = Annotated[
    str | None,
    typer.Option(
        metavar="STREAM", help="The stream that takes the imbalance under by_difference. Default: the asset's."
    ),
]


def compare(
    asset: AssetPath,
    month: OneMonth = None,
    first: FirstDay = None,
    last: LastDay = None,
    difference: Difference = None,
    warehouse: WarehouseUrl = None,
) -> None:
    """Show what each method of allocation would give each field.

    It reads the sources, applies the warehouse's approved corrections, and writes nothing. A day that any method would
    hold is left out, and the exit status is then 1.
    """
    from allocation.books import comparison
    from allocation.cli.printing.days import listed_days
    from allocation.cli.readings import checked_readings
    from allocation.warehouse import Warehouse

    first, last = days_asked(first, last, month=month)
    read = checked_readings(asset, first, last, Warehouse(warehouse), any_asset=True)
    model, found = read.asset, comparison.compare(read.asset, read.checked, read.days, difference)

    unit = ", ".join(f"{unit} of {phase}" for phase, unit in model.phases.items()) or model.unit
    say(f"{model.name}: {listed_days(found.days) or 'no day that every method would publish'}, in {unit}")
    say(read.basis)
    for method, days in found.held.items():
        if days:
            say(f"Left out of every column, since {method} would hold them: {listed_days(days)}")
    if "by_difference" not in found.methods:
        say("For by_difference, name the stream that takes the imbalance: --difference STREAM.")
    rows = dict(found.quantities)
    if len({product for product, _ in rows}) > 1 and len(model.phases) < 2:
        for (_, field), by_method in found.quantities.items():
            totals = rows.setdefault(("(all)", field), dict.fromkeys(found.methods, Decimal()))
            for method, quantity in by_method.items():
                totals[method] += quantity
    if rows:
        say()
        decimals = model.allocation.decimals
        lines = [[*names, *(f"{q:,.{decimals}f}" for q in by_method.values())] for names, by_method in rows.items()]
        show_table(["product", "field", *found.methods], lines, right=found.methods)
    if len(found.days) < len(read.days):
        raise typer.Exit(1)
