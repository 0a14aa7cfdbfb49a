"""Wells allocated from their tests, against a simulated field's truth: `python -m benchmarks.wells [FIELDS]`.

`python -m benchmarks.wells --large` times a year of 500 wells through the command.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from allocation import pipeline
from allocation.asset import load_asset
from allocation.steps import workflow
from allocation.support.arrays import Floats
from simulation.oil_field import METERS, PHASES, Field, readings_of, simulate

FIRST_SEED = 1000
METHODS = {
    "pro_rata": ("pro_rata", "last"),
    "reconciled": ("reconciled", "last"),
    "pro_rata, interpolate": ("pro_rata", "interpolate"),
    "reconciled, interpolate": ("reconciled", "interpolate"),
}
CONDITIONS: dict[str, tuple[int, float, float]] = {  # wells, and the tests' true and stated sigma
    "12 wells, tests good to 5%": (12, 0.025, 0.025),
    "40 wells, tests good to 5%": (40, 0.025, 0.025),
    "12 wells, tests twice as bad as stated": (12, 0.05, 0.025),
}


def write_asset(
    folder: Path, field: Field, phases: list[str], method: str, between_tests: str, stated: float = 0.025
) -> None:
    """Twenty wells to a manifold, and three fields."""
    manifolds = [f"manifold {number // 20}" for number in range(len(field.wells))]
    streams: dict[str, object] = {
        well: {
            "field": f"Field {number % 3}",
            "to": manifolds[number],
            "well": {"hours": f"{well}.hours", "uncertainty": f"{200 * stated:g}%"},
        }
        for number, well in enumerate(field.wells)
    }
    streams |= {f"from {node}": {"from": node, "to": "separator"} for node in manifolds}
    streams |= {phase: {"from": "separator", "phase": phase, "meter": phase} for phase in phases}
    asset = {
        "version": 2,
        "name": "wells",
        "phases": {phase: PHASES[phase] for phase in phases},
        "sources": {"readings": "readings.csv", "well_tests": "tests.csv"},
        "nodes": {node: {} for node in (*manifolds, "separator")},
        "streams": streams,
        "meters": {phase: {"uncertainty": f"{100 * METERS[phase]:g}%"} for phase in phases},
        "allocation": {"method": method},
        "wells": {"between_tests": between_tests},
    }
    (folder / "asset.yml").write_text(yaml.safe_dump(asset, sort_keys=False))
    readings_of(field, **{phase: field.metered[phase] for phase in phases}).to_csv(folder / "readings.csv")
    field.tests.to_csv(folder / "tests.csv", index=False)


def allocated_oil(field: Field, method: str, between_tests: str, stated: float = 0.025) -> tuple[Floats, Floats]:
    """The wells' quantities and their uncertainties, day by well."""
    with tempfile.TemporaryDirectory() as folder:
        write_asset(Path(folder), field, ["oil"], method, between_tests, stated)
        batch = pipeline.extract(load_asset(folder), None, None)
    results = workflow.allocate(batch.asset, batch.extracted, batch.days)
    figures = np.array([[(row.quantity, row.uncertainty) for row in day.well_allocations] for day in results])
    return figures[..., 0], figures[..., 1]


def textbook_proration(field: Field) -> Floats:
    """The textbook proration, worked out with none of the product's code."""
    rates = field.tests.pivot(index="day", columns="well", values="oil")[field.wells].ffill()
    theoretical = rates.reindex(field.days, method="ffill").to_numpy() * field.hours / 24
    return np.asarray(theoretical * (field.metered["oil"].round(1) / theoretical.sum(axis=1))[:, None])


def misallocated(quantities: Floats, truth: Floats) -> float:
    """The percentage of the oil that goes to a wrong well."""
    return float(
        50
        * np.abs(quantities / quantities.sum(axis=1)[:, None] - truth / truth.sum(axis=1)[:, None]).sum(axis=1).mean()
    )


def held(quantities: Floats, uncertainties: Floats, truth: Floats) -> float:
    """The percentage of the intervals of wells on stream that hold the truth."""
    return float(100 * (np.abs(quantities - truth) <= uncertainties)[truth > 0].mean())


def accuracy(fields: int) -> None:
    print("| Field | Method | Misallocated | Of tests times hours | Intervals that hold |\n|---|---|---|---|---|")
    for name, (wells, sigma, stated) in CONDITIONS.items():
        textbook, scores = [], {label: list[tuple[float, float]]() for label in METHODS}
        for seed in range(FIRST_SEED, FIRST_SEED + fields):
            field = simulate([f"W-{number}" for number in range(wells)], 120, seed, sigma)
            truth = field.truth["oil"]
            textbook.append(misallocated(textbook_proration(field), truth))
            for label, settings in METHODS.items():
                quantities, uncertainties = allocated_oil(field, *settings, stated)
                scores[label].append((misallocated(quantities, truth), held(quantities, uncertainties, truth)))
        for label, some in scores.items():
            wrong, inside = np.mean(some, axis=0)
            print(f"| {name} | {label} | {wrong:.2f}% | {wrong / np.mean(textbook):.2f} | {inside:.1f}% |", flush=True)


def large() -> None:
    field = simulate([f"W-{number}" for number in range(500)], 365, FIRST_SEED)
    with tempfile.TemporaryDirectory() as folder:
        write_asset(Path(folder), field, list(PHASES), "reconciled", "last")
        command = [str(Path(sys.executable).with_name("allocation")), "run", folder]
        started = time.perf_counter()
        subprocess.run([*command, "--warehouse", f"sqlite:///{folder}/warehouse.db"], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"A year of 500 wells in three phases: {time.perf_counter() - started:.0f} s, "
        f"{used.ru_utime + used.ru_stime:.0f} s of processor time, {used.ru_maxrss / 2**10:,.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["--large"]:
        large()
    else:
        accuracy(int(sys.argv[1]) if sys.argv[1:] else 8)
