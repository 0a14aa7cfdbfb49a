"""Small assets with made-up readings, and ways to run them and to read their reports."""

import csv
import html
import json
import re
from datetime import date, timedelta
from pathlib import Path

from allocation import pipeline
from allocation.asset import load_asset
from allocation.report import render_report
from allocation.warehouse import Origin, Warehouse

NORTH_SEA = Path(__file__).parents[2] / "examples" / "north_sea"
FIRST = date(2025, 1, 1)
BALANCED = {"A": 60, "B": 40, "OUT": 100}


def day(number):
    return FIRST + timedelta(days=number - 1)


def write_csv(path, heading, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([heading, *rows])


def write_plant(folder, readings, **changes):
    """Two fields and one product, in totals alone. `readings` is by the day's number, then by tag."""
    asset = {
        "version": 1,
        "name": "plant",
        "unit": "t",
        "sources": {"readings": "readings.csv"},
        "nodes": {"header": {}},
        "streams": {
            "a": {"field": "Alpha", "to": "header", "meter": "A"},
            "b": {"field": "Bravo", "to": "header", "meter": "B"},
            "sales": {"from": "header", "meter": "OUT"},
        },
        "meters": {tag: {"uncertainty": 2} for tag in BALANCED},
        "monitoring": {"window": "0d"},
    }
    folder.mkdir(exist_ok=True)
    (folder / "asset.yml").write_text(json.dumps(asset | changes, ensure_ascii=False), "utf-8")
    rows = [(day(number), tag, value) for number, values in readings.items() for tag, value in values.items()]
    write_csv(folder / "readings.csv", ["day", "tag", "value"], rows)
    return folder


def run(asset, url, first=None, last=None):
    batch = pipeline.extract(load_asset(asset), first, last)
    return pipeline.publish(batch, Warehouse(url), Origin("tester", "a test"))


class Report:
    def __init__(self, url, name="plant", first=None, last=None):
        self.html, self.headline = render_report(Warehouse(url), name, first, last)

    @property
    def charts(self):
        return json.loads(re.search(r'<script type="application/json" id="data">(.*?)</script>', self.html)[1])

    def part(self, name):
        return re.search(rf'<section id="{name}".*?</section>', self.html, re.DOTALL)[0]

    def text(self, name):
        spaced = re.sub(r"</(td|th)>", " ", self.part(name))
        return " ".join(html.unescape(re.sub(r"<[^>]*>", "", spaced)).split())

    @property
    def calendar(self):
        cells = re.findall(r'class="day (\w+)[^>]* title="([\d-]+)', self.part("calendar"))
        return {day: status for status, day in cells}

    def by_day(self, values):
        return {day: value for day, value in zip(self.charts["days"], values, strict=True) if value is not None}
