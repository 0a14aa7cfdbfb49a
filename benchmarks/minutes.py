"""Time the command on a year of one-minute rates for nine meters: `python -m benchmarks.minutes`.

The rates are simulated. The short file has the last three days. The file past the limit has one row too many.
"""

import argparse
import tempfile
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml
from pyarrow import csv

from allocation.sources.formats.grid import MOST_ROWS
from benchmarks.harness import measure, show

_FIRST_DAY = date(2025, 1, 1)
_TAGS = [f"FT-10{number}" for number in range(1, 10)]
_RUN = "import sys; from allocation.cli import main; main(sys.argv[1:])"
_REFUSED = """
import sys
from allocation.cli import main
try:
    main(sys.argv[1:])
except SystemExit as stop:
    sys.exit(0 if stop.code == 2 else 3)
"""


def write_minutes(folder: Path, days: int, kept: int, version: int, long: bool = False) -> Path:
    """Eight feeds and their export, with the last `kept` of so many days."""
    folder.mkdir()
    streams = {f"feed_{tag}": {"to": "plant", "meter": tag} for tag in _TAGS[:-1]}
    asset = {
        "version": version,
        "name": folder.name,
        "unit": "t",
        "day": {"starts": "06:00", "timezone": "UTC"},
        "sources": {"readings": "readings.csv"},
        "nodes": {"plant": {}},
        "streams": streams | {"export": {"from": "plant", "meter": _TAGS[-1]}},
        "meters": {tag: {"uncertainty": "1%", "reads": "rate", "unit": "t/h"} for tag in _TAGS},
    }
    (folder / "asset.yml").write_text(yaml.safe_dump(asset, sort_keys=False))
    random = np.random.default_rng(1)
    feeds = np.linspace(60, 200, 8) * (1 + 0.05 * random.standard_normal((days * 1440, 8)))
    errors = 1 + 0.003 * random.standard_normal((days, 9)).repeat(1440, axis=0)
    table = pd.DataFrame((np.column_stack([feeds, feeds.sum(axis=1)]) * errors).round(3), columns=_TAGS)
    table.insert(0, "time", pd.date_range(f"{_FIRST_DAY} 06:00", periods=len(table), freq="min", unit="s"))
    table = table[-kept * 1440 :]
    table = table.melt("time", var_name="tag") if long else table
    csv.write_csv(
        pa.Table.from_pandas(table, preserve_index=False),
        folder / "readings.csv",
        csv.WriteOptions(quoting_style="none"),
    )
    return folder


def write_too_many(folder: Path) -> Path:
    write_minutes(folder, 1, 1, 1)
    with (folder / "readings.csv").open("w") as file:
        file.write("time,tag,value\n")
        file.writelines("2025-01-01 06:00:00,FT-101,100.5\n" * 1000 for _ in range(MOST_ROWS // 1000))
        file.write("2025-01-01 06:00:00,FT-101,100.5\n")
    return folder


def _run(asset: Path, *flags: object, program: str = _RUN) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as temporary:
        measured = measure(asset, "-c", program, "run", asset, "--warehouse", f"sqlite:///{temporary}/w.db", *flags)
    status = next((line for line in measured.output.splitlines() if line.startswith("Status: ")), "refused")
    return {
        "File, MB": f"{(asset / 'readings.csv').stat().st_size / 1e6:.1f}",
        "Elapsed": f"{measured.seconds:.1f}",
        "Processor time": f"{measured.processor_seconds:.1f}",
        "Peak memory, MB": f"{measured.megabytes:,.0f}",
        "Days": status.removeprefix("Status: "),
    }


def minutes(folder: Path, days: int = 365) -> dict[str, dict[str, str]]:
    last = _FIRST_DAY + timedelta(days=days - 1)
    day, columns = ("--from", last, "--to", last), {}
    _run(write_minutes(folder / "warm", 3, 3, 2))  # so that what is compiled is in its cache
    # First, since a process's peak memory counts what its parent had when it was started.
    refused = _run(write_too_many(folder / "too_many"), program=_REFUSED)
    for version in (1, 2):
        short, year = (write_minutes(folder / f"v{version}_{kept}", days, kept, version) for kept in (3, days))
        columns[f"Version {version}: all {days} days"] = _run(year)
        columns[f"Version {version}: the last day"] = _run(year, *day)
        columns[f"Version {version}: the same from a short file"] = _run(short, *day)
    columns["All days, a row for each value"] = _run(write_minutes(folder / "long", days, days, 1, long=True))
    return columns | {"Past the limit of rows": refused}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    with tempfile.TemporaryDirectory() as temporary:
        show("Minute data, seconds", minutes(Path(temporary), parser.parse_args(arguments).days))


if __name__ == "__main__":
    main()
