"""Measurements and results as JSON, exactly, whatever fields and columns they have.

Not pickle: these texts are kept for years, and reading one must never run code.
"""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any, TypeVar, get_type_hints

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from allocation.measurements import ANALYSIS_COLUMNS, HISTORY_COLUMNS, READING_COLUMNS, Measurements

T = TypeVar("T")


def encode(record: Any) -> str:
    """A dataclass, such as `Measurements` or `DayResult`."""
    return _dump(_plain(record))


def decode(kind: type[T], text: str) -> T:
    hints = get_type_hints(kind)
    fields = {
        name: _frame(value) if hints[name] is pd.DataFrame else TypeAdapter(hints[name]).validate_python(value)
        for name, value in json.loads(text).items()
    }
    return kind(**fields)


def encode_by_day(*versions: Measurements) -> list[dict[date, str]]:
    """Cut each into single days that `decode` reads. Each gets every day that any of them mentions."""
    cuts = [{name: _cut(value) for name, value in _fields(measurements).items()} for measurements in versions]
    days = sorted({day for cut in cuts for by_day, _ in cut.values() for day in by_day})
    return [
        {day: _dump({name: by_day.get(day, otherwise) for name, (by_day, otherwise) in cut.items()}) for day in days}
        for cut in cuts
    ]


def decode_days(texts: Iterable[str]) -> Measurements:
    """Join single days from `encode_by_day` again."""
    parts = [json.loads(text) for text in texts]
    if not parts:
        empty = (pd.DataFrame(columns=list(kinds)).astype(kinds) for kinds in (READING_COLUMNS, ANALYSIS_COLUMNS))
        return Measurements(next(empty), next(empty))
    whole = {"findings": {day: found for part in parts for day, found in part["findings"].items()}}
    for name in ("readings", "analyses"):
        # By name, since days that different releases stored may not have the same columns.
        columns = {column: kind for part in parts for column, kind in part[name]["columns"].items()}
        records = (dict(zip(part[name]["columns"], row, strict=True)) for part in parts for row in part[name]["rows"])
        whole[name] = {"columns": columns, "rows": [[record.get(column) for column in columns] for record in records]}
    return decode(Measurements, _dump(whole))


def observed(text: str) -> list[Any]:
    """What a single day says of itself, without the columns that sum up earlier days. For comparing two."""
    day = json.loads(text)
    return [day["findings"]] + [
        {name: cell for name, cell in zip(table["columns"], row, strict=True) if name not in HISTORY_COLUMNS}
        for table in (day["readings"], day["analyses"])
        for row in table["rows"]
    ]


def _cut(value: Any) -> tuple[dict[date, Any], Any]:
    """A field's part for each day, and its part for any other day."""
    plain = _plain(value)
    if isinstance(value, pd.DataFrame) and "day" in value:
        rows = defaultdict(list)
        for day, row in zip(value["day"].tolist(), plain["rows"], strict=True):
            rows[day].append(row)
        return {day: plain | {"rows": some} for day, some in rows.items()}, plain | {"rows": []}
    if isinstance(value, Mapping) and all(isinstance(key, date) for key in value):
        return {day: {day.isoformat(): plain[day.isoformat()]} for day in value}, {}
    return {}, plain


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
        return _plain_frame(value)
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


def _plain_frame(frame: pd.DataFrame) -> dict[str, Any]:
    types, columns = {}, []
    for name, column in frame.items():
        holds_dates = name == "day" or (column.dtype == object and pd.api.types.infer_dtype(column) == "date")
        types[name] = "date" if holds_dates else str(column.dtype)
        if name == "day" or isinstance(column.dtype, pd.StringDtype):  # few values, often repeated
            codes, found = pd.factorize(column)
            values = np.array([*map(_plain, found.tolist()), None], dtype=object)[codes].tolist()
        else:
            values = column.astype(object).where(column.notna(), None).tolist()
            if column.dtype.kind in "OMm":
                values = [value if isinstance(value, str) else _plain(value) for value in values]
        columns.append(values)
    return {"columns": types, "rows": list(zip(*columns, strict=True))}


def _frame(plain: dict[str, Any]) -> pd.DataFrame:
    columns = {}
    for position, (name, kind) in enumerate(plain["columns"].items()):
        values = [row[position] for row in plain["rows"]]
        if kind == "date":
            columns[name] = pd.Series([value and date.fromisoformat(value) for value in values], dtype=object)
        else:
            columns[name] = pd.Series(values, dtype=kind)
    return pd.DataFrame(columns)
