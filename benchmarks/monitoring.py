"""Persistent faults on the simulated North Sea system: `python -m benchmarks.monitoring`.

A trial is a plant with steady offsets of its own. It has 40 sound days and then 20 with the fault.

- named: on one of those days (every fourth is tried), a persistent finding has the faulty meter as its one culprit.
- or with Bravo: that, or an ambiguous finding on the twentieth day holds both Alpha's and Bravo's meters.
- on day 20, wrong on day 20: the finding in force then names the faulty meter, or a sound one.
- Drysdale: the 20 days are reconciled as a whole; if the global test fails, the meter with the largest Z is blamed.
"""

import argparse
from datetime import timedelta

import pandas as pd

from allocation.api.diagnosis import Diagnosis
from allocation.api.study import Study
from allocation.asset import Asset
from allocation.engine.faults.monitoring import Monitor
from allocation.engine.faults.trends import NEURAL_LIMIT, Trends
from allocation.engine.stages import stages_of
from allocation.studies.window import summed
from simulation.conditions import STEADY, TIDY
from simulation.north_sea import Fault, north_sea, simulate

CLEAN, FAULTY = 40, 20
BIASES = {
    "Charlie +1%": ("FT-103", 0.01),
    "Delta +4%": ("FT-104", 0.04),
    "Alpha +4%": ("FT-101", 0.04),
    "none": ("FT-101", 0),
}
KINDS = {
    "bias of 2%": (Fault("bias", "FT-103", CLEAN, size=0.02), "bias"),
    "drift of 0.2% a day": (Fault("drift", "FT-103", CLEAN, size=0.002), "drift"),
    "noise 20 times as wide": (Fault("noise", "FT-103", CLEAN, size=20), "noise"),
    "frozen": (Fault("frozen", "FT-103", CLEAN), "meter_failed"),
    "leak of 1%": (Fault("leak", "pipeline", CLEAN, size=0.01), "leak"),
    "line pack of 3%": (Fault("line_pack", "pipeline", CLEAN, size=0.03), "unsteady"),
}


def with_lag(days: float, version: int = 1) -> Asset:
    asset = north_sea(version)
    pipeline = asset.nodes["pipeline"].model_copy(update={"lag": timedelta(days=days) or None})
    return asset.model_copy(update={"nodes": {**asset.nodes, "pipeline": pipeline}})


def naming(tag: str, size: float, trials: int, seed: int, lag: float = 0, others: bool = True) -> pd.Series:
    rows, errors, asset = [], [], with_lag(lag, 2)
    for trial in range(trials):
        faults = [Fault("bias", tag, CLEAN, size=size)]
        simulation = simulate(CLEAN + FAULTY, [seed, trial], faults, conditions=STEADY, lag=lag)
        history = stages_of(asset, simulation.measurements())[0].history
        monitor = Monitor(history)
        verdicts = [monitor.verdict(day) for day in simulation.days[CLEAN + 3 :: 4]]
        named = [{finding.subject for finding in verdict.findings if not finding.alternatives} for verdict in verdicts]
        guilty, last = {tag} if size else set(), verdicts[-1]
        row = {"named": any(guilty & names for names in named)}
        row["or with Bravo"] = row["named"] or any(
            {"FT-101", "FT-102"} <= {f.subject, *f.alternatives} for f in last.findings if guilty == {"FT-101"}
        )
        row |= {"on day 20": bool(guilty & named[-1]), "wrong on day 20": bool(named[-1] - guilty)}
        onset = simulation.days[CLEAN]
        errors += [(f.percent - 100 * size, (f.since - onset).days) for f in last.faults if f.subject in guilty]
        if others:
            window = Diagnosis(Study.of(summed(history, simulation.days[CLEAN:])[0]), "weighed", 0.05)
            blamed = window.measurement_tests["drysdale_z"].filter(like="FT-").abs().idxmax()
            fails = window.global_test["p_value"] < 0.05
            row |= {
                "Drysdale right": fails and bool(size) and blamed == tag,
                "Drysdale wrong": fails and (not size or blamed != tag),
            }
            statistics = pd.Series(Trends(history).neural_statistics(simulation.days[-1])).abs()
            fires, right = statistics.max() > NEURAL_LIMIT, bool(size) and statistics.idxmax() == tag
            row |= {"neural right": fires and right, "neural wrong": fires and not right}
        rows.append(row)
    misses = pd.DataFrame(errors, columns=["size error", "onset error"], dtype=float).abs().mean()
    return pd.concat([100 * pd.DataFrame(rows).astype(float).mean(), misses])


def classified(fault: Fault, kind: str, trials: int, seed: int, lag: float = 0, version: int = 2) -> float:
    """The percentage of trials in which the one persistent fault in force has the right subject and kind.

    Version 1 takes every error to be new each day, so it is given such a plant.
    """
    right = 0
    for trial in range(trials):
        simulation = simulate(
            CLEAN + FAULTY, [seed, trial], [fault], conditions=TIDY if version == 1 else STEADY, lag=lag
        )
        history = stages_of(with_lag(lag, version), simulation.measurements())[0].history
        verdict = Monitor(history).verdict(simulation.days[-1])
        right += [(found.kind, found.subject) for found in verdict.faults] == [(kind, fault.subject)]
    return 100 * right / trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    trials, seed = arguments.trials, arguments.seed
    for lag in (0, 1.5):
        print(f"\nLag of {24 * lag:.0f} hours. Percent of trials; errors in percentage points and in days")
        table = pd.DataFrame({name: naming(*bias, trials, seed, lag, not lag) for name, bias in BIASES.items()})
        print(table.T.round(2).to_string(), flush=True)
        for name, (fault, kind) in KINDS.items():
            print(
                f"{fault.subject}, {name}: classified in {classified(fault, kind, trials, seed, lag):.0f}%", flush=True
            )


if __name__ == "__main__":
    main()
