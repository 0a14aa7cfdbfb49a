"""`allocation diagnose`."""

from datetime import date
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, check_range, parse_day
from allocation.errors import AllocationError

Day = Annotated[
    date | None, typer.Option("--day", parser=parse_day, metavar="DAY", help="Default: the last day with readings.")
]
Strategy = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="weighed, sicc, serial_elimination, glr or pca. Default: the asset's."),
]


def diagnose(
    asset: AssetPath, day: Day = None, first: FirstDay = None, last: LastDay = None, strategy: Strategy = None
) -> None:
    """Run every test for gross errors on one day, and say what each points at. Nothing is written.

    With --from or --to, the days are reconciled as a whole, and the sequential tests are run over them.
    """
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.books.periods import spans
    from allocation.cli.diagnosis import show_diagnosis

    check_range(first, last)
    if day and (first or last):
        raise AllocationError("Give --day for one day, or --from and --to for a window, and not both.")
    batch = pipeline.check(pipeline.extract(load_asset(asset), first or day, last or day))
    assert batch.checked is not None
    for span in spans(batch.asset, batch.checked, batch.days if first or last else batch.days[-1:]):
        show_diagnosis(span.asset, span.measurements, span.days, strategy)
