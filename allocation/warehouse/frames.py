"""The views as DataFrames, which are the same from either database."""

from datetime import date
from functools import cache
from typing import Any

import pandas as pd
import sqlalchemy as sa

from allocation.warehouse import schema


def frames_of(connection: sa.Connection, asset: str, first: date, last: date) -> dict[str, pd.DataFrame]:
    """By view, an asset's rows that touch the range, in order of their day and then of their names."""
    return {view: _frame(connection, view, asset, first, last) for view in _views()}


@cache
def _views() -> list[str]:
    """Those of an empty warehouse, because a user's database may hold other applications' views too."""
    with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as connection:
        schema.upgrade(connection)
        return sorted(name for name in sa.inspect(connection).get_view_names() if not name.startswith("ledger_"))


def _frame(connection: sa.Connection, view: str, asset: str, first: date, last: date) -> pd.DataFrame:
    types = {column["name"]: column["type"] for column in sa.inspect(connection).get_columns(view)}
    start = "day" if "day" in types else "first_day"
    end = "last_day" if "last_day" in types else start
    since = first.replace(day=1) if view == "closed_months" else first
    query: sa.Select[*tuple[Any, ...]] = sa.select(*map(sa.column, types)).select_from(sa.table(view))
    query = query.where(sa.column("asset") == asset, sa.column(start, sa.Date) <= last)
    rows = connection.execute(query.where(sa.column(end, sa.Date) >= since)).all()
    cells = pd.DataFrame(rows, columns=list(types), dtype=object)
    frame = pd.DataFrame({name: _typed(name, cells[name], kind) for name, kind in types.items()})
    names = [name for name in types if name in ("revision", "number") or frame[name].dtype == object]
    return frame.sort_values([start, *names], ignore_index=True).infer_objects()


def _typed(name: str, cells: pd.Series, kind: sa.types.TypeEngine[Any]) -> pd.Series:
    """SQLite does not know the type of a column that a view computes, so there its name and its values decide."""
    if isinstance(kind, sa.DateTime):
        return pd.to_datetime(cells, utc=True, format="ISO8601").dt.as_unit("us")
    if isinstance(kind, sa.Date) or name.rpartition("_")[2] == "day":
        return pd.to_datetime(cells, format="ISO8601").dt.as_unit("us")
    if isinstance(kind, sa.Integer) or name == "days":
        return cells.astype("Int64")
    if isinstance(kind, sa.Boolean):
        return cells.astype("boolean")
    if isinstance(kind, sa.String) or name.endswith("unit") or any(isinstance(cell, str) for cell in cells):
        return cells
    return cells.astype(float)
