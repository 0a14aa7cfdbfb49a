"""Small assets and days, written inline, for the engine's tests."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from allocation.asset import Asset, load_asset
from allocation.engine import allocate_days
from allocation.measurements import Measurements
from allocation.sources import read_measurements

CASES = Path(__file__).parent / "cases"
DAY = date(2025, 1, 1)


def make_asset(streams, uncertainty="1%", **rest):
    """`streams` maps a name to "from>to", then any of: a meter's tag, `@analyser`, `=field` and `~` for reversible."""
    parsed = {}
    for name, text in streams.items():
        if isinstance(text, dict):
            parsed[name] = text
            continue
        ends, *words = text.split()
        source, target = ends.split(">")
        parsed[name] = {"from": source or None, "to": target or None}
        for word in words:
            key = {"@": "analyser", "=": "field", "~": "reversible"}.get(word[0], "meter")
            parsed[name][key] = word if key == "meter" else word[1:] or True
    used = {key: [s[key] for s in parsed.values() if s.get(key)] for key in ("from", "to", "meter", "analyser")}
    parts = {
        "nodes": {node: {} for node in used["from"] + used["to"]},
        "meters": {tag: {"uncertainty": uncertainty} for tag in used["meter"]},
        "analysers": {tag: {"basis": "mass", "uncertainty": "1%"} for tag in used["analyser"]},
    }
    for key, part in parts.items():
        for name, more in rest.pop(key, {}).items():
            part[name] = part.get(name, {}) | more
    fixed = {"version": 1, "name": "test", "unit": "t", "sources": {"readings": "r.csv", "analyses": "a.csv"}}
    return Asset.model_validate(fixed | parts | {"streams": parsed} | rest)


def changed(asset, **sections):
    """A copy with other settings: changed(asset, backup={"method": "last_good"})."""
    return asset.model_copy(update={key: type(getattr(asset, key))(**value) for key, value in sections.items()})


def measurements_of(asset, days):
    """Each day maps meters' tags to readings, and analysers' tags to lists of percentages."""
    readings, analyses = [], []
    for number, values in enumerate(days):
        for tag, value in values.items():
            day = DAY + timedelta(days=number)
            if np.ndim(value):
                analyses += [(day, tag, *pair) for pair in zip(asset.components, value, strict=True)]
            else:
                readings.append((day, tag, value, np.nan, ""))
    return Measurements(
        pd.DataFrame(readings, columns=["day", "tag", "value", "uncertainty", "problem"]),
        pd.DataFrame(analyses, columns=["day", "tag", "component", "value"]),
    )


def run_day(asset, *days):
    """The result of the last of the days."""
    return allocate_days(asset, measurements_of(asset, days), [DAY + timedelta(days=len(days) - 1)])[0]


def flows(result, column="reconciled"):
    return {row.stream: getattr(row, column) for row in result.flows}


def allocated(result, column="quantity"):
    return {(row.product, row.field): getattr(row, column) for row in result.field_allocations}


def kinds(result):
    return [(finding.kind, finding.subject) for finding in result.findings]


def near(expected, **tolerance):
    return pytest.approx(expected, **(tolerance or {"rel": 1e-6, "abs": 1e-9}))


def published(name):
    """A case's asset, measurements and expected figures."""
    asset = load_asset(CASES / name)
    return asset, read_measurements(asset, None, None), yaml.safe_load((CASES / name / "expected.yml").read_text())
