"""An asset's days in a range, as the warehouse holds them."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd
import sqlalchemy as sa

from allocation.asset import Asset, schema
from allocation.asset.calendar import next_period
from allocation.asset.document import Document
from allocation.asset.timeline import Timeline
from allocation.errors import WarehouseError
from allocation.warehouse import tables

MOST_VALUES = 1_000_000  # of streams' flows and compositions that one report reads

_NUMBERS = {
    *("chi_square", "dof", "measured", "reconciled", "uncertainty", "z"),
    *("quantity", "split", "metered_split", "percent"),
}


class Stored:
    """`days` is the view of that name, indexed by day. `first` and `last` are the range, with open ends filled in."""

    def __init__(self, connection: sa.Connection, name: str, first: date | None, last: date | None) -> None:
        self.connection, self.name = connection, name
        self.first, self.last = first or date.min, last or date.max
        self._timelines: dict[str, Timeline] = {}
        self.days = self.view("days", "revision", "status", "chi_square", "dof").set_index("day").sort_index()
        if len(self.days):
            self.first, self.last = first or self.days.index[0], last or self.days.index[-1]

    def view(self, name: str, *columns: str, since: date | None = None, **among: list[Any]) -> pd.DataFrame:
        """The range's rows, in no order."""
        query = self.select(name, *map(sa.column, ("day", *columns)), since=since)
        for column, values in among.items():
            query = query.where(sa.column(column, sa.Date if column == "day" else None).in_(values))
        frame = pd.DataFrame(self.connection.execute(query).all(), columns=["day", *columns], dtype=object)
        frame["day"] = frame["day"].map({day: date.fromisoformat(str(day)) for day in frame["day"].unique()})
        return frame.astype({"day": object} | dict.fromkeys(_NUMBERS.intersection(columns), float))

    def select(self, view: str, *columns: Any, since: date | None = None) -> sa.Select[*tuple[Any, ...]]:
        in_range = sa.column("day", sa.Date).between(since or self.first, self.last)
        return sa.select(*columns).select_from(sa.table(view)).where(sa.column("asset") == self.name, in_range)

    @property
    def in_range(self) -> sa.ColumnElement[bool]:
        """For the ledger's own tables, which hold what no view shows."""
        revisions = tables.revisions.c
        return sa.and_(revisions.asset == self.name, revisions.day.between(self.first, self.last))

    def with_status(self, status: str) -> list[date]:
        return list(self.days.index[self.days["status"] == status])

    @cached_property
    def axis(self) -> list[date]:
        """The days, with an empty one in each gap, so that no line is drawn across it."""
        days = list(self.days.index)
        return sorted({*days, *(next_period(self.asset, day) for day in days[:-1])})

    @cached_property
    def recent(self) -> date:
        """The first day whose streams are read. Years of a large network would take minutes and gigabytes."""
        days = MOST_VALUES // (len(self.asset.streams) * (1 + len(self.asset.components)))
        first: date = self.days.index[-max(days, 1) :][0]
        return first

    @cached_property
    def flows(self) -> pd.DataFrame:
        return self.view("stream_flows", "stream", "measured", "reconciled", "z", "unit", since=self.recent)

    @cached_property
    def compositions(self) -> pd.DataFrame:
        return self.view("stream_compositions", "stream", "component", "measured", since=self.recent)

    @property
    def asset(self) -> Asset:
        return self.asset_on(self.days.index[-1])

    def asset_on(self, day: date) -> Asset:
        """As it stood on that day, by the asset file that the day was run with. Today's may have other streams."""
        key = self._asset_files[day]
        if key not in self._timelines:
            documents = tables.documents.c
            text = self.connection.scalar(sa.select(documents.content).where(documents.sha256 == key))
            asset, _, wrong = schema.validate(Document(str(text)))
            if asset is None or wrong:
                raise WarehouseError(
                    f"{self.name} was run on {day} with an asset file that this release cannot read. "
                    "Upgrade airflow-allocation."
                )
            self._timelines[key] = Timeline(asset)
        return self._timelines[key].on(day)

    def by_asset(self, rows: pd.DataFrame) -> Iterator[tuple[Asset, pd.DataFrame]]:
        """Streams' rows, cut wherever the asset changes."""
        versions = {day: id(self.asset_on(day)) for day in rows["day"].unique()}
        for _, some in rows.groupby(rows["day"].map(versions), sort=False):
            asset = self.asset_on(some["day"].iloc[0])
            yield asset, some[some["stream"].isin(asset.streams)]

    @cached_property
    def phases(self) -> dict[str, tuple[str, str]]:
        """The phase and the unit of each stream. Empty for an asset with no phases."""
        rows = tables.details["phases"]
        query = sa.select(rows.c.subject, rows.c.phase, rows.c.unit).join_from(rows, tables.revisions).distinct()
        return {subject: (phase, unit) for subject, phase, unit in self.connection.execute(query.where(self.in_range))}

    @cached_property
    def decimals(self) -> int:
        return max(self.asset_on(day).allocation.decimals for day in self.days.index)

    @cached_property
    def _asset_files(self) -> dict[date, str]:
        revisions = tables.revisions.c
        query = sa.select(revisions.day, tables.runs.c.asset_file).join_from(tables.revisions, tables.runs)
        rows = self.connection.execute(query.where(self.in_range).order_by(revisions.revision))
        return {row.day: row.asset_file for row in rows}  # the latest revision comes last


def extent(connection: sa.Connection, name: str) -> tuple[date, date] | None:
    """An asset's first and last day in the warehouse."""
    revisions = tables.revisions.c
    query = sa.select(sa.func.min(revisions.day), sa.func.max(revisions.day)).where(revisions.asset == name)
    first, last = connection.execute(query).one()
    return (first, last) if first else None
