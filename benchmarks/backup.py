"""Lose feed meters on the simulated North Sea system, and compare the backup methods: `python -m benchmarks.backup`.

Each trial is a plant with steady offsets of its own. It has 30 healthy days and then an outage, whose days 1 to 10 are
all allocated. `backup.max_uncertainty` is lifted so that every day counts. "Coverage" is how often the stated 95%
interval holds the truth. "Version 1" is the default method under that version of the asset file.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.model import BackupSettings, MonitoringSettings
from allocation.engine import allocate_days
from allocation.support.arrays import Floats
from benchmarks.scoring import figures, misallocated, pro_rata
from simulation.conditions import STEADY
from simulation.north_sea import FIELDS, Fault, north_sea, simulate

HEALTHY, OUTAGE = 30, 10
METERS = dict(zip(FIELDS, ["FT-101", "FT-102", "FT-103", "FT-104"], strict=True))
LOSSES = [["Charlie"], ["Charlie", "Delta"], ["Alpha", "Bravo"], FIELDS]
_DEFAULTS = ["reconciled", "version 1", "compositions alone"]
METHODS = [*_DEFAULTS, "weighted", "optimised", "component", "by_difference", "last_good"]
_GASES = ["nitrogen", "CO2", "methane", "ethane", "propane", "ibutane", "butane", "ipentane", "pentane"]
_HEAVY = ["hexane", "heptane", "octane", "nonane", "decane"]


def configured(method: str) -> Asset:
    """Only the default has any use for the monitoring window."""
    backup = {"method": "reconciled" if method in _DEFAULTS else method, "max_uncertainty": 100}
    monitoring = MonitoringSettings.model_validate({"window": "30d" if method in _DEFAULTS[:2] else "0d"})
    settings = {"backup": BackupSettings.model_validate(backup), "monitoring": monitoring}
    return north_sea(1 if method == "version 1" else 2).model_copy(update=settings)


def compare(
    lost: Sequence[str], trials: int, seed: int, methods: Sequence[str] = METHODS, gases: Floats | None = None
) -> pd.DataFrame:
    """One row a method. `gases` is a table from which each trial draws its four feeds."""
    assets, rows = {method: configured(method) for method in methods}, []
    for trial in range(trials):
        drawn = None if gases is None else np.random.default_rng([seed, trial]).choice(gases, 4, replace=False)
        faults = [Fault("outage", METERS[field], HEALTHY) for field in lost]
        simulation = simulate(HEALTHY + OUTAGE, [seed, trial], faults, conditions=STEADY, gases=drawn)
        measurements, truth = simulation.measurements(), simulation.true_allocations[HEALTHY:]
        plain = misallocated(pro_rata(simulation)[HEALTHY:], truth)
        rows += [("pro rata", day, wrong, np.nan) for day, wrong in enumerate(plain, 1)]
        for method, asset in assets.items():
            results = allocate_days(asset, measurements, simulation.days[HEALTHY:])
            quantity = figures(results)
            covered = 100 * (np.abs(quantity - truth) <= figures(results, "uncertainty")).mean(axis=(1, 2))
            for day, (result, wrong, hit) in enumerate(
                zip(results, misallocated(quantity, truth), covered, strict=True), 1
            ):
                rows.append((method, day, np.nan, np.nan) if result.status == "held" else (method, day, wrong, hit))
    days = pd.DataFrame(rows, columns=["method", "day", "wrong", "covered"])
    by_method = days.groupby("method", sort=False)
    by_day = days.pivot_table("wrong", "method", "day", dropna=False)
    return pd.DataFrame(
        {
            "misallocated %": by_method["wrong"].mean(),
            "on day 1": by_day[1],
            "on day 10": by_day[OUTAGE],
            "coverage %": by_method["covered"].mean(),
            "no result %": 100 - 100 * by_method["wrong"].count() / by_method.size(),
        }
    ).loc[[*methods, "pro rata"]]


def real_gases(path: Path) -> Floats:
    """From a table in the form of NIST's AGA 8 test gases: those that hold all ten components."""
    table = pd.read_csv(path)
    gases = np.column_stack([table[_GASES], table[_HEAVY].sum(axis=1)])
    return np.asarray(gases[(gases > 0).all(axis=1)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gases", type=Path, help="CSV of real gases to draw the feeds from")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    gases = real_gases(arguments.gases) if arguments.gases else None
    for lost in LOSSES:
        table = compare(lost, arguments.trials, arguments.seed, arguments.methods, gases)
        print(f"\nWithout the meters of {', '.join(lost)}\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
