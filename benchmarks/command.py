"""Time the whole command, from the files to the commit: `python -m benchmarks.command`.

Each case runs `allocation run` in a process of its own, on simulated files in a temporary folder. The large asset is a
looped network whose feeds belong to ten fields. It is run once beforehand at a small size, so that the loops that
numba compiles are in its cache, as they are after an installation's first run.
"""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

from benchmarks.command_steps import STEPS
from benchmarks.harness import LAST_DAY, ROOT, measure, show, write_network, write_north_sea
from simulation.north_sea import FIRST_DAY

_RECENT_DAYS = 480  # more than a day of the example looks back on
_PARSE_DAG = """
import runpy, sys, time, airflow.sdk
started = time.perf_counter()
runpy.run_path(sys.argv[1])
print(time.perf_counter() - started)
"""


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
