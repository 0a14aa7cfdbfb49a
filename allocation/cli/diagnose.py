"""`allocation diagnose`."""

from datetime import date
from typing import Annotated

import typer

from allocation.cli.options import AssetPath, parse_day

Day = Annotated[
    date | None, typer.Option("--day", parser=parse_day, metavar="DAY", help="Default: the last day with readings.")
]
Strategy = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="weighed, sicc, serial_elimination, glr or pca. Default: the asset's."),
]


def diagnose(asset: AssetPath, day: Day = None, strategy: Strategy = None) -> None:
    """Run every test for gross errors on one day, and say what each points at. Nothing is written."""
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.cli.diagnosis import show_diagnosis
    from allocation.engine.history import History
    from allocation.engine.layout import Layout

    batch = pipeline.extract(load_asset(asset), day, day)
    batch = pipeline.check(batch)
    assert batch.checked is not None
    day = batch.days[-1]
    observation, _ = History(Layout(batch.asset), batch.checked).with_last_analyses(day)
    show_diagnosis(f"{batch.asset.name}, {day}", observation, strategy)
