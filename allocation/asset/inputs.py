"""The parts of an asset file that say where the data is, how to read it and how to check it."""

import re
import zoneinfo
from datetime import time, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, PrivateAttr, model_validator

from allocation.asset.mistakes import nearest, quoted
from allocation.asset.units import Conditions, Standard
from allocation.asset.values import Duration, Percent, Section

Action = Literal["off", "warn", "reject", "hold"]
Check = Literal[
    "unknown_tag",
    "negative",
    "below_range",
    "above_range",
    "unit_slip",
    "spike",
    "frozen",
    "estimated",
    "no_feed",
    "closure",
    "component_range",
    "stale",
    "hours",
    "overdue_test",
    "test_trend",
    "water_cut",
    "gas_oil_ratio",
    "all_shut_in",
    "none_produced",
    "proration_factor",
]
Table = Literal["readings", "analyses", "allocations"]


def _clock(value: object) -> time:
    if isinstance(value, time):
        return value
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value).strip())
    if not match:
        raise ValueError(f"{quoted(value)} is not a time of day: write it as '06:00'")
    return time(int(match[1]), int(match[2]))


def _timezone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (LookupError, OSError, ValueError):
        zones = {zone.rpartition("/")[2]: zone for zone in sorted(zoneinfo.available_timezones(), reverse=True)}
        city = nearest(name.rpartition("/")[2], zones, cutoff=0.75)
        advice = f"did you mean '{zones[city]}'?" if city else "write an IANA name such as Europe/London, or UTC"
        raise ValueError(f"{quoted(name)} is not a time zone: {advice}") from None
    return name


def _encoding(name: str) -> str:
    try:
        "day".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(name)} is not an encoding: write one such as utf-8, utf-16 or cp1252") from None
    return name


def _path(path: str) -> str:
    if re.search("[{}\0]", re.sub(r"\{day(:([^%{}/]|%[YymdHMS])+)?\}", "", path)):
        raise ValueError(f"{quoted(path)} is not a dated pattern: write {{day}} or {{day:%Y%m%d}} for the date")
    directives = set(re.findall(r"%(.)", "".join(re.findall(r"\{day:(.*?)\}", path)).casefold()))
    if directives and "{day}" not in path and ("y" not in directives or ("d" in directives and "%m" not in path)):
        raise ValueError(f"{quoted(path)} does not tell which day a file is for: add %Y and %m, or write * instead")
    return path


def _time_format(text: str) -> str:
    directives = set(re.findall("%(.?)", text))
    has_date = directives & set("Yy") and ("j" in directives or ("d" in directives and directives & set("mbB")))
    if text not in ("epoch", "excel", "excel_1904") and not (has_date and directives <= set("YymbBdjHIMSfpzaA%")):
        advice = "write one with a whole date, such as '%d.%m.%Y %H.%M', or epoch, excel or excel_1904"
        raise ValueError(f"{quoted(text)} is not a time format: {advice}")
    if len(directives - {"%"}) < len(re.findall("%[^%]", text.replace("%%", ""))):
        raise ValueError(f"{quoted(text)} has a part twice: %m is the month, and %M the minute")
    return text


def _reset_time(value: object) -> time | Literal["daily"]:
    if value == "daily":
        return "daily"
    try:
        return _clock(value)
    except ValueError:
        raise ValueError(f"{quoted(value)} is not allowed: write daily, or a time of day such as '00:00'") from None


def _summed(value: object) -> tuple[str, ...] | bool:
    if str(value).casefold() in ("true", "false"):
        return str(value).casefold() == "true"
    names = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(name, str | int) and name != "" for name in names):
        raise ValueError("write the columns that tell the rows apart, as in [place], or true")
    return tuple(map(str, names))


def _one_or_more(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("the range is empty: write the lowest value, then the highest")
    return bounds


Name = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_one_or_more)]
Timezone = Annotated[str, AfterValidator(_timezone)]


class Day(Section):
    starts: Annotated[time, PlainValidator(_clock)] = time(0)
    timezone: Timezone = "UTC"


class Statuses(Section):
    """A source's own words, beside the usual ones."""

    good: Names = ()
    estimated: Names = ()
    bad: Names = ()


class Source(Section):
    path: Annotated[Name, AfterValidator(_path)] | None = None
    query: Name | None = None
    url: Name | None = None
    connection: Name | None = None
    sheet: Name | None = None
    encoding: Annotated[Name, AfterValidator(_encoding)] | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day_first", "month_first", "year_first"] | None = None
    time_format: Annotated[Name, AfterValidator(_time_format)] | None = None
    dated_by: Literal["calendar", "production_day"] | None = None  # of a date beside a time of day or an hour
    timezone: Timezone | None = None
    stamps: Literal["start", "end"] = "start"
    fractions: bool = False
    columns: dict[str, Name] = Field(default_factory=dict)  # our name: the source's
    tags: dict[str, Name] = Field(default_factory=dict)
    statuses: Statuses = Statuses()
    ignore: Names = ()
    tag: Name | None = None  # whose all its rows are
    unit: Name | None = None  # of the values that state none
    units: dict[str, Names] = Field(default_factory=dict)  # our name: the source's
    select: dict[str, Names] = Field(default_factory=dict)  # a column: what the rows to read have in it
    sum: Annotated[tuple[str, ...] | bool, PlainValidator(_summed)] = ()
    lump: dict[str, Names] = Field(default_factory=dict)  # our component: the source's that add up to it

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        return {"path": _path(str(value))} if isinstance(value, str | int) else value

    @model_validator(mode="after")
    def _is_a_file_or_a_query(self) -> Self:
        if (self.path is None) == (self.query is None):
            raise ValueError("a source is a file or a query: give it either `path` or `query`")
        if self.query and (self.url is None) == (self.connection is None):
            raise ValueError("a query needs its database: give it either `url` or `connection`")
        if self.query and (self.sheet or self.encoding):
            raise ValueError("a query has no `sheet` or `encoding`: remove the key")
        if self.time_format and self.dates:
            raise ValueError("`time_format` gives the order of day and month: remove `dates`")
        if self.path and self.url:
            raise ValueError("`url` is the database of a query: remove it, and write a file's address as its `path`")
        if self.path and self.connection and "://" not in self.path:
            raise ValueError("`connection` is for object storage: write the path as a URL such as s3://bucket/a.csv")
        return self


class Sources(Section):
    readings: Annotated[tuple[Source, ...], BeforeValidator(_one_or_more), Field(min_length=1)]
    analyses: Annotated[tuple[Source, ...], BeforeValidator(lambda v: () if v is None else _one_or_more(v))] = ()
    well_tests: Annotated[tuple[Source, ...], BeforeValidator(_one_or_more)] = ()


class QualitySettings(Section):
    window: Annotated[Duration, Field(le=timedelta(days=400))] = timedelta(days=31)
    checks: dict[Check, Action] = Field(default_factory=dict)
    suites: dict[Table, Names] = Field(default_factory=dict)


class MeterInput(Section):
    reads: Literal["total", "rate", "counter"] = "total"
    unit: Name | None = None
    density: Name | None = None
    max_gap: Annotated[Duration, Field(le=timedelta(days=2))] | None = None
    rollover: Annotated[float, Field(gt=0)] | None = None
    resets: Annotated[time | Literal["daily"], PlainValidator(_reset_time)] | None = None
    sign: Literal["normal", "reversed"] = "normal"
    missing: Literal["failed", "zero"] = "failed"
    range: Annotated[tuple[float, float], AfterValidator(_ordered)] | None = None


class AnalyserInput(Section):
    basis: Literal["mole", "mass"]
    partial: bool = False
    closure: Percent | None = None


class AssetInput(Section):
    unit: Name
    day: Day = Day()
    sources: Sources
    reference_conditions: dict[Standard, Conditions] = Field(default_factory=dict)
    tag_units: dict[str, Name] = Field(default_factory=dict)  # for rows that state none
    quality: QualitySettings = QualitySettings()

    _text: str = PrivateAttr(default="")
    _suite_texts: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def suite_texts(self) -> dict[str, str]:
        """The asset's own quality suites as they were when it was loaded, by their paths as it writes them."""
        return self._suite_texts

    @property
    def text(self) -> str:
        """The asset file as it was when it was loaded."""
        return self._text
