"""Sum up what the checks found on each day, for `allocation check --data` and the task that does the same."""

from collections.abc import Sequence
from datetime import date

from allocation.asset import Asset
from allocation.asset.phases import by_phase
from allocation.asset.timeline import Timeline
from allocation.measurements import Measurements
from allocation.results import Finding


def data_findings(asset: Asset, checked: Measurements, days: Sequence[date]) -> dict[date, list[Finding]]:
    """The checks' findings, and the failed meters that the engine would otherwise report."""
    timelines = [Timeline(part) for part in (by_phase(asset).values() if asset.phases else [asset])]
    readings = checked.readings
    rows_of = readings.groupby("day").indices
    findings = {}
    for day in days:
        meters = [stream.meter for one in timelines for stream in one.on(day).streams.values() if stream.meter]
        rows = readings.iloc[rows_of.get(day, [])]
        sound, problems = set(rows["tag"][rows["value"].notna()]), dict(zip(rows["tag"], rows["problem"], strict=True))
        for tag in meters:
            if any(period.first <= day <= period.last for period in asset.meters[tag].out_of_service):
                sound.discard(tag)
                problems[tag] = "is declared out of service"
        failed = [tag for tag in meters if tag not in sound]
        findings[day] = list(checked.findings.get(day, ()))
        if len(failed) == len(meters):
            findings[day].append(Finding("quality", None, "The day has no usable reading.", holds=True))
        if len(rows):
            findings[day] += [
                Finding("meter_failed", tag, f"{tag} {problems.get(tag, 'has no reading')}.") for tag in failed
            ]
    return findings
