"""`allocation explain`."""

from datetime import date
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, WarehouseUrl, parse_day

Day = Annotated[date, typer.Option("--day", parser=parse_day, metavar="DAY", help="The day, as YYYY-MM-DD.")]
Field = Annotated[str, typer.Option(metavar="NAME", help="The field whose figure to explain.")]
Number = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="The revision to explain. Default: the latest, or in a closed month the invoiced one."
    ),
]
Against = Annotated[
    int | None, typer.Option(metavar="N", help="The revision to compare with. Default: the one before.")
]


def explain(
    asset: AssetPath,
    day: Day,
    field: Field,
    revision: Number = None,
    against: Against = None,
    warehouse: WarehouseUrl = None,
) -> None:
    """Walk a field's figure back to the readings.

    It also says what changed between two revisions of the day. It goes by the data and the asset file that were stored
    with each revision, and not by today's.
    """
    from allocation.asset import load_asset
    from allocation.asset.calendar import period_of
    from allocation.books import audit
    from allocation.cli.printing.changes import show_changes
    from allocation.cli.printing.explanation import show_explanation
    from allocation.warehouse import Warehouse

    model = load_asset(asset)
    record, other, history = audit.records(model, Warehouse(warehouse), period_of(model, day), revision, against)
    show_explanation(record, history, field)
    if other:
        since_invoiced = against is None and other.revision.revision > record.revision.revision
        old, new = (record, other) if since_invoiced else (other, record)
        show_changes(old, new, field)
