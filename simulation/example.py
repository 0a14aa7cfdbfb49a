"""Write the example's simulated history: `python -m simulation.example examples/north_sea`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from simulation.conditions import LIVELY
from simulation.north_sea import FIELDS, PRODUCTS, Fault, Simulation, simulate

FAULTS = (
    Fault("bias", "FT-104", first=25, last=59, size=0.04),
    Fault("outage", "FT-103", first=70, last=78),
    Fault("drift", "GC-103:C2", first=88, last=111, size=0.0025),
)


def history() -> Simulation:
    return simulate(120, seed=1, faults=FAULTS, conditions=LIVELY)


def write_tables(simulation: Simulation, folder: Path) -> None:
    readings = simulation.readings.round(1).stack().rename_axis(["day", "tag"]).reset_index(name="value")
    readings["status"] = np.where(readings["value"].isna(), "Bad", "Good")
    readings.to_csv(folder / "readings.csv", index=False, lineterminator="\n")
    analyses = pd.concat(simulation.analyses, names=["tag", "day"]).dropna().swaplevel().sort_index()
    analyses.to_csv(folder / "analyses.csv", float_format="%.4f", lineterminator="\n")


def write(folder: Path) -> None:
    simulation = history()
    write_tables(simulation, folder)
    rows = pd.MultiIndex.from_product([simulation.days, PRODUCTS], names=["day", "product"])
    truth = pd.DataFrame(simulation.true_allocations.reshape(-1, len(FIELDS)), rows, FIELDS)
    truth.to_csv(folder / "true_allocations.csv", float_format="%.1f", lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
