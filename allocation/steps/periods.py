"""Streams and meters that come and go, put so that the engine sees one unchanging asset at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.mistakes import figure
from allocation.asset.model import Meter
from allocation.asset.timeline import Timeline, succession
from allocation.measurements import Measurements, metered_days
from allocation.results import DayResult, Finding


@dataclass(frozen=True)
class Span:
    """Days that the engine can allocate in one call, with the asset and the data to give it."""

    asset: Asset
    measurements: Measurements
    days: list[date]
    ended: frozenset[str] = frozenset()  # streams that are in `asset` only for the sake of the earlier days
    heirs: Mapping[str, date] = field(default_factory=dict)  # meters whose readings before a day are an older one's

    def blamed_heirs(self, result: DayResult) -> frozenset[str]:
        """The new meters that monitoring suspects on evidence that may be the old one's."""
        faults = {(fault.kind, fault.subject) for fault in result.persistent_faults}
        named = {name for one in result.findings if one[:2] in faults for name in (one.subject, *one.alternatives)}
        ages = {tag: (result.day - first).days for tag, first in self.heirs.items() if tag in named}
        lags = (node.lag.days + 1 for node in self.asset.nodes.values() if node.lag)
        reach = self.asset.monitoring.window.days + sum(lags) if ages else 0
        return frozenset(tag for tag, age in ages.items() if age < reach)

    def doubting(self, tags: frozenset[str]) -> Measurements:
        """With the old meters' readings so uncertain that they count only where the balances do not give the flow."""
        readings = self.measurements.readings
        old = np.zeros(len(readings), dtype=bool)
        for tag in tags:
            old |= ((readings["tag"] == tag) & (readings["day"] < self.heirs[tag])).to_numpy()
        vague = np.where(old, np.fmax(readings["uncertainty"], readings["value"].abs()), readings["uncertainty"])
        return replace(self.measurements, readings=readings.assign(uncertainty=vague))

    def without_ended(self, result: DayResult) -> DayResult:
        """A field that has ended keeps its rows while gas of its own is still on the way."""
        if not self.ended:
            return result
        gone = {self.asset.streams[name].field or name for name in self.ended}
        gone -= {stream.field or name for name, stream in self.asset.streams.items() if name not in self.ended}
        fields = tuple(
            row
            for row in result.field_allocations
            if row.quantity or not (row.product in self.ended or row.field in gone)
        )
        kept = {(row.product, row.field) for row in fields}
        return replace(
            result,
            flows=tuple(row for row in result.flows if row.stream not in self.ended),
            compositions=tuple(row for row in result.compositions if row.stream not in self.ended),
            splits=tuple(row for row in result.splits if row.stream not in self.ended),
            totals=tuple(row for row in result.totals if row.quantity or row.product not in self.ended),
            field_allocations=fields,
            component_allocations=tuple(row for row in result.component_allocations if row[:2] in kept),
        )


def days_in(measurements: Measurements) -> set[date]:
    return {*measurements.readings["day"], *measurements.analyses["day"], *measurements.findings}


def only(measurements: Measurements, days: Collection[date]) -> Measurements:
    readings, analyses = (
        table[table["day"].isin(days)].reset_index(drop=True)
        for table in (measurements.readings, measurements.analyses)
    )
    return Measurements(readings, analyses, {day: one for day, one in measurements.findings.items() if day in days})


def joined(parts: Sequence[Measurements]) -> Measurements:
    return Measurements(
        pd.concat([part.readings for part in parts], ignore_index=True),
        pd.concat([part.analyses for part in parts], ignore_index=True),
        {day: found for part in parts for day, found in part.findings.items()},
    )


def in_force(asset: Asset, measurements: Measurements) -> Measurements:
    """Without what an instrument reports before it starts to serve, or after it has stopped."""
    timeline, parts = Timeline(asset), []
    if not timeline.changes:
        return measurements
    for then, days in timeline.spans(days_in(measurements)):
        part = only(measurements, set(days))
        meters, analysers = asset.meters.keys() - then.meters, asset.analysers.keys() - then.analysers
        idle = meters | analysers
        findings = defaultdict(tuple)
        for day, found in part.findings.items():
            if kept := tuple(finding for finding in found if finding.subject not in idle):
                findings[day] = kept
        for day, finding in _flows_after_the_end(timeline, days[0], part.readings):
            findings[day] += (finding,)
        readings, analyses = part.readings, part.analyses
        parts.append(
            Measurements(readings[~readings["tag"].isin(meters)], analyses[~analyses["tag"].isin(analysers)], findings)
        )
    return joined(parts) if parts else measurements


def _flows_after_the_end(timeline: Timeline, first: date, readings: pd.DataFrame) -> Iterator[tuple[date, Finding]]:
    for name, stream in timeline.asset.streams.items():
        if stream.meter and stream.ends and stream.ends < first:
            tag = timeline.on(stream.ends).streams[name].meter
            flowing = readings[(readings["tag"] == tag) & (readings["value"].abs() > 0)]
            for day, value in zip(flowing["day"], flowing["value"], strict=True):
                message = (
                    f"{tag} reads {figure(value)} {timeline.asset.unit}, which is left out because {name} ended on "
                    f"{stream.ends}. If it still flows, move its `ends`."
                )
                yield day, Finding("quality", tag, message)


def spans(asset: Asset, checked: Measurements, days: Sequence[date]) -> Iterator[Span]:
    """The engine looks back over earlier days, on which the balances must hold too. So for those days a stream that
    had not started reads zero, and one that has ended since is still there, shut in from then on.
    """
    timeline = Timeline(asset)
    if not timeline.changes:
        yield Span(asset, checked, list(days))
        return
    for today, same in timeline.spans(days):
        for ended, group in groupby(same, key=timeline.lately_ended):
            some = list(group)
            seen = timeline.on(some[0], ended).model_copy(update={"constraints": today.constraints})
            seen = _with_meters_on(seen, ended)
            measurements, heirs = _history(timeline, seen, checked, some)
            yield Span(seen, measurements, some, ended, heirs)


def _with_meters_on(asset: Asset, ended: frozenset[str]) -> Asset:
    """Only a reading can tell the engine that a stream is shut in."""
    tags = {name: f"{name} (ended)" for name in sorted(ended) if asset.streams[name].meter is None}
    streams = {name: asset.streams[name].model_copy(update={"meter": tag}) for name, tag in tags.items()}
    meters = {tag: Meter.model_validate({"uncertainty": 0, "suspect": False}) for tag in tags.values()}
    return asset.model_copy(update={"streams": asset.streams | streams, "meters": asset.meters | meters})


def _places(asset: Asset) -> dict[tuple[str, str], str | None]:
    """Where a meter can be, and the tag that is there."""
    streams = {("stream", name): stream.meter for name, stream in asset.streams.items()}
    return streams | {("node", name): node.stock for name, node in asset.nodes.items() if node.stock}


def _history(
    timeline: Timeline, seen: Asset, checked: Measurements, days: list[date]
) -> tuple[Measurements, dict[str, date]]:
    written, parts, heirs = _places(timeline.asset), [], {}
    # A new meter must not inherit a fault that monitoring has found in the old one. But gas that is still in a
    # pipeline or a tank was measured by the old one, so there its readings stay until `Span.blamed_heirs` objects.
    # They also stay where offsets are learnt: there a replacement counts as a calibration, and the other meters'
    # faults show only against the earlier balances.
    holds_gas = any(node.lag or node.stock for node in seen.nodes.values())
    inherits = holds_gas or seen.learns_offsets
    for then, some in timeline.spans(day for day in {*days_in(checked), *days} if day <= days[-1]):
        if not all(constraint in then.constraints for constraint in seen.constraints):
            continue  # they would break a constraint that did not bind them
        part = only(checked, set(some))
        readings, there = part.readings, _places(then)
        metered, shut_in = sorted(metered_days(then, readings)), []
        for place, tag in _places(seen).items():
            if tag and place not in there:
                readings = readings[readings["tag"] != tag]
                shut_in += [(day, tag, 0.0, np.nan, "") for day in metered]
            elif tag and (old := there[place]):
                line = succession(timeline.asset, written[place] or "")
                if changes := [first for first, _, _ in line if some[0] < first <= days[0]]:
                    heirs[tag] = changes[-1]
                    own = readings[readings["tag"] == old]
                    stated = own["uncertainty"].fillna(own["value"].map(then.meters[old].uncertainty.of))
                    inherited = [own.assign(tag=tag, uncertainty=stated)] if inherits else []
                    readings = pd.concat([readings[~readings["tag"].isin([old, tag])], *inherited])
        if shut_in:
            zeros = pd.DataFrame(shut_in, columns=["day", "tag", "value", "uncertainty", "problem"])
            readings = pd.concat([readings, zeros])
        parts.append(replace(part, readings=readings))
    return joined(parts), heirs if holds_gas else {}
