"""A simulated oil field: declining wells that stop now and then, a test of each a month, and meters on the totals.

`python -m simulation.oil_field examples/oil_field` writes the example's data.
"""

import sys
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from allocation.support.arrays import Floats

START = date(2025, 1, 1)
PHASES = {"oil": "Sm3", "gas": "Sm3", "water": "m3"}
METERS = {"oil": 0.0025, "gas": 0.01, "water": 0.02}  # uncertainties, at two standard deviations
_BEFORE = 35  # days in which the wells get the tests that stand at the start
_STEADY = 0.8  # of a meter's variance


@dataclass(frozen=True)
class Field:
    days: list[date]
    wells: list[str]
    hours: Floats  # day by well
    truth: dict[str, Floats]  # the same, by phase
    tests: pd.DataFrame
    metered: dict[str, Floats]  # by phase, the readings of all the wells together


def simulate(
    wells: list[str], days: int, seed: int, test_sigma: float = 0.025, test_bias: float = 0.02, wander: float = 0.004
) -> Field:
    """The tests' errors, their common bias and the rates' daily random walk are relative standard deviations.

    The wells' rates span about ten to one, and each declines by 1% to 6% a month while its gas and water rise.
    """
    random, count, span = np.random.default_rng(seed), len(wells), days + 2 * _BEFORE
    months = np.arange(span)[:, None] / 30

    def walk() -> Floats:
        return np.asarray(np.exp(random.normal(0, wander, (span, count)).cumsum(axis=0)))

    oil = random.lognormal(np.log(250), 0.6, count) * np.exp(-random.uniform(0.01, 0.06, count) * months) * walk()
    rates = {
        "oil": oil,
        "gas": oil * random.uniform(90, 180, count) * np.exp(random.uniform(0, 0.02, count) * months),
        "water": oil * random.lognormal(-0.7, 0.7, count) * np.exp(random.uniform(0.02, 0.08, count) * months),
    }
    hours = _hours(random, span, count)
    daily = {phase: rate * random.normal(1, 0.01, rate.shape) for phase, rate in rates.items()}
    own = slice(_BEFORE, _BEFORE + days)
    truth = {phase: (rate * hours / 24)[own] for phase, rate in daily.items()}

    bias, tests = random.normal(1, test_bias, len(PHASES)), []
    for column, well in enumerate(wells):
        day = int(random.integers(_BEFORE - 30, _BEFORE))
        while day < span:
            read = np.array([daily[phase][day, column] for phase in PHASES]) * bias * random.normal(1, test_sigma, 3)
            tests.append((START + timedelta(days=day - _BEFORE), well, *read.round(1)))
            day += int(random.integers(26, 35))
            while day < span and not hours[day, column]:  # a well that is shut in waits for its test
                day += 1
    metered = {phase: read_with(random, truth[phase].sum(axis=1), METERS[phase]) for phase in PHASES}
    table = pd.DataFrame(tests, columns=["day", "well", *PHASES]).sort_values(["day", "well"], ignore_index=True)
    return Field([START + timedelta(days=day) for day in range(days)], wells, hours[own], truth, table, metered)


def _hours(random: np.random.Generator, days: int, count: int) -> Floats:
    """A trip of some hours on one day in twenty, and a stop of 3 to 15 days about twice a year."""
    hours = np.where(random.random((days, count)) < 0.05, random.uniform(2, 22, (days, count)).round(1), 24.0)
    for day, well in zip(*np.nonzero(random.random((days, count)) < 0.006), strict=True):
        hours[day : day + random.integers(3, 16), well] = 0
    return hours


def read_with(random: np.random.Generator, truth: Floats, uncertainty: float) -> Floats:
    errors = np.sqrt(_STEADY) * random.normal() + np.sqrt(1 - _STEADY) * random.normal(size=len(truth))
    return np.asarray(truth * (1 + uncertainty / 2 * errors))


def readings_of(field: Field, **meters: Floats) -> pd.DataFrame:
    hours = pd.DataFrame(field.hours, field.days, [f"{well}.hours" for well in field.wells])
    return pd.DataFrame(meters, field.days).round(1).join(hours).rename_axis("day")


def write_example(folder: Path) -> None:
    """The faults are those that the example's README lists."""
    wells = [*(f"A-{number}" for number in range(1, 7)), *(f"B-{number}" for number in range(1, 5)), "C-1"]
    field, random = simulate(wells, 90, seed=1), np.random.default_rng(2)
    gas = field.truth["gas"].sum(axis=1)
    fuel, flare = 0.04 * gas * random.normal(1, 0.05, len(gas)), 0.003 * gas * random.lognormal(0, 0.7, len(gas))
    lift = 20_000 * field.hours[:, 0] / 24
    meters = {
        "FT-OIL": field.metered["oil"],
        "FT-GAS": read_with(random, gas - fuel - flare, METERS["gas"]),
        "FT-FUEL": read_with(random, fuel, 0.02),
        "FT-FLARE": read_with(random, flare, 0.05),
        "FT-WATER": field.metered["water"],
        "FT-LIFT": read_with(random, lift, 0.02),
        **{f"MP-1.{phase}": read_with(random, field.truth[phase][:, -1], 0.04) for phase in PHASES},
    }
    readings = readings_of(field, **meters)
    readings.loc[date(2025, 2, 10) : date(2025, 2, 13), [f"MP-1.{phase}" for phase in PHASES]] = np.nan
    readings.loc[date(2025, 3, 18), "FT-WATER"] = np.nan
    readings.to_csv(folder / "readings.csv", lineterminator="\n")

    tests = field.tests[field.tests["day"] <= field.days[-1]].assign(status="accepted")
    tests.loc[tests["well"] == "A-1", "gas"] += 20_000
    spoilt = tests[tests["well"] == "B-2"].iloc[[2]]
    spoilt = spoilt.assign(day=spoilt["day"] - timedelta(days=2), oil=0.5 * spoilt["oil"], status="rejected")
    tests = pd.concat([tests, spoilt]).sort_values(["day", "well"])
    tests.to_csv(folder / "well_tests.csv", index=False, float_format="%.1f", lineterminator="\n")
    truth = pd.DataFrame(field.truth["oil"], field.days, wells).rename_axis("day")
    truth.to_csv(folder / "true_oil.csv", float_format="%.1f", lineterminator="\n")


if __name__ == "__main__":
    write_example(Path(sys.argv[1]))
