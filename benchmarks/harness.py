"""What the benchmarks of whole commands share: simulated assets on disk, a timed process, and a Markdown table."""

import os
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

from simulation.networks import looped
from simulation.north_sea import FIRST_DAY, simulate

ROOT = Path(__file__).parents[1]
LAST_DAY = date(2025, 12, 31)  # only days that have ended can be published
_FIELDS = 10


class Measured(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    output: str


def write_north_sea(folder: Path, days: int, kept: int | None = None, name: str = "north_sea") -> Path:
    """The example's asset file, with the last `kept` of so many simulated days, which end on `LAST_DAY`."""
    folder.mkdir()
    text = (ROOT / "examples" / "north_sea" / "asset.yml").read_text()
    (folder / "asset.yml").write_text(text.replace("name: north_sea", f"name: {name}"))
    simulation = simulate(days, seed=1)
    dates = [LAST_DAY - timedelta(days=back) for back in reversed(range(kept or days))]

    def recent(table: pd.DataFrame) -> pd.DataFrame:
        return table.tail(len(dates)).set_axis(dates)

    readings = recent(simulation.readings).round(1).stack().rename_axis(["day", "tag"]).reset_index(name="value")
    readings.assign(status="Good").to_csv(folder / "readings.csv", index=False)
    analyses = pd.concat({tag: recent(one) for tag, one in simulation.analyses.items()}, names=["tag", "day"])
    analyses.swaplevel().sort_index().to_csv(folder / "analyses.csv", float_format="%.4f")
    return folder


def write_network(folder: Path, streams: int, name: str = "network") -> Path:
    """One day of a looped network in which every stream has a meter."""
    folder.mkdir()
    flowsheet, random = looped(streams, seed=1), np.random.default_rng(1)
    tags = [f"FT-{number}" for number in range(len(flowsheet.streams))]
    written = {}
    for stream, source, target, tag in zip(flowsheet.streams, flowsheet.source, flowsheet.target, tags, strict=True):
        start = {"from": source} if source else {"field": f"field_{random.integers(_FIELDS)}"}
        written[stream] = start | ({"to": target} if target else {}) | {"meter": tag}
    asset = {
        "version": 1,
        "name": name,
        "unit": "t",
        "sources": {"readings": "readings.csv"},
        "nodes": {node: {} for node in flowsheet.source if node},
        "streams": written,
        "meters": {tag: {"uncertainty": f"{2 * flowsheet.noise:.0%}"} for tag in tags},
    }
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    (folder / "asset.yml").write_text(yaml.dump(asset, Dumper=dumper, sort_keys=False, default_flow_style=None))
    readings = pd.DataFrame({"day": FIRST_DAY, "tag": tags, "value": flowsheet.day(random, biases=0)[0]})
    readings.to_csv(folder / "readings.csv", index=False, float_format="%.6g")
    return folder


def measure(folder: Path, *arguments: object, package: Path = ROOT) -> Measured:
    """Run Python on the arguments, in the folder that has the `package`. The status 1, of a held day, is no failure."""
    unwanted = "AIRFLOW", "NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"
    settings = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
    settings["AIRFLOW_HOME"] = str(folder / "airflow")
    with (folder / "output.txt").open("w+") as output, (folder / "errors.txt").open("w+") as errors:
        started = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=errors, cwd=package, env=settings)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
    complaints = (folder / "errors.txt").read_text()
    if process.returncode not in (0, 1) or "Traceback" in complaints:
        raise SystemExit(f"A run failed with the status {process.returncode}:\n{complaints}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Measured(seconds, usage.ru_utime + usage.ru_stime, megabytes, (folder / "output.txt").read_text())


def show(corner: str, columns: dict[str, dict[str, str]]) -> None:
    rows = [[row, *(column[row] for column in columns.values())] for row in next(iter(columns.values()))]
    for cells in ([corner, *columns], ["---"] + ["--:"] * len(columns), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
