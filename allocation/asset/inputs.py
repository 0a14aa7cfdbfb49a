"""The parts of an asset file that say where the data is, how to read it and how to check it."""

from datetime import time
from typing import Literal

from allocation.asset.values import Section


class Day(Section):
    starts: time = time(0)
    timezone: str = "UTC"


class Sources(Section):
    readings: str
    analyses: str | None = None


class MeterInput(Section):
    reads: Literal["total", "rate", "counter"] = "total"
    unit: str | None = None


class AnalyserInput(Section):
    basis: Literal["mole", "mass"]
    partial: bool = False


class AssetInput(Section):
    unit: str
    day: Day = Day()
    sources: Sources
