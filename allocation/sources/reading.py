"""Read an asset's sources for a range of production days.

The order matters. Readings are totalled first, in each meter's own unit. Analyses are then averaged by those flows, and
only after that are the totals converted to the asset's unit, since a conversion may need the day's analysis.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.calendar import period_of
from allocation.asset.conversions import needs_analysis
from allocation.asset.phases import by_phase
from allocation.asset.tags import auxiliary_tags
from allocation.measurements import ANALYSIS_COLUMNS, READING_COLUMNS, Measurements, among, with_history
from allocation.results import Finding
from allocation.sources.connections import Connections
from allocation.sources.daily import series
from allocation.sources.daily.analyses import Note, daily_analyses
from allocation.sources.daily.auxiliary import daily_values
from allocation.sources.daily.conversion import in_asset_unit
from allocation.sources.daily.marks import on_the_mark
from allocation.sources.daily.meters import daily_totals, joined
from allocation.sources.daily.months import monthly_analyses, monthly_readings, periods_of
from allocation.sources.days import Calendar, Span
from allocation.sources.tables.accounts import Account
from allocation.sources.tables.rows import batches, read_parts, read_rows
from allocation.sources.well_tests import TEST_COLUMNS, accounts_of_tests, read_well_tests

_UNKNOWN = "is not in the asset file"
# Western letters come one at a time. Other alphabets, read as those, come in runs or as signs.
_GARBLED = re.compile("[^\0-\x7f]{2}|[\xa1-\xbf\ufffd]")


def read_measurements(
    asset: Asset, first: date | None, last: date | None, connections: Connections | None = None
) -> Measurements:
    """The days from `first` to `last`, both included. None is open-ended.

    A source that cannot be read raises `SourceError`. A value that cannot be used fails its meter for one day.
    """
    wanted, calendar = Span.of(first, last), Calendar(asset.day)
    needed, monthly = wanted.widened(_days_looked_back(asset), 0), asset.period == "month"
    needed = needed.widened(62, 30) if monthly else needed  # whole months, and the one before
    parts = by_phase(asset).values() if asset.phases else [asset]
    asset = _with_units(asset, parts) if asset.phases else asset
    of_meters, rest = [], []
    for rows in batches(read_parts(asset, "readings", needed, connections)):
        rows = on_the_mark(asset, rows, calendar)
        metered = rows["known"] & among(rows["tag"], asset.meters)
        of_meters.append(daily_totals(asset, rows if metered.all() else rows[metered], calendar))
        rest.append(rows[~metered])
    totals, reading_rows = joined(asset, of_meters), pd.concat(rest, ignore_index=True)
    analysis_rows = read_rows(asset, "analyses", needed, connections)

    analysed, notes = daily_analyses(asset, analysis_rows[analysis_rows["known"]], totals, calendar)
    other_rows = reading_rows[reading_rows["known"]]
    of_parts = (replace(totals, table=totals.table[among(totals.table["tag"], part.meters)]) for part in parts)
    converted = zip(parts, of_parts, strict=True)
    readings = pd.concat([in_asset_unit(part, own, other_rows, analysed, calendar) for part, own in converted])
    readings = readings[readings["day"].isin(readings["day"][~readings["opening"]].unique())]
    if auxiliary_tags(asset):
        readings = pd.concat([readings, daily_values(asset, other_rows, totals, calendar)])

    if monthly:
        readings, analysed = monthly_readings(asset, readings, calendar), monthly_analyses(asset, analysed, notes)
    analyses = analysed.melt(var_name="component", ignore_index=False).dropna().reset_index()
    periods = np.unique(readings["day"].to_numpy(np.intp))
    readings = pd.concat([readings, _strangers(asset, reading_rows).assign(problem=_UNKNOWN, estimated=False)])
    analyses = pd.concat([analyses, _strangers(asset, analysis_rows).assign(component="")])
    whole = with_history(asset, Measurements(_tidy(readings, READING_COLUMNS), _tidy(analyses, ANALYSIS_COLUMNS)))
    if asset.sources.well_tests:
        tests, notes = read_well_tests(asset, periods, connections)
        whole = replace(whole, analyses=_tidy(tests, TEST_COLUMNS))

    findings = defaultdict(list)
    for day, tag, message in sorted(
        {*totals.notes, *notes, *_garbled(asset, reading_rows), *_garbled(asset, analysis_rows)}
    ):
        if (first or date.min) <= (period := period_of(asset, date.fromordinal(day))) <= (last or date.max):
            findings[period].append(Finding("quality", tag, message))
    readings, analyses = (
        table[table["day"].between(first or date.min, last or date.max)].reset_index(drop=True)
        for table in (whole.readings, whole.analyses)
    )
    return Measurements(readings, analyses, {day: tuple(found) for day, found in findings.items()})


def read_accounts(asset: Asset, first: date | None, last: date | None) -> list[Account]:
    """How each file or query that holds these days is read."""
    accounts: list[Account] = []
    asset = _with_units(asset, by_phase(asset).values()) if asset.phases else asset
    read_parts(asset, "readings", Span.of(first, last), None, accounts)
    read_parts(asset, "analyses", Span.of(first, last), None, accounts)
    return [*accounts, *accounts_of_tests(asset)]


def _days_looked_back(asset: Asset) -> int:
    """Enough that a day comes out the same in any range: its history, and what each day of that needs."""
    days = asset.quality.window.days + 2 + series.DAYS_LOOKED_BACK
    if any(needs_analysis(asset, meter) for meter in asset.meters.values()):
        days += max((analyser.max_age.days for analyser in asset.analysers.values()), default=0)
    return days


def _with_units(asset: Asset, parts: Iterable[Asset]) -> Asset:
    """A meter that states no unit has its phase's."""
    meters = {
        tag: meter.model_copy(update={"unit": meter.unit or part.unit})
        for part in parts
        for tag, meter in part.meters.items()
    }
    return asset.model_copy(update={"meters": meters})


def _strangers(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """One row for a period and an unknown tag, for the checks to report."""
    strange = rows.loc[~rows["known"], ["day", "tag"]]
    periods = periods_of(asset, strange["day"].to_numpy(np.intp))[0]
    return strange.assign(day=periods).drop_duplicates().assign(value=np.nan)


def _garbled(asset: Asset, rows: pd.DataFrame) -> Iterator[Note]:
    """No name in the asset file can tell the code page of a tag that is not in it. One note a day is enough."""
    if asset.quality.checks.get("unknown_tag") == "off":
        return
    strange = rows[rows["guessed"] & ~rows["known"]]
    odd = [tag for tag in strange["tag"].unique() if _GARBLED.search(tag)]
    first = strange[among(strange["tag"], odd)].sort_values("tag").drop_duplicates("day")
    for day, tag in zip(first["day"], first["tag"], strict=True):
        yield day, tag, f"The tag '{tag}' may be garbled, as its file is not UTF-8. State the source's `encoding`."


def _tidy(table: pd.DataFrame, columns: dict[str, type]) -> pd.DataFrame:
    table = table.reindex(columns=list(columns)).sort_values(["day", "tag"], kind="stable", ignore_index=True)
    ordinals, codes = np.unique(table["day"].to_numpy(dtype=int), return_inverse=True)
    days = np.array([date.fromordinal(ordinal) for ordinal in ordinals.tolist()], dtype=object)
    return table.assign(day=days[codes]).astype(columns)
