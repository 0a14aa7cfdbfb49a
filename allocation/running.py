"""A run from Python: the five steps of the pipeline, and the warehouse's views as DataFrames."""

import logging
import os
import socket
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from datetime import date, datetime, time
from pathlib import Path

import pandas as pd
import sqlalchemy as sa

from allocation import pipeline
from allocation.asset import load_asset
from allocation.errors import AllocationError
from allocation.support.origin import user
from allocation.support.wording import listed, parse_day, span, stretches
from allocation.warehouse import Origin, Warehouse
from allocation.warehouse.frames import frames_of


class Views(Mapping[str, pd.DataFrame]):
    """The warehouse's views for the days that were run. `views.days` and `views["days"]` are the same DataFrame."""

    def __init__(self, frames: Mapping[str, pd.DataFrame]) -> None:
        vars(self).update(frames)  # as attributes, so that a notebook completes their names

    def __getitem__(self, name: str) -> pd.DataFrame:
        return vars(self)[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        raise AttributeError(f"There is no view '{name}'. The views are: {', '.join(self)}.")

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __repr__(self) -> str:
        return "\n".join(["Views, with their rows:", *(f"  {name}: {len(frame):,}" for name, frame in self.items())])


def run(
    asset: str | os.PathLike[str],
    first: date | str | None = None,
    last: date | str | None = None,
    warehouse: str | sa.URL | None = None,
) -> Views:
    """Allocate an asset's days as `allocation run` does, and give the views of those days.

    `asset` is its folder or its file. `first` and `last` are production days, and both are included. With neither,
    every day that has readings is run. `warehouse` is the URL to publish to, whose approved corrections apply. Without
    one nothing is stored, whatever ALLOCATION_WAREHOUSE says. A held day gives a warning, and a mistake raises
    `AllocationError`.
    """
    first, last = _day("first", first), _day("last", last)
    if first and last and first > last:
        raise AllocationError(f"`first` is {first}, which is after `last`, {last}.")
    model = load_asset(Path(asset))
    with _warnings_kept(), _scratch() if warehouse is None else nullcontext(Warehouse(warehouse)) as target:
        target.check()
        batch = pipeline.prepare(model, first, last, target)
        days = pipeline.publish(batch, target, Origin(user(), f"Python on {socket.gethostname()}"))
        with target.snapshot() as connection:
            frames = frames_of(connection, model.name, batch.days[0], batch.days[-1])
    if held := stretches(outcome.day for _, outcome in days if outcome.status not in ("allocated", "backup")):
        warnings.warn(
            f"{model.name} is held on {listed([span(*days) for days in held])}, so the allocations lack this run's "
            "figures for those days. The view `findings` says why.",
            stacklevel=2,
        )
    if batch.unended:
        warnings.warn(f"Not run, since not yet ended: {span(batch.unended[0], batch.unended[-1])}.", stacklevel=2)
    return Views(frames)


def _day(argument: str, given: object) -> date | None:
    if isinstance(given, datetime):  # a pandas Timestamp too
        if given is not pd.NaT and given.time() == time():
            return given.date()
    elif given is None or isinstance(given, date):
        return given
    try:
        return parse_day(str(given))
    except ValueError as error:
        raise AllocationError(f"`{argument}`: {error}") from None


@contextmanager
def _warnings_kept() -> Iterator[None]:
    """Importing Great Expectations sends every warning of the process to a logger that shows nothing."""
    shown_by = warnings.showwarning
    try:
        yield
    finally:
        if warnings.showwarning is not shown_by:
            logging.captureWarnings(False)


@contextmanager
def _scratch() -> Iterator[Warehouse]:
    """Going through a warehouse gives the very rows that a stored run would."""
    with tempfile.TemporaryDirectory(prefix="allocation-") as folder:
        yield Warehouse(sa.URL.create("sqlite", database=str(Path(folder, "scratch.db"))))
