"""Applying the approved corrections to the readings and analyses, before they are checked.

A correction never changes the source. It applies to the source's own figure, so two corrections do not compound, and it
leaves a finding on each day that it touches. A run is refused if an edit to the asset file would silently undo one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.calendar import periods_between
from allocation.asset.mistakes import figure
from allocation.asset.phases import of_meter, placed_meters
from allocation.asset.timeline import Timeline, later, succession
from allocation.errors import AllocationError
from allocation.measurements import Correction, Measurements, with_history
from allocation.results import Finding
from allocation.support.wording import listed

# A day, a tag and a component, which is empty for a meter.
InForce = dict[tuple[date, str, str], Correction]


def corrected(
    asset: Asset, extracted: Measurements, corrections: Sequence[Correction], days: Sequence[date]
) -> Measurements:
    """Of `days`, and the days that they look back on. `corrections` are in the order of their approval."""
    in_force = _in_force(asset, corrections, later(min(days), -asset.history_days), max(days))
    if not in_force:
        return extracted
    measurements = with_history(asset, extracted)
    for step, of_analyses in ((_with_readings, False), (_with_analyses, True)):
        if some := {key: one for key, one in in_force.items() if bool(one.components) == of_analyses}:
            measurements = step(asset, measurements, some)
    return measurements


def refuse_stranded(asset: Asset, corrections: Sequence[Correction], days: Sequence[date]) -> None:
    """An edit to the asset file must not undo an approved correction, or make it say something else."""
    if not corrections:
        return
    placed = {stream.meter for stream in asset.streams.values()} | {node.stock for node in asset.nodes.values()}
    placed |= {tag for _, tag in placed_meters(asset)} if asset.phases else set()
    meters = {tag for first in placed if first for _, tag, _ in succession(asset, first)}
    analysers = {stream.analyser for stream in asset.streams.values()}
    earliest = later(min(days), -Timeline(asset).history_days(min(days)))
    for one in dict.fromkeys(_in_force(asset, corrections, earliest, max(days)).values()):
        name = f"Correction {one.number} of {asset.name}"
        if one.factor == 1:
            continue
        if one.meter not in (analysers if one.components else meters):
            raise AllocationError(
                f"{name} is of {one.meter}, which measures nothing in {asset.path}, so it would be undone. If the tag "
                f"has been renamed, write `formerly: {{tags: {{NEW-TAG: {one.meter}}}}}` there. To do without the "
                "correction, put the tag back and approve --factor 1 for its days first."
            )
        if gone := [component for component, _ in one.components if component not in asset.components]:
            raise AllocationError(
                f"{name} is of {gone[0]}, which is no component in {asset.path}, so it would be undone. Put the "
                "component back, and approve --factor 1 for it on those days before you take it out."
            )
        if one.unit not in (None, unit := of_meter(asset, one.meter).unit):
            raise AllocationError(
                f"{name} gives {one.meter} as {figure(one.value or 0)} {one.unit}, but {asset.path} is in "
                f"{unit}. Write `formerly: {{unit: {one.unit}}}` there to have it converted, or put it back."
            )


def carried_over(asset: Asset, one: Correction) -> Correction:
    """Under today's tag and in today's unit, as far as the asset file's `formerly` says what those are."""
    one = one._replace(meter=asset.formerly.renamed.get(one.meter, one.meter))
    asset = of_meter(asset, one.meter)
    if one.value is None or not one.unit or not (size := asset.formerly.size_of(one.unit, asset)):
        return one
    return one._replace(value=one.value * size, uncertainty=one.uncertainty and one.uncertainty * size, unit=asset.unit)


def _in_force(asset: Asset, corrections: Sequence[Correction], first: date, last: date) -> InForce:
    """Each applies to the source's own figure. So on a day that two share, the later takes the earlier one's place,
    and a factor that is approved twice is not applied twice.
    """
    return {
        (day, one.meter, component): one
        for one in (carried_over(asset, each) for each in corrections)
        for day in periods_between(asset, max(first, one.first_day), min(last, one.last_day))
        for component in dict(one.components) or [""]
    }


def _with_readings(asset: Asset, measurements: Measurements, in_force: InForce) -> Measurements:
    rows = {(row["day"], row["tag"]): row for row in measurements.readings.to_dict("records")}
    findings = defaultdict(tuple, measurements.findings)
    units = {tag: of_meter(asset, tag).unit for tag in {tag for _, tag, _ in in_force}}
    for (day, tag, _), correction in in_force.items():
        row = rows.get((day, tag))
        reading = np.nan if row is None else row["value"]
        if correction.value is not None:
            rows[day, tag] = _overridden(day, correction)
            done = "has no usable reading" if np.isnan(reading) else f"reads {figure(reading)} {units[tag]}"
            done += f", and is taken as {figure(correction.value)} {units[tag]}"
        elif row is not None and not np.isnan(reading) and correction.factor not in (None, 1):
            _multiply(row, correction.factor or 1)
            done = f"reads {figure(reading)} {units[tag]}, and is multiplied by {figure(correction.factor or 1)}"
        else:
            continue
        findings[day] += (_finding(correction, done),)
    columns = measurements.readings.dtypes
    readings = pd.DataFrame([rows[key] for key in sorted(rows)], columns=columns.index).astype(columns)
    return replace(measurements, readings=readings, findings=dict(findings))


def _with_analyses(asset: Asset, measurements: Measurements, in_force: InForce) -> Measurements:
    """A day without an analysis gets one only if the corrections give all of it."""
    table = measurements.analyses
    samples: dict[tuple[date, str], dict[str, tuple[float, float]]] = defaultdict(dict)
    for row in table.itertuples():
        samples[row.day, row.tag][row.component] = row.value, row.unchanged_days
    done = defaultdict(list)
    for (day, tag, component), one in in_force.items():
        if tag not in asset.analysers or component not in asset.components:
            continue
        sample, percent = samples[day, tag], dict(one.components)[component]
        given = (
            dict(in_force[key].components)[name] if (key := (day, tag, name)) in in_force else None
            for name in asset.components
        )
        if percent is not None and (sample or asset.analysers[tag].partial or None not in given):
            sample[component] = percent, 0  # someone has vouched for it, so it is not stale
            done[day, one].append(f"{component} taken as {figure(percent)}%")
        elif component in sample and one.factor not in (None, 1):
            sample[component] = sample[component][0] * (one.factor or 1), sample[component][1]
            done[day, one].append(f"{component} multiplied by {figure(one.factor or 1)}")
    findings = defaultdict(tuple, measurements.findings)
    for (day, one), parts in done.items():
        findings[day] += (_finding(one, f"has {listed(parts)}"),)
    rows = [(*key, name, *figures) for key in sorted(samples) for name, figures in samples[key].items()]
    analyses = pd.DataFrame(rows, columns=["day", "tag", "component", "value", "unchanged_days"])
    return replace(measurements, analyses=analyses.astype(table.dtypes[analyses.columns]), findings=dict(findings))


def _finding(correction: Correction, done: str) -> Finding:
    message = f"{correction.meter} {done} under correction {correction.number}: {correction.reason.rstrip('.')}."
    return Finding("quality", correction.meter, message)


def _overridden(day: date, correction: Correction) -> dict[str, object]:
    """With no history, since someone has vouched for the value: it is neither a spike nor frozen."""
    return {
        "day": day,
        "tag": correction.meter,
        "value": correction.value,
        "uncertainty": np.nan if correction.uncertainty is None else correction.uncertainty,
        "problem": "",
        "estimated": False,
        "negative_part": min(correction.value or 0, 0),
        "usual": np.nan,
        "unchanged_days": 0,
    }


def _multiply(row: dict[str, float], factor: float) -> None:
    # The usual total is a median of uncorrected ones, so it has the fault too once that has lasted long enough.
    if row["value"] and row["usual"] > 0:
        off = np.log(abs(row["value"]) / row["usual"])
        row["usual"] *= factor if abs(off) < abs(off + np.log(factor)) else 1
    for name in ("value", "uncertainty", "negative_part"):
        row[name] *= factor
