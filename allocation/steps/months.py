"""Allocating an asset that has one reading a month.

The engine knows only days. So the months are numbered as consecutive days, and stocks and tracing work as they are. The
results are then given their real dates again, and their messages are reworded from days to months.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import TypeVar

import pandas as pd

from allocation.asset import Asset, calendar
from allocation.asset.model import Analyser, BackupSettings, Period
from allocation.measurements import Measurements
from allocation.results import DayResult

_Aging = TypeVar("_Aging", Analyser, BackupSettings)
_MONTH = timedelta(days=30)
# The engine's dates are then in the first century, so they cannot be taken for anything in a user's names.
_ENGINE_DATE = re.compile(r"\b00\d\d-\d\d-\d\d\b")
_DAY = re.compile(
    r"\b(?P<word>[Tt]he|[Tt]his|[Ee]ach|first|[Ee]arlier|(?:last|the) \d+) day(?=s?\b)|\b(?P<today>[Tt])oday\b"
)


def allocate_months(asset: Asset, measurements: Measurements, months: Sequence[date]) -> list[DayResult]:
    """Each is judged on its own: a window of months is too short for monitoring, and too long for a recent share."""
    from allocation.engine import allocate_days

    def as_day(day: date) -> date:
        return date.fromordinal(max(calendar.number_of(asset, day), 1))

    def as_days(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(day=table["day"].map({day: as_day(day) for day in table["day"].unique()}))

    def outage(period: Period) -> Period:
        return period.model_copy(update={"first": as_day(period.first), "last": as_day(period.last)})

    meters = {
        tag: meter.model_copy(update={"out_of_service": tuple(map(outage, meter.out_of_service)), "calibrated": ()})
        for tag, meter in asset.meters.items()
    }
    analysers = {tag: _with_age(analyser) for tag, analyser in asset.analysers.items()}
    daily = asset.unmonitored().model_copy(
        update={"period": "day", "meters": meters, "analysers": analysers, "backup": _with_age(asset.backup)}
    )
    findings = {as_day(day): found for day, found in measurements.findings.items()}
    seen = Measurements(as_days(measurements.readings), as_days(measurements.analyses), findings)
    return [_in_months(asset, result) for result in allocate_days(daily, seen, map(as_day, months))]


def _with_age(section: _Aging) -> _Aging:
    return section.model_copy(update={"max_age": timedelta(days=section.max_age // _MONTH)})


def _in_months(asset: Asset, result: DayResult) -> DayResult:
    def month(match: re.Match[str]) -> str:
        return f"{calendar.numbered(asset, date.fromisoformat(match[0]).toordinal()):%Y-%m}"

    def word(match: re.Match[str]) -> str:
        return f"{match['today']}his month" if match["today"] else f"{match['word']} month"

    findings = (one._replace(message=_DAY.sub(word, _ENGINE_DATE.sub(month, one.message))) for one in result.findings)
    return replace(result, day=calendar.numbered(asset, result.day.toordinal()), findings=tuple(findings))
