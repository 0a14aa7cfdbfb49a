"""`allocation diagnose`."""

from datetime import date
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, CorrectionsUrl, FirstDay, LastDay, days_asked, parse_day
from allocation.cli.printing.output import say

Day = Annotated[
    date | None,
    typer.Option("--day", parser=parse_day, metavar="DAY", help="The day to test. Default: the last with readings."),
]
Strategy = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="How to search for faults: weighed, sicc, serial_elimination, glr or pca. Default: the asset's.",
    ),
]


def diagnose(
    asset: AssetPath,
    day: Day = None,
    first: FirstDay = None,
    last: LastDay = None,
    strategy: Strategy = None,
    warehouse: CorrectionsUrl = None,
) -> None:
    """Look for a faulty meter or a leak, with every test.

    It tests one day's readings for gross errors, and says what each test points at. With --from or --to, it tests the
    days as a whole, which can reveal a smaller fault. Nothing is written.
    """
    from threadpoolctl import threadpool_limits

    from allocation.cli.printing.diagnosis import show_diagnosis
    from allocation.cli.readings import checked_readings, named_warehouse
    from allocation.steps.periods import spans

    read = checked_readings(asset, *days_asked(first, last, day=day), named_warehouse(warehouse))
    with threadpool_limits(1, user_api="blas"):  # as in a run, since more threads only wait for each other
        for span in spans(read.asset, read.checked, read.days if first or last else read.days[-1:]):
            show_diagnosis(span.asset, span.measurements, span.days, strategy)
    say(f"\n{read.basis}")
