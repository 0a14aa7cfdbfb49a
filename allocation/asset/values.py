"""The small value types of an asset file, such as uncertainties, days and lengths of time, and its sections' base."""

import math
import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError


class Section(BaseModel):
    """A mapping in the asset file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def shared(section: type[Section]) -> BeforeValidator:
    """Entries that are written alike become one object. A large asset has thousands of meters, and few kinds."""

    def share(entries: object) -> object:
        if not isinstance(entries, dict):
            return entries
        kinds: dict[object, Section] = {}

        def one(entry: object) -> object:
            if not isinstance(entry, dict):
                return entry
            try:
                if (written := tuple(entry.items())) not in kinds:
                    kinds[written] = section.model_validate(entry)
            except (TypeError, ValidationError):  # it holds a list, or a mistake that is then reported in its place
                return entry
            return kinds[written]

        return {name: one(entry) for name, entry in entries.items()}

    return BeforeValidator(share)


@dataclass(frozen=True)
class Uncertainty:
    """A fraction of the reading if `relative`, else an amount in the reading's unit."""

    amount: float
    relative: bool

    def of(self, reading: float) -> float:
        return self.amount * abs(reading) if self.relative else self.amount


def parse_uncertainty(value: object) -> Uncertainty:
    if isinstance(value, Uncertainty):
        return value
    return _uncertainty(str(value).strip())


@lru_cache(maxsize=1024)  # a large asset states the same few again and again
def _uncertainty(text: str) -> Uncertainty:
    relative = text.endswith("%")
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise ValueError(f"'{text}' is not an uncertainty: write 0.5% of the reading, an amount such as 12, or 0")
    return Uncertainty(amount / 100 if relative else amount, relative)


def parse_duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        return value
    match = re.fullmatch(r"(\d{1,5}(?:\.\d+)?) *(d|h|min)", str(value).strip())
    if not match:
        raise ValueError(f"'{value}' is not a length of time: write it as 7d, 36h or 30min")
    return timedelta(minutes=float(match[1]) * {"d": 1440, "h": 60, "min": 1}[match[2]])


def parse_percent(value: object) -> float:
    """'5%' and 5 both give 5."""
    try:
        percent = float(str(value).strip().removesuffix("%"))
    except ValueError:
        percent = math.nan
    if not 0 <= percent <= 100:
        raise ValueError(f"'{value}' is not a percentage: write one from 0% to 100%")
    return percent


def parse_day(value: object) -> date:
    """Pydantic alone would read 20250301 as seconds since 1970."""
    if isinstance(value, date):
        return value
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
            return date.fromisoformat(str(value))
    except ValueError:
        pass
    raise ValueError(f"'{value}' is not a day: write it as YYYY-MM-DD")


def in_order_of_time(entries: tuple[Any, ...]) -> tuple[Any, ...]:
    """For entries that each hold from their day `first` until the next one's."""
    if [entry.first for entry in entries] != sorted({entry.first for entry in entries}):
        raise ValueError("the entries are not in order of time: give each one after the first a later `from`")
    return entries


Day = Annotated[date, PlainValidator(parse_day)]
StatedUncertainty = Annotated[Uncertainty, PlainValidator(parse_uncertainty)]
Duration = Annotated[timedelta, PlainValidator(parse_duration)]
Percent = Annotated[float, PlainValidator(parse_percent)]
