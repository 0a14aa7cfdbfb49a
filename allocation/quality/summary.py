"""What checked data says about each day, for those who check it without allocating."""

from collections.abc import Sequence
from datetime import date

from allocation.asset import Asset
from allocation.measurements import Measurements
from allocation.results import Finding


def data_findings(asset: Asset, checked: Measurements, days: Sequence[date]) -> dict[date, list[Finding]]:
    """The checks' findings, and the failed meters that the engine would otherwise report."""
    meters = [stream.meter for stream in asset.streams.values() if stream.meter]
    readings = checked.readings
    rows_of = readings.groupby("day").indices
    findings = {}
    for day in days:
        rows = readings.iloc[rows_of.get(day, [])]
        sound, problems = set(rows["tag"][rows["value"].notna()]), dict(zip(rows["tag"], rows["problem"], strict=True))
        failed = [tag for tag in meters if tag not in sound]
        findings[day] = list(checked.findings.get(day, ()))
        if len(failed) == len(meters):
            findings[day].append(Finding("quality", None, "The day has no usable reading.", holds=True))
        if len(rows):
            findings[day] += [
                Finding("meter_failed", tag, f"{tag} {problems.get(tag, 'has no reading')}.") for tag in failed
            ]
    return findings
