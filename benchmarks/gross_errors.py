"""Compare the strategies on the same simulated days: `python -m benchmarks.gross_errors [NETWORK.csv ...]`.

A faulty day has one to three biases of 5 to 20 standard deviations. Only a `bias` or `leak` finding is an accusation.
The row "ties guessed" is serial elimination as it is usually published: it accuses the first of a tie.
"""

import argparse
import time
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from allocation.asset.model import Strategy
from allocation.detection.identification import identify
from allocation.engine.faults.gross_errors import fails_global_test
from allocation.engine.faults.suspects import case_of
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observations, observe
from allocation.reconciliation.solver import solve
from simulation import networks
from simulation.networks import Flowsheet, Seed
from simulation.north_sea import north_sea, simulate

GUESSED = "serial_elimination, ties guessed"


def compare(
    flowsheet: Flowsheet, trials: int, seed: Seed, strategies: tuple[Strategy, ...] = get_args(Strategy)
) -> pd.DataFrame:
    """One row a strategy. `trials` faulty days and as many clean ones."""
    layout, random, rows = Layout(flowsheet.asset()), np.random.default_rng(seed), []
    for trial in range(2 * trials):
        readings, bias = flowsheet.day(random, 1 + trial % 3 if trial < trials else 0)
        observation = observe(layout, readings, np.zeros((0, 0)))
        case = case_of(observation, solve(observation.problem))
        guilty = {flowsheet.streams[i] for i in np.flatnonzero(bias)}
        for strategy in strategies:
            found = identify(case, strategy, 0.05)
            error = np.mean(((found.corrected.values - flowsheet.flows) / flowsheet.sigma) ** 2)
            names = case.suspects.names
            mentioned = {names[i] for fault in found.faults for i in (fault.suspect, *fault.alternatives)}
            for name in (strategy, GUESSED) if strategy == "serial_elimination" else (strategy,):
                accused = {names[fault.suspect] for fault in found.faults if name == GUESSED or not fault.alternatives}
                rows.append(
                    (name, len(guilty), len(accused & guilty), len(accused - guilty), len(mentioned & guilty), error)
                )

    days = pd.DataFrame(rows, columns=["strategy", "biases", "right", "wrong", "listed", "error"])
    faulty = days[days["biases"] > 0].groupby("strategy", sort=False).sum()
    clean = days[days["biases"] == 0]
    return pd.DataFrame(
        {
            "power": faulty["right"] / faulty["biases"],
            "named or listed": faulty["listed"] / faulty["biases"],
            "wrong a day": faulty["wrong"] / trials,
            "selectivity": faulty["right"] / (faulty["right"] + faulty["wrong"]),
            "flow error": np.sqrt(faulty["error"] / trials),
            "clean days accused": (clean["wrong"] > 0).groupby(clean["strategy"], sort=False).mean(),
        }
    )


def large_day(streams: int, seed: Seed) -> tuple[float, dict[str, float], list[list[str]]]:
    """Seconds to reconcile and diagnose a day with five biases; each bias in standard deviations of its own
    estimate, which says how plainly the balances show it; and each finding's suspects.
    """
    flowsheet = networks.looped(streams, seed)
    layout = Layout(flowsheet.asset())
    readings, bias = flowsheet.day(np.random.default_rng(seed), 5, (10, 20))
    started = time.perf_counter()
    observation = observe(layout, readings, np.zeros((0, 0)))
    case = case_of(observation, solve(observation.problem))
    faults = identify(case, "weighed", 0.05).faults
    found = [[case.suspects.names[i] for i in (fault.suspect, *fault.alternatives)] for fault in faults]
    seconds, shown = time.perf_counter() - started, np.abs(bias) * np.sqrt(case.evidence().information[:streams])
    return seconds, {flowsheet.streams[i]: round(float(shown[i]), 1) for i in np.flatnonzero(bias)}, found


def clean_north_sea(days: int, seed: Seed) -> tuple[float, float]:
    """On how many clean days, with components, the global test fires and `weighed` accuses anything."""
    simulation = simulate(days, seed)
    observations, fired, accused = Observations(Layout(north_sea()), simulation.measurements()), 0, 0
    for day in simulation.days:
        observation = observations[day]
        plain = solve(observation.problem)
        fired += fails_global_test(plain, 0.05)
        accused += any(
            not fault.alternatives for fault in identify(case_of(observation, plain), "weighed", 0.05).faults
        )
    return fired / days, accused / days


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="CSV with the columns stream, from, to and true_flow")
    parser.add_argument("--trials", type=int, default=1500)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    flowsheets = {str(file): networks.from_file(file) for file in arguments.files} or {
        "exchanger": networks.exchanger(),
        "Sunoco": networks.sunoco(),
        **{f"looped {size}": networks.looped(size, arguments.seed) for size in (20, 50, 200)},
    }
    for name, flowsheet in flowsheets.items():
        table = compare(flowsheet, arguments.trials, arguments.seed)
        print(f"\n{name}: {len(flowsheet.streams)} streams\n{table.round(3).to_string()}", flush=True)
    if not arguments.files:
        fired, accused = clean_north_sea(4 * arguments.trials, arguments.seed)
        print(f"\nClean North Sea days: the global test fires on {fired:.1%}, and weighed accuses on {accused:.1%}")
        large_day(1000, arguments.seed)  # loads the compiled loops
        seconds, biased, found = large_day(10_000, arguments.seed)
        print(f"\n10,000 streams in {seconds:.1f} s. Biased: {biased}. Found: {found}")


if __name__ == "__main__":
    main()
