"""Time the waits that users feel, each against its target: `python -m benchmarks.waits`.

Every run is the real command in a process of its own, from simulated CSV files to the commit in SQLite. The two sides
of a comparison take turns, so that both meet the same load, and each is given its median.
"""

import argparse
import io
import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.harness import LAST_DAY, ROOT, Measured, measure, show, write_network, write_north_sea

RELEASE = "a4bfbdc"  # the commit of release 0.1.0
_PACKAGE = "allocation", "expectations"
_COMMAND = "from allocation.cli import main; main()"
_LIBRARIES = "import great_expectations, pandas, scipy"
_YEAR = 365


class Wait(NamedTuple):
    case: str
    measured: str
    target: str
    met: bool | None


def _run(asset: Path, warehouse: str, *arguments: object, package: Path = ROOT) -> Measured:
    url = f"sqlite:///{asset.parent / warehouse}.db"
    ran = measure(asset.parent, "-c", _COMMAND, "run", asset, "--warehouse", url, *arguments, package=package)
    if "allocated" not in ran.output:
        raise SystemExit(f"A run allocated nothing:\n{ran.output}")
    return ran


def _against(case: str, turns: Iterable[tuple[Measured, Measured]], most: float, yardstick: str) -> Wait:
    ours, theirs = (median(one.seconds for one in side) for side in zip(*turns, strict=True))
    measured = f"{ours:.1f} s against {theirs:.1f} s: {ours / theirs:.2f} times"
    return Wait(case, measured, f"At most {most:g} times {yardstick}", ours <= most * theirs)


def first_run(folder: Path, options: argparse.Namespace) -> Wait:
    """A copy of the package with nothing compiled, to bytecode or by numba, stands for a new installation."""

    def turn(number: int) -> tuple[Measured, Measured]:
        package, asset = folder / f"installed{number}", folder / f"starter{number}"
        for part in _PACKAGE:
            shutil.copytree(ROOT / part, package / part, ignore=shutil.ignore_patterns("__pycache__"))
        measure(folder, "-c", _COMMAND, "init", asset, package=package)
        return _run(asset, f"first{number}", package=package), _run(asset, f"later{number}", package=package)

    return _against("The starter asset's first run after installing", map(turn, range(options.runs)), 2, "a later run")


def daily_run(folder: Path, options: argparse.Namespace) -> Wait:
    """The year is in the files and in the warehouse, and each turn publishes the next day."""
    asset = write_north_sea(folder / "north_sea", _YEAR + options.runs)
    before, *days = (LAST_DAY - timedelta(days=back) for back in reversed(range(1 + options.runs)))
    _run(asset, "books", "--to", before)
    turns = ((_run(asset, "books", "--from", day, "--to", day), measure(folder, "-c", _LIBRARIES)) for day in days)
    case = "One North Sea day with a year of history, as a command"
    return _against(case, turns, 1.5, "importing Great Expectations, pandas and SciPy")


def backfill(folder: Path, options: argparse.Namespace) -> Wait:
    ran = _run(write_north_sea(folder / "north_sea", options.days), "books")
    case, measured = (
        f"{options.days:,} North Sea days, with offsets learnt",
        f"{ran.seconds:.1f} s, {ran.megabytes:,.0f} MB",
    )
    return Wait(case, measured, "Ten years in under a minute and 1 GB", ran.seconds < 60 and ran.megabytes < 1000)


def large_day(folder: Path, options: argparse.Namespace) -> Wait:
    """Each side first runs a smaller network, so that numba has compiled its loops."""
    case, release = f"One day of {options.streams:,} streams, as a command", folder / "release"
    try:
        archive = subprocess.run(["git", "archive", RELEASE, *_PACKAGE], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return Wait(case, "not run: it needs git, and the repository's history", "", None)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(release, filter="data")

    def turn(asset: Path, name: object) -> tuple[Measured, Measured]:
        return _run(asset, f"ours{name}"), _run(asset, f"release{name}", package=release)

    turn(write_network(folder / "small", min(options.streams, 3000)), "small")
    large = write_network(folder / "large", options.streams)
    return _against(case, (turn(large, number) for number in range(options.runs)), 0.5, "the time of release 0.1.0")


JOBS: dict[str, Callable[[Path, argparse.Namespace], Wait]] = {
    "first": first_run,
    "day": daily_run,
    "years": backfill,
    "large": large_day,
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=JOBS, action="append", help="run this job, and not all")
    parser.add_argument("--runs", type=int, default=3, help="of each side of a comparison")
    parser.add_argument("--days", type=int, default=10 * _YEAR)
    parser.add_argument("--streams", type=int, default=50_000)
    options, waits = parser.parse_args(arguments), []
    for job in options.only or JOBS:
        with tempfile.TemporaryDirectory() as folder:
            waits.append(JOBS[job](Path(folder), options))
    columns = {
        "Measured": {wait.case: wait.measured for wait in waits},
        "Target": {wait.case: wait.target for wait in waits},
        "Met": {wait.case: {True: "yes", False: "no", None: ""}[wait.met] for wait in waits},
    }
    show("Case", columns)


if __name__ == "__main__":
    main()
