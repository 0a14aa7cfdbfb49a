"""A simulated year of a three-stage train through `allocation run`, beside NeqSim's time for the same flashes.

NeqSim's flashes are the simulated plant: they give the true products, and each field's true part of them. Its time is
that of the flashes alone, once Java has warmed up. Ours is the whole command, from its start to a filled warehouse.
"""

import argparse
import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from allocation.support.arrays import Floats
from benchmarks.speed import machine

_CASE = Path(__file__).parents[1] / "tests" / "cases" / "separation"
_STAGES, _FIELDS = ("HP", "MP", "LP"), ("lean_condensate", "black_oil")


class NeqSimPlant:
    def __init__(self, asset: dict[str, Any]) -> None:
        from neqsim import jneqsim

        names, self.seconds = asset["components"], 0.0
        self._molar_masses = np.array([asset["molar_masses"][name] for name in names])
        self._system = system = jneqsim.thermo.system.SystemPrEos(300.0, 10.0)
        for number, name in enumerate(names):
            given = asset["fluid"]["components"][name]
            system.addComponent(f"P{number}", 1.0, given["critical_kelvin"], given["critical_bara"], given["acentric"])
        system.setMixingRule(2)
        stated = {frozenset(entry[:2]): entry[2] for entry in asset["fluid"]["interactions"]}
        for phase in range(2):
            for i, j in np.ndindex(len(names), len(names)):
                k = stated.get(frozenset((names[i], names[j])), 0.0)
                system.getPhase(phase).getMixingRule().setBinaryInteractionParameter(i, j, k)
        self._operations = jneqsim.thermodynamicoperations.ThermodynamicOperations(system)

    def oil_shares(self, masses: Floats, conditions: Floats) -> Floats:
        """The part of each component that is still liquid after the stages."""
        system, moles = self._system, masses / self._molar_masses
        for bara, celsius in conditions.tolist():
            system.setMolarComposition((moles / moles.sum()).tolist())
            system.setPressure(bara)
            system.setTemperature(celsius + 273.15)
            start = time.thread_time()
            self._operations.TPflash()
            self.seconds += time.thread_time() - start
            liquid = system.getPhase(1)
            moles = (
                moles.sum() * liquid.getBeta() * np.array([liquid.getComponent(i).getx() for i in range(len(moles))])
            )
        return np.asarray(moles * self._molar_masses / masses)


def simulate(folder: Path, days: int, seed: int) -> tuple[pd.DataFrame, float]:
    """Write the asset and its data. Gives each field's true oil by day, and NeqSim's seconds."""
    asset, random = yaml.safe_load((_CASE / "asset.yml").read_text()), np.random.default_rng(seed)
    usual = np.array([[asset["nodes"][name]["flash"][key] for key in ("bara", "celsius")] for name in _STAGES])
    for name in _STAGES:
        asset["nodes"][name]["flash"] |= {"bara": f"PT-{name}", "celsius": f"TT-{name}"}
    molar_masses = np.array([asset["molar_masses"][name] for name in asset["components"]])
    typical = pd.read_csv(_CASE / "analyses.csv")[asset["components"]].to_numpy(float)
    plant = NeqSimPlant(asset)
    for _ in range(300):
        plant.oil_shares(typical.sum(axis=0) * molar_masses, usual)
    plant.seconds = 0

    meter_sigma, readings, analyses, truth = np.array([0.01, 0.01, 0.0025, 0.0025]), [], [], {}
    steady = [random.standard_normal(shape) for shape in (4, typical.shape)]
    for day in (date(2025, 1, 1) + timedelta(days=number) for number in range(days)):
        moles = typical * np.exp(0.02 * random.standard_normal(typical.shape))
        tonnes = np.array([4000, 6000]) * np.exp(0.08 * random.standard_normal(2))
        feeds = moles * molar_masses * (tonnes / (moles @ molar_masses))[:, None]
        conditions = usual * (1 + 0.03 * random.standard_normal(usual.shape))
        truth[str(day)] = oil = feeds @ plant.oil_shares(feeds.sum(axis=0), conditions)
        errors = [0.8**0.5 * offset + 0.2**0.5 * random.standard_normal(offset.shape) for offset in steady]
        read = np.array([*tonnes, tonnes.sum() - oil.sum(), oil.sum()]) * (1 + meter_sigma * errors[0])
        readings.append([day, *read, *conditions.ravel()])
        moles *= 1 + 0.01 * errors[1]
        analyses += [[day, tag, *(100 * one / one.sum())] for tag, one in zip(asset["analysers"], moles, strict=True)]

    tags = [*asset["meters"], *(f"{kind}-{name}" for name in _STAGES for kind in ("PT", "TT"))]
    pd.DataFrame(readings, columns=["day", *tags]).to_csv(folder / "readings.csv", index=False)
    pd.DataFrame(analyses, columns=["day", "tag", *asset["components"]]).to_csv(folder / "analyses.csv", index=False)
    (folder / "asset.yml").write_text(yaml.safe_dump(asset, sort_keys=False))
    return pd.DataFrame(truth, index=_FIELDS).T, plant.seconds


def run(folder: Path, method: str) -> tuple[pd.DataFrame, float, float]:
    """The allocations of oil, and the command's seconds: on the clock, and of the processor."""
    file, warehouse = folder / f"{method}.yml", folder / f"{method}.db"
    file.write_text((folder / "asset.yml").read_text() + f"allocation: {{method: {method}}}\n")
    command = [
        str(Path(sys.executable).with_name("allocation")),
        "run",
        str(file),
        "--warehouse",
        f"sqlite:///{warehouse}",
    ]
    before, start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    clock, processor = time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    if finished.returncode > 1:
        raise SystemExit(finished.stderr)
    with closing(sqlite3.connect(warehouse)) as database:
        return pd.read_sql("SELECT * FROM field_allocations WHERE product = 'oil'", database), clock, processor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(machine.description())
    with tempfile.TemporaryDirectory() as name:
        truth, seconds = simulate(Path(name), arguments.days, arguments.seed)
        print(f"NeqSim, {3 * arguments.days:,} flashes alone: {seconds:.2f} s of processor")
        for method in ("reconciled", "stand_alone"):
            oil, clock, processor = run(Path(name), method)
            print(f"{method}: {oil['day'].nunique()} days published in {clock:.1f} s ({processor:.1f} s of processor)")
            if method == "reconciled":
                error = (
                    oil["quantity"] - truth.stack().loc[list(zip(oil["day"], oil["field"], strict=True))].to_numpy()
                ).abs()
                print(
                    f"  The fields' oil is {error.sum() / oil['quantity'].sum():.2%} from NeqSim's truth, and within "
                    f"its uncertainty in {(error < oil['uncertainty']).mean():.0%} of the rows"
                )


if __name__ == "__main__":
    main()
