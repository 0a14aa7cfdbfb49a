"""Small oil fields, written inline and run from their files."""

from datetime import date, timedelta

import pandas as pd
import yaml

from allocation import pipeline
from allocation.asset import load_asset
from allocation.steps import workflow

DAY = date(2025, 1, 1)


def well(name, field, to="sep", **more):
    return {name: {"field": field, "to": to, "well": {"hours": f"{name}.h", "uncertainty": "5%"}} | more}


def product(name, phase, source="sep", **more):
    return {name: {"from": source, "phase": phase, "meter": name.upper()} | more}


def write(folder, streams, readings, tests="", phases=("oil",), meters=(), **rest):
    """`readings` are a table as text, or a mapping for each day. Nodes and meters follow from the streams."""
    tags = [one.get("meter") for one in streams.values()]
    tags = [tag for one in tags if one for tag in (one.values() if isinstance(one, dict) else [one])]
    nodes = {node: {} for one in streams.values() for node in (one.get("from"), one.get("to")) if node}
    asset = {
        "version": 2,
        "name": "field",
        "phases": phases if isinstance(phases, dict) else {p: "m3" if p == "water" else "Sm3" for p in phases},
        "sources": {"readings": "readings.csv"} | ({"well_tests": "tests.csv"} if tests else {}),
        "nodes": nodes | rest.pop("nodes", {}),
        "streams": streams,
        "meters": {tag: {"uncertainty": "1%"} | dict(meters).get(tag, {}) for tag in (*tags, *dict(meters))},
        "allocation": {"method": "pro_rata"},
    }
    (folder / "asset.yml").write_text(yaml.safe_dump(asset | rest, sort_keys=False))
    if not isinstance(readings, str):
        days = [DAY + timedelta(days=number) for number in range(len(readings))]
        readings = pd.DataFrame(readings, days).rename_axis("day").to_csv()
    (folder / "readings.csv").write_text(readings)
    (folder / "tests.csv").write_text(tests.replace(" | ", "\n"))
    return folder


def results(folder, first=None, last=None, checks=False):
    """Great Expectations takes a second, so it runs only where it is asked for."""
    batch = pipeline.extract(load_asset(folder), first, last)
    if checks:
        return pipeline.validate(batch).results
    return workflow.allocate(batch.asset, batch.extracted, batch.days)


def wells(result, phase="oil", column="quantity"):
    return {row.well: getattr(row, column) for row in result.well_allocations if row.phase == phase}


def fields(result, product):
    return {row.field: row.quantity for row in result.field_allocations if row.product == product}


def messages(result):
    return " ".join(finding.message for finding in result.findings)
