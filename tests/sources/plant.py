"""A small asset, written to a folder together with its data."""

from datetime import date, datetime, timedelta

import yaml

from allocation.asset import load_asset
from allocation.sources import read_measurements

DAY = date(2024, 3, 15)

TOTALS = {
    "version": 1,
    "name": "plant",
    "unit": "t",
    "sources": {"readings": "readings.csv"},
    "nodes": {"plant": {}},
    "streams": {
        "alpha": {"to": "plant", "meter": "FT-101"},
        "bravo": {"to": "plant", "meter": "FT-102"},
        "export": {"from": "plant", "meter": "FT-301"},
    },
    "meters": {tag: {"uncertainty": "2%"} for tag in ("FT-101", "FT-102", "FT-301")},
}
GAS = {
    "components": ["C1", "C3"],
    "sources": {"analyses": "analyses.csv"},
    "streams": {"alpha": {"analyser": "GC-101"}, "bravo": {"composition": {"C1": 100}}},
    "analysers": {"GC-101": {"basis": "mole", "uncertainty": "1%"}},
}


def merged(base, changes):
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result


def write(folder, readings=None, analyses=None, *, meter=None, source=None, **changes):
    """`meter` adds keys to FT-101, and `source` to the source of readings."""
    asset = TOTALS if analyses is None else merged(TOTALS, GAS)
    asset = merged(asset, {"meters": {"FT-101": meter or {}}})
    if source is not None:
        asset = merged(
            asset, {"sources": {"readings": source if "query" in source else {"path": "readings.csv", **source}}}
        )
    (folder / "asset.yml").write_text(yaml.safe_dump(merged(asset, changes), sort_keys=False), encoding="utf-8")
    for name, content in (("readings.csv", readings), ("analyses.csv", analyses)):
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_asset(folder)


def read(folder, *files, **changes):
    return read_measurements(write(folder, *files, **changes), None, None)


def daily(*days, first=DAY):
    """Each day is the readings of FT-101, FT-102 and FT-301."""
    lines = ["day,tag,value"]
    for number, values in enumerate(days):
        pairs = zip(("FT-101", "FT-102", "FT-301"), values, strict=True)
        lines += [f"{first + timedelta(days=number)},{tag},{value}" for tag, value in pairs]
    return "\n".join(lines) + "\n"


def timed(values, *, start=datetime(2024, 3, 15), hours=1, tag="FT-101"):
    """A series with one value every so many hours. None leaves a row out."""
    stamps = (start + timedelta(hours=hours * number) for number in range(len(values)))
    lines = [f"{stamp},{tag},{value}" for stamp, value in zip(stamps, values, strict=True) if value is not None]
    return "\n".join(["time,tag,value", *lines]) + "\n"


def reading(measurements, tag="FT-101", day=DAY):
    table = measurements.readings
    (row,) = table[(table["tag"] == tag) & (table["day"] == day)].itertuples()
    return row


def values(measurements):
    return {(row.day, row.tag): row.value for row in measurements.readings.itertuples()}


def analysis(measurements, tag="GC-101", day=DAY):
    rows = measurements.analyses.itertuples()
    return {row.component: row.value for row in rows if (row.tag, row.day) == (tag, day)}


def messages(measurements, day=DAY):
    return [finding.message for finding in measurements.findings.get(day, ())]
