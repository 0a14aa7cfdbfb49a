"""Measurements and results as JSON, exactly, whatever fields and columns they have.

Not pickle: these texts are kept for years, and reading one must never run code.
"""

import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from itertools import islice
from operator import itemgetter
from typing import Any, TypeVar, get_type_hints

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from allocation.measurements import ANALYSIS_COLUMNS, HISTORY_COLUMNS, READING_COLUMNS, Measurements

T = TypeVar("T")

_DAYS_AT_ONCE = 200  # as Python objects, a table takes ten times its memory


def encode(record: Any) -> str:
    """A dataclass, such as `Measurements` or `DayResult`."""
    return _dump(_plain(record))


def decode(kind: type[T], text: str) -> T:
    return _record(kind, json.loads(text))


def encode_by_day(measurements: Measurements) -> Iterator[tuple[date, str]]:
    """Cut it into single days, in order, each of which `decode` reads."""
    cuts = {name: _cut(value) for name, value in _fields(measurements).items()}
    days = sorted({day for mentioned, _ in cuts.values() for day in mentioned})
    for start in range(0, len(days), _DAYS_AT_ONCE):
        some = days[start : start + _DAYS_AT_ONCE]
        for day, *parts in zip(some, *(parts_of(some) for _, parts_of in cuts.values()), strict=True):
            yield day, _dump(dict(zip(cuts, parts, strict=True)))


def decode_days(texts: Iterable[str]) -> Measurements:
    """Join single days from `encode_by_day` again."""
    parts = [json.loads(text) for text in texts]
    if not parts:
        empty = (pd.DataFrame(columns=list(kinds)).astype(kinds) for kinds in (READING_COLUMNS, ANALYSIS_COLUMNS))
        return Measurements(next(empty), next(empty))
    whole = {name: _joined([part[name] for part in parts]) for name in ("readings", "analyses")}
    whole["findings"] = {day: found for part in parts for day, found in part["findings"].items()}
    return _record(Measurements, whole)


def observed(text: str) -> list[Any]:
    """What a single day says of itself, without the columns that sum up earlier days. For comparing two."""
    day = json.loads(text)
    return [day["findings"]] + [
        {name: cell for name, cell in zip(table["columns"], row, strict=True) if name not in HISTORY_COLUMNS}
        for table in (day["readings"], day["analyses"])
        for row in table["rows"]
    ]


def _record(kind: type[T], plain: dict[str, Any]) -> T:
    hints = get_type_hints(kind)
    fields = {
        name: _frame(value) if hints[name] is pd.DataFrame else TypeAdapter(hints[name]).validate_python(value)
        for name, value in plain.items()
    }
    return kind(**fields)


def _joined(tables: list[dict[str, Any]]) -> dict[str, Any]:
    """By the columns' names, since days that different releases stored may not have the same ones."""
    columns = {name: kind for table in tables for name, kind in table["columns"].items()}
    rows = []
    for table in tables:
        if list(table["columns"]) == list(columns):
            rows += table["rows"]
        else:
            records = (dict(zip(table["columns"], row, strict=True)) for row in table["rows"])
            rows += [[record.get(name) for name in columns] for record in records]
    return {"columns": columns, "rows": rows}


def _cut(value: Any) -> tuple[Iterable[date], Callable[[list[date]], list[Any]]]:
    """The days that a field mentions, and a function that gives its part for each of some days."""
    if isinstance(value, pd.DataFrame) and "day" in value:
        types, places = _types(value), value.groupby("day", sort=False).indices

        def tables(days: list[date]) -> list[Any]:
            own = [places.get(day, np.empty(0, int)) for day in days]
            rows = _rows(value.take(np.concatenate(own)))
            return [{"columns": types, "rows": list(islice(rows, len(some)))} for some in own]

        return places, tables
    if isinstance(value, Mapping) and all(isinstance(key, date) for key in value):
        return value, lambda days: [_plain({day: value[day]}) if day in value else {} for day in days]
    return (), lambda days: [_plain(value)] * len(days)


def _dump(plain: Any) -> str:
    return json.dumps(plain, separators=(",", ":"), check_circular=False)


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def _plain(value: Any) -> Any:
    if value is None or type(value) in (str, float, int, bool):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, pd.DataFrame):
        return {"columns": _types(value), "rows": list(_rows(value))}
    if dataclasses.is_dataclass(value):
        return _plain(_fields(value))
    if hasattr(value, "_asdict"):  # by name, so that a text outlives a change in the order of fields
        return _plain(value._asdict())
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(_plain(item) for item in value)
    if isinstance(value, timedelta):
        return pd.Timedelta(value).isoformat()
    return value.item() if isinstance(value, np.generic) else value


def _types(frame: pd.DataFrame) -> dict[Any, str]:
    def holds_dates(column: pd.Series) -> bool:
        return bool(column.name == "day" or (column.dtype == object and pd.api.types.infer_dtype(column) == "date"))

    return {name: "date" if holds_dates(column) else str(column.dtype) for name, column in frame.items()}


def _rows(frame: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    columns = []
    for name, column in frame.items():
        if name == "day" or isinstance(column.dtype, pd.StringDtype):  # few values, often repeated
            codes, found = pd.factorize(column)
            values = np.array([*map(_plain, found.tolist()), None], dtype=object)[codes].tolist()
        else:
            values = column.astype(object).where(column.notna(), None).tolist()
            if column.dtype.kind in "OMm":
                values = [value if isinstance(value, str) else _plain(value) for value in values]
        columns.append(values)
    return zip(*columns, strict=True)


def _frame(plain: dict[str, Any]) -> pd.DataFrame:
    columns = {}
    for position, (name, kind) in enumerate(plain["columns"].items()):
        values = list(map(itemgetter(position), plain["rows"]))
        if kind == "date":
            days = {text: text and date.fromisoformat(text) for text in set(values)}
            columns[name] = pd.Series(list(map(days.get, values)), dtype=object)
        else:
            columns[name] = pd.Series(values, dtype=kind)
    return pd.DataFrame(columns)
