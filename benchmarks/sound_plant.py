"""Sound plants and real faults, with steady offsets: `python -m benchmarks.sound_plant`.

Each plant is the simulated North Sea system with offsets of its own, run for 90 days with the default settings.

- accused: days with a finding that blames an instrument or a node. With a fault, one that blames only sound ones.
- misallocated: the percentage of production that goes to a wrong field; "late" leaves out the first 45 days.
- with totals: the same ratios to pro rata, counting the error in the products' totals too.
- worst: the largest error in one field's quantity of one metered product on one day, in any plant, in percent.
- daily, monthly: how often the stated 95% interval of a day's figure, or of a 30-day sum, holds the truth.
- named: plants in which the faulty meter is the one culprit within 20 days; kept: the later days on which it still is,
  of which every fourteenth is tried.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

from allocation.engine import allocate_days
from allocation.support.uncertainty import period_uncertainty
from benchmarks.scoring import accusations, figures, misallocated, pro_rata, quantity_error, worst_figure
from simulation.conditions import LIVELY, ROUGH, STEADY, Conditions
from simulation.north_sea import Fault, north_sea, simulate

DAYS, ONSET, LATE, MONTH = 90, 45, 45, 30
SOUND = {
    "0% steady": replace(STEADY, steady=0),
    "50% steady": replace(STEADY, steady=0.5),
    "80% steady": STEADY,
    "95% steady": replace(STEADY, steady=0.95),
    "steady meters, noisy analysers": replace(STEADY, steady=0.95, analysers_steady=0),
    "trips, wandering gases": LIVELY,
    "and weekly samples, heavy tails": ROUGH,
    "twice as bad as stated": replace(STEADY, steady=0.5, misstated=2),
}
STEPS = {"Delta +4%": ("FT-104", 0.04), "Charlie +1.5%": ("FT-103", 0.015)}
STEP_DAYS = {"80% steady": 335, "0% steady": 60}  # for which a step lasts


def sound_plants(conditions: Conditions, plants: int, seed: int, version: int = 2, days: int = DAYS) -> pd.Series:
    asset, rows = north_sea(version), []
    for plant in range(plants):
        simulation = simulate(days, [seed, plant], conditions=conditions)
        results, truth = allocate_days(asset, simulation.measurements(), simulation.days), simulation.true_allocations
        ours, theirs = figures(results), pro_rata(simulation)
        spread, steady = figures(results, "uncertainty"), figures(results, "steady_uncertainty")
        wrong, plain = misallocated(ours, truth), misallocated(theirs, truth)
        months = np.stack([spread, steady], axis=-1).reshape(-1, MONTH, truth[0].size, 2).swapaxes(1, 2)
        monthly = np.array([[period_uncertainty(figure) for figure in month] for month in months], dtype=float)
        rows.append(
            {
                "accused": 100 * np.mean([bool(accusations(result)) for result in results]),
                "held": 100 * np.mean([result.status == "held" for result in results]),
                "misfit": 100 * np.mean([any(f.kind == "misfit" for f in result.findings) for result in results]),
                "misallocated": np.nanmean(wrong),
                "pro rata": plain.mean(),
                "late": np.nanmean(wrong[LATE:]),
                "late pro rata": plain[LATE:].mean(),
                "totals": np.nanmean(whole := quantity_error(ours, truth)),
                "totals pro rata": (plain_whole := quantity_error(theirs, truth)).mean(),
                "late totals": np.nanmean(whole[LATE:]),
                "late totals pro rata": plain_whole[LATE:].mean(),
                "worst": worst_figure(ours, truth),
                "worst pro rata": worst_figure(theirs, truth),
                "daily": 100 * (np.abs(ours - truth) <= spread)[truth > 0].mean(),
                "monthly": 100 * (np.abs((ours - truth).reshape(len(months), MONTH, -1).sum(axis=1)) <= monthly).mean(),
            }
        )
    table = pd.DataFrame(rows)
    summary = table.mean()
    summary[["worst", "worst pro rata"]] = table[["worst", "worst pro rata"]].max()
    summary["ratio"] = summary["misallocated"] / summary["pro rata"]
    summary["late ratio"] = summary.pop("late") / summary.pop("late pro rata")
    summary["ratio with totals"] = summary.pop("totals") / summary.pop("totals pro rata")
    summary["late with totals"] = summary.pop("late totals") / summary.pop("late totals pro rata")
    return summary


def stepped(
    tag: str, size: float, conditions: Conditions, plants: int, seed: int, days: int, version: int = 2
) -> pd.Series:
    """The meter steps after 45 sound days, and stays so for `days`."""
    asset, rows = north_sea(version), []
    tried = [*range(ONSET, ONSET + 20), *range(ONSET + 26, ONSET + days, 14)]
    for plant in range(plants):
        simulation = simulate(
            ONSET + days, [seed, plant], [Fault("bias", tag, ONSET, size=size)], conditions=conditions
        )
        results = allocate_days(asset, simulation.measurements(), [simulation.days[day] for day in tried])
        truth, blamed = simulation.true_allocations[tried], list(map(accusations, results))
        named = np.array([any(f.subject == tag and not f.alternatives for f in found) for found in blamed])
        wrongly = [any(tag not in (f.subject, *f.alternatives) for f in found) for found in blamed]
        rows.append(
            {
                "named": 100 * named[:20].any(),
                "after days": named.argmax() + 1 if named.any() else np.nan,
                "kept": 100 * named[20:].mean(),
                "on the last day": 100 * named[-1],
                "accused": 100 * np.mean(wrongly),
                "misallocated": np.nanmean(misallocated(figures(results), truth)),
                "pro rata": misallocated(pro_rata(simulation)[tried], truth).mean(),
            }
        )
    return pd.DataFrame(rows).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["sound", "steps"], help="default: both")
    parser.add_argument("--plants", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--version", type=int, default=2, choices=[1, 2], help="of the asset file")
    given = parser.parse_args()
    for name, conditions in SOUND.items() if given.part != "steps" else ():
        _show(name, sound_plants(conditions, given.plants, given.seed, given.version))
    for place, days in STEP_DAYS.items() if given.part != "sound" else ():
        for name, step in STEPS.items():
            row = stepped(*step, SOUND[place], given.plants, given.seed, days, given.version)
            _show(f"{name} for {days} days, {place}", row)


def _show(name: str, row: pd.Series) -> None:
    print(f"{name}: {', '.join(f'{column} {value:.3f}' for column, value in row.items())}", flush=True)


if __name__ == "__main__":
    main()
