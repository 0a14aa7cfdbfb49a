"""Decide whether an edit to an asset file has any bearing on a given day.

The books use this to say why a stored day is out of date: its owners changed, or some other setting did.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import date

from pydantic import BaseModel

from allocation.asset.calendar import next_period
from allocation.asset.model import Asset
from allocation.asset.timeline import Timeline, later

OWNERS, SETTINGS = "the owners changed", "the asset file changed"

# What is read shows in the data, and the rest says nothing of a day's result.
_NO_SETTINGS = {"sources", "owners", "formerly", "separate_from", "version_from"}


class Edit:
    """From one asset file to another. A comment is no change, and nor is anything dated after the day."""

    def __init__(self, old: Timeline, new: Timeline) -> None:
        self._old, self._new = old, new
        self._differing: dict[tuple[int, int], list[tuple[object, object]]] = {}

    def on(self, day: date) -> list[str]:
        """Some of OWNERS and SETTINGS."""
        old, new = self._old.asset, self._new.asset
        sold = bool(old.owners) != bool(new.owners) or any(
            shares_on(old, field, day) != shares_on(new, field, day) for field in old.owners.keys() & new.owners
        )
        start = later(day, -self._old.history_days(day))
        seen = {start, day, *(one for one in (*self._old.changes, *self._new.changes) if start < one < day)}
        pairs = [pair for earlier in seen for pair in self._pairs(earlier)]
        edited = self._old.on(day).version != self._new.on(day).version or any(
            _until(before, day) != _until(after, day) for before, after in pairs
        )
        return [OWNERS] * sold + [SETTINGS] * edited

    def _pairs(self, day: date) -> list[tuple[object, object]]:
        old, new = self._old.on(day), self._new.on(day)
        if (key := (id(old), id(new))) not in self._differing:
            names = Asset.model_fields.keys() - _NO_SETTINGS - {"version"}
            self._differing[key] = [one for name in names for one in _leaves(getattr(old, name), getattr(new, name))]
        return self._differing[key]


def shares_on(asset: Asset, field: str, day: date) -> dict[str, float]:
    """In percent. Empty if the field has no owners that day. A month is shared by the days for which each owned it."""
    if asset.period == "day":
        return _shares(asset, field, day)
    days = [_shares(asset, field, later(day, n)) for n in range((next_period(asset, day) - day).days)]
    if all(shares == days[0] for shares in days) or not all(days):
        return days[0]
    owners = dict.fromkeys(owner for shares in days for owner in shares)
    return {owner: math.fsum(shares.get(owner, 0) for shares in days) / len(days) for owner in owners}


def _shares(asset: Asset, field: str, day: date) -> dict[str, float]:
    return next((entry.shares for entry in reversed(asset.owners.get(field, ())) if entry.first <= day), {})


def _leaves(old: object, new: object) -> Iterator[tuple[object, object]]:
    """The smallest parts that differ."""
    if isinstance(old, BaseModel) and isinstance(new, BaseModel):
        old, new = dict(old), dict(new)
    if isinstance(old, Mapping) and isinstance(new, Mapping) and old.keys() == new.keys():
        for key in old:
            yield from _leaves(old[key], new[key])
    elif old != new:
        yield old, new


def _until(value: object, day: date) -> object:
    """As far as `day` can tell."""
    if isinstance(value, BaseModel | Mapping):
        return {key: _until(item, day) for key, item in dict(value).items()}
    if isinstance(value, tuple | list):
        begun = (item for item in value if (item if isinstance(item, date) else getattr(item, "first", day)) <= day)
        return [_until(item, day) for item in begun]
    return min(value, day) if isinstance(value, date) else value
