"""Readings as the approved corrections have them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.mistakes import figure
from allocation.measurements import Correction, Measurements, with_history
from allocation.results import Finding


def corrected(
    asset: Asset, extracted: Measurements, corrections: Sequence[Correction], days: Sequence[date]
) -> Measurements:
    """Of `days`, and the days that they look back on. `corrections` are in the order of their approval.

    Each applies to the source's own reading. So on a day that two share, the later takes the earlier one's place,
    and a factor that is approved twice is not applied twice.
    """
    first, last = min(days).toordinal() - asset.history_days, max(days).toordinal()
    in_force = {
        (date.fromordinal(ordinal), one.meter): one
        for one in corrections
        for ordinal in range(max(first, one.first_day.toordinal()), min(last, one.last_day.toordinal()) + 1)
    }
    if not in_force:
        return extracted
    measurements = with_history(asset, extracted)
    rows = {(row["day"], row["tag"]): row for row in measurements.readings.to_dict("records")}
    findings = defaultdict(tuple, measurements.findings)
    for (day, tag), correction in in_force.items():
        row = rows.get((day, tag))
        reading = np.nan if row is None else row["value"]
        if correction.value is not None:
            rows[day, tag] = _overridden(day, correction)
            done = "has no usable reading" if np.isnan(reading) else f"reads {figure(reading)} {asset.unit}"
            done += f", and is taken as {figure(correction.value)} {asset.unit}"
        elif row is not None and not np.isnan(reading) and correction.factor not in (None, 1):
            _multiply(row, correction.factor or 1)
            done = f"reads {figure(reading)} {asset.unit}, and is multiplied by {figure(correction.factor or 1)}"
        else:
            continue
        message = f"{tag} {done} under correction {correction.number}: {correction.reason.rstrip('.')}."
        findings[day] += (Finding("quality", tag, message),)
    columns = measurements.readings.dtypes
    readings = pd.DataFrame([rows[key] for key in sorted(rows)], columns=columns.index).astype(columns)
    return replace(measurements, readings=readings, findings=dict(findings))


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
