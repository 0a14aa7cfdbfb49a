"""Time the whole command, from the files to the commit: `python -m benchmarks.command`.

Each case runs `allocation run` in a process of its own, on simulated files in a temporary folder. The large asset is a
looped network whose feeds belong to ten fields. It is run once beforehand at a small size, so that the loops that
numba compiles are in its cache, as they are after an installation's first run.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

from benchmarks.command_steps import STEPS
from simulation.networks import looped
from simulation.north_sea import FIRST_DAY, simulate

ROOT = Path(__file__).parents[1]
LAST_DAY = date(2025, 12, 31)  # only days that have ended can be published
_FIELDS = 10
_RECENT_DAYS = 480  # more than a day of the example looks back on
_PARSE_DAG = """
import runpy, sys, time, airflow.sdk
started = time.perf_counter()
runpy.run_path(sys.argv[1])
print(time.perf_counter() - started)
"""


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


def run(asset: Path, url: str, last: date, first: date | None = None) -> dict[str, str]:
    """A column of the tables. It runs the one day `last`, unless there is a `first`."""
    record, days = asset.parent / "steps.json", ["--from", first or last, "--to", last]
    whole = measure(asset.parent, "-m", "benchmarks.command_steps", record, "run", asset, "--warehouse", url, *days)
    steps = json.loads(record.read_text())
    steps["start and exit"] = whole.seconds - sum(steps.values())
    status = next(line for line in whole.output.splitlines() if line.startswith("Status: "))
    return {
        **{step.capitalize(): f"{steps[step]:.2f}" for step in [*STEPS, "start and exit"]},
        "**Elapsed**": f"**{whole.seconds:.1f}**",
        "Elapsed outside the engine": f"{whole.seconds - steps['engine']:.1f}",
        "Processor time": f"{whole.processor_seconds:.1f}",
        "Peak memory, MB": f"{whole.megabytes:,.0f}",
        "Days": status.removeprefix("Status: "),
    }


def show(corner: str, columns: dict[str, dict[str, str]]) -> None:
    rows = [[row, *(column[row] for column in columns.values())] for row in next(iter(columns.values()))]
    for cells in ([corner, *columns], ["---"] + ["--:"] * len(columns), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def starting(folder: Path) -> dict[str, dict[str, str]]:
    """The best of three, since these are short."""
    command = shutil.which("allocation", path=Path(sys.executable).parent) or "allocation"
    helps = [measure(folder, command, "--help").seconds for _ in range(3)]
    parses = [measure(folder, "-c", _PARSE_DAG, ROOT / "dags" / "north_sea.py") for _ in range(3)]
    seconds = {
        "`allocation --help`": min(helps),
        "Parsing `dags/north_sea.py`, once Airflow is imported": min(float(one.output.split()[-1]) for one in parses),
        "The same, with Python's start and Airflow's import": min(one.seconds for one in parses),
    }
    return {"Seconds": {what: f"{value:.2f}" for what, value in seconds.items()}}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=3650)
    parser.add_argument("--streams", type=int, default=50_000)
    parser.add_argument("--warehouse", help="the URL of an empty database that can be spared; by default, SQLite")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        url = options.warehouse or f"sqlite:///{folder / 'warehouse.db'}"
        # The history, and then a new day for each daily run, so that each has a revision to write.
        count = options.days + 2
        first, last = LAST_DAY - timedelta(days=count - 1), LAST_DAY
        history = write_north_sea(folder / "history", count)
        recent = write_north_sea(folder / "recent", count, _RECENT_DAYS)
        run(write_network(folder / "small", min(options.streams, 1000), name="small"), url, FIRST_DAY)

        daily = {"Empty warehouse": run(write_north_sea(folder / "first", count, _RECENT_DAYS, "first"), url, last)}
        whole = {f"{options.days:,} North Sea days": run(history, url, last - timedelta(days=2), first)}
        daily[f"{options.days:,} days stored"] = run(recent, url, last - timedelta(days=1))
        daily["And as many in the files"] = run(history, url, last)
        large = write_network(folder / "large", options.streams)
        whole[f"One day of {options.streams:,} streams"] = run(large, url, FIRST_DAY)
        show("Seconds", whole)
        show("A daily run, seconds", daily)
        show("Starting", starting(folder))


if __name__ == "__main__":
    main()
