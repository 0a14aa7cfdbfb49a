"""What the sources give, completed with what they gave earlier and no longer have.

Historians drop old data and people archive it, which must not restate the books. So a tag that a source is silent
about on a day has its stored rows. Whatever the source does say of it counts, be it a blank or a bad status.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.conversions import needs_analysis
from allocation.asset.tags import auxiliary_tags
from allocation.asset.timeline import Timeline, later
from allocation.errors import AllocationError
from allocation.measurements import HISTORY_COLUMNS, Measurements, among, with_history
from allocation.results import Finding
from allocation.support.wording import listed, span, stretches

Pair = tuple[date, str]

_THE_SOURCES_WORD = ("has the status", "has no value")
_ONE_DAY = timedelta(days=1)


def in_todays_terms(asset: Asset, stored: Measurements, units: dict[date, str]) -> Measurements:
    """Under today's tags, and in today's unit on the days for which the asset file says how."""
    readings, analyses, findings = stored.readings, stored.analyses, stored.findings
    if renamed := asset.formerly.renamed:
        readings, analyses = (table.assign(tag=table["tag"].replace(renamed)) for table in (readings, analyses))
        findings = {
            day: tuple(one._replace(subject=renamed.get(one.subject or "", one.subject)) for one in found)
            for day, found in findings.items()
        }
    if set(units.values()) - {asset.unit}:
        sizes = readings["day"].map({day: asset.formerly.size_of(unit, asset) or 1 for day, unit in units.items()})
        sizes = sizes.where(among(readings["tag"], asset.meters), 1).astype(float)
        amounts = readings.columns.intersection(["value", "uncertainty", "negative_part", "usual"])
        readings = readings.assign(**{name: readings[name] * sizes for name in amounts})
    return replace(stored, readings=readings, analyses=analyses, findings=findings)


def completed(asset: Asset, read: Measurements, stored: Measurements) -> tuple[Measurements, set[Pair]]:
    """Gives the days and tags that come from `stored` too. If there are none, the measurements are `read` itself."""
    noted = {(day, one.subject or "") for day, found in read.findings.items() for one in found}
    readings = _absent(asset, read.readings, stored.readings, {*asset.meters, *auxiliary_tags(asset)}, set())
    analyses = _absent(asset, read.analyses, stored.analyses, asset.analysers, noted)
    if asset.phases:  # well tests go with their day's readings, so one that is gone from such a day was withdrawn
        present = set(read.readings["day"])
        analyses = {(day, well) for day, well in analyses if day not in present}
    cut = _cut_short(asset, read.readings, stored.readings, readings, analyses)
    # A day whose samples were cut in two has lost some of its analyses as well.
    halved = {day for day, _ in cut}
    analyses |= {
        (day, tag) for day, tag in _pairs(stored.analyses) if day in halved and (day - _ONE_DAY, tag) in analyses
    }
    readings |= cut
    if not readings and not analyses:
        return read, set()
    _refuse_renamed(asset, stored, readings | analyses, _pairs(read.readings) | _pairs(read.analyses))

    taken = readings | analyses
    whole = Measurements(
        _merged(read.readings, stored.readings, readings),
        _merged(read.analyses, stored.analyses, analyses),
        _findings(read, stored, taken),
    )
    return _with_history_again(asset, whole, taken), taken


def in_words(asset: Asset, taken: Collection[Pair]) -> str:
    """The days, and the tags unless they are all of the asset's."""
    tags, runs = {tag for _, tag in taken}, stretches(day for day, _ in taken)
    days = listed([span(*run) for run in runs])
    return days if tags >= {*asset.meters, *asset.analysers} else f"{listed(sorted(tags))} on {days}"


def _pairs(table: pd.DataFrame) -> set[Pair]:
    return set(zip(table["day"].tolist(), table["tag"].tolist(), strict=True))


def _in(table: pd.DataFrame, pairs: set[Pair]) -> np.ndarray:
    return np.array([pair in pairs for pair in zip(table["day"].tolist(), table["tag"].tolist(), strict=True)], bool)


def _absent(
    asset: Asset, read: pd.DataFrame, stored: pd.DataFrame, known: Collection[str], noted: set[Pair]
) -> set[Pair]:
    """A tag that the asset does not use on a day comes back only with the rest of that day, so that it is not lost."""
    timeline, present = Timeline(asset), set(read["day"])
    instruments = {*asset.meters, *asset.analysers}

    def serves(day: date, tag: str) -> bool:
        return tag not in instruments or tag in timeline.on(day).meters or tag in timeline.on(day).analysers

    gone = _pairs(stored) - _pairs(read) - noted
    return {(day, tag) for day, tag in gone if day not in present or (tag in known and serves(day, tag))}


def _cut_short(
    asset: Asset, read: pd.DataFrame, stored: pd.DataFrame, absent: set[Pair], absent_analyses: set[Pair]
) -> set[Pair]:
    """Totals that need something of what is gone: the samples of the next day or the last, or an earlier analysis."""
    edge = {(day + step, tag) for day, tag in absent if tag in asset.meters for step in (-_ONE_DAY, _ONE_DAY)}
    if absent_analyses and (converted := [tag for tag, one in asset.meters.items() if needs_analysis(asset, one)]):
        age = max(analyser.max_age.days for analyser in asset.analysers.values())
        days = {later(day, n) for day in {day for day, _ in absent_analyses} for n in range(age + 1)}
        edge |= {(day, tag) for day in days for tag in converted}
    before = {(row.day, row.tag): row.value for row in stored[_in(stored, edge)].dropna(subset="value").itertuples()}
    return {
        (row.day, row.tag)
        for row in read[_in(read, set(before))].itertuples()
        if row.value != before[row.day, row.tag] and not row.problem.startswith(_THE_SOURCES_WORD)
        if row.problem or asset.meters[row.tag].reads != "total"
    }


def _refuse_renamed(asset: Asset, stored: Measurements, taken: set[Pair], present: set[Pair]) -> None:
    """Or an instrument would count as failed on every archived day."""
    timeline, have = Timeline(asset), taken | present
    for table, kind in ((stored.readings, "meters"), (stored.analyses, "analysers")):
        known = [*getattr(asset, kind), *auxiliary_tags(asset)]
        unknown = table[table["value"].notna() & ~among(table["tag"], known)]
        before = set(table["tag"])
        for day, old in sorted(_pairs(unknown) & taken):
            new = [tag for tag in getattr(timeline.on(day), kind) if (day, tag) not in have and tag not in before]
            if new:
                raise AllocationError(
                    f"The sources no longer have {day}, and the ledger has it with {old}, where the asset file now has "
                    f"{new[0]}. If that is the same instrument, write `formerly: {{tags: {{{new[0]}: {old}}}}}`. If it "
                    "is a new one, keep the old one and give it `replaced`."
                )


def _merged(read: pd.DataFrame, stored: pd.DataFrame, taken: set[Pair]) -> pd.DataFrame:
    if not taken:
        return read
    table = pd.concat([read[~_in(read, taken)], stored[_in(stored, taken)].reindex(columns=read.columns)])
    return table.astype(read.dtypes).sort_values(["day", "tag"], kind="stable", ignore_index=True)


def _findings(read: Measurements, stored: Measurements, taken: set[Pair]) -> dict[date, tuple[Finding, ...]]:
    """A rejected analysis has left nothing but its finding, which comes back if the day's other rows do."""
    days, analysed = {day for day, _ in taken}, set(read.analyses["day"])
    said = _pairs(read.readings) | _pairs(read.analyses)
    said |= {(day, one.subject or "") for day, found in read.findings.items() for one in found}
    findings: dict[date, list[Finding]] = defaultdict(list)
    for day, found in read.findings.items():
        findings[day] += [one for one in found if (day, one.subject) not in taken]
    for day, found in stored.findings.items():
        whole = day in days and day not in analysed
        if back := [one for one in found if (pair := (day, one.subject)) in taken or (whole and pair not in said)]:
            both = findings[day] + back
            findings[day] = sorted(both, key=lambda one: (one.subject or "", one.message)) if findings[day] else back
    return {day: tuple(found) for day, found in findings.items() if found}


def _with_history_again(asset: Asset, whole: Measurements, taken: set[Pair]) -> Measurements:
    """The first days may have been judged on earlier ones that were never stored, so their own figures stand."""
    bare = (table.drop(columns=HISTORY_COLUMNS, errors="ignore") for table in (whole.readings, whole.analyses))
    again = with_history(asset, Measurements(next(bare), next(bare)))
    settled = later(min(day for day, _ in taken), asset.quality.window.days)
    tables = []
    for old, new in ((whole.readings, again.readings), (whole.analyses, again.analyses)):
        early = _in(old, taken) & (old["day"] < settled).to_numpy(bool)
        columns = old.columns.intersection(HISTORY_COLUMNS)
        tables.append(old.assign(**{name: np.where(early, old[name], new[name]) for name in columns}))
    return replace(whole, readings=tables[0], analyses=tables[1])
