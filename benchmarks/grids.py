"""Allocate a gas grid day by day, and score the results against the truth. By default it is a generated looped one."""

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np

from allocation.engine import allocate_days
from allocation.results import DayResult
from simulation.grids import Grid, GridDays, gaslib, looped_grid, simulate

HEADER = """\
| Network | Components | Days | Held | Accusing | Flows covered | Allocations covered | Components covered | CPU a day |
|---|--:|--:|--:|--:|--:|--:|--:|--:|"""
_ACCUSATIONS = {"bias", "drift", "leak", "ambiguous"}


def covered(results: list[DayResult], truth: GridDays, names: tuple[str, ...]) -> dict[str, list[bool]]:
    """Whether each stated 95% interval holds the truth. Figures that are exactly zero, or nearly, are left out."""
    inside: dict[str, list[bool]] = {"flows": [], "allocations": [], "components": []}

    def score(kind: str, value: float | None, uncertainty: float | None, true: float) -> None:
        if value is not None and uncertainty is not None and max(abs(value), abs(true)) > 1e-6:
            inside[kind].append(abs(value - true) <= uncertainty)

    for result, flows, shares in zip(results, truth.flows, truth.shares, strict=True):
        owned = {(f"s{i}", f"s{feed}"): (k, i) for k, feed in enumerate(truth.feeds) for i in range(len(flows))}
        for row, true in zip(result.flows, flows, strict=True):
            score("flows", row.reconciled, row.uncertainty, true)
        for field in result.field_allocations:
            k, i = owned[field.product, field.field]
            score("allocations", field.quantity, field.uncertainty, flows[i] * shares[i, k])
        for part in result.component_allocations:
            k, i = owned[part.product, part.field]
            true = flows[i] * shares[i, k] * truth.gases[k, names.index(part.component)]
            score("components", part.quantity, part.uncertainty, true)
    return inside


def row(name: str, grid: Grid, components: int, seed: int) -> str:
    """The feeds are analysed, and so is every tenth exit."""
    analysed = np.concatenate([grid.feeds, grid.exits[::10]])
    asset, truth = (
        grid.asset(components, analysed, allocation={"decimals": 9}),
        simulate(grid, components, analysed, seed),
    )
    allocate_days(asset, truth.measurements, truth.days[:1])  # loads the compiled loops
    start = time.process_time()
    results = allocate_days(asset, truth.measurements, truth.days)
    seconds = (time.process_time() - start) / len(results)
    held = sum(result.status == "held" for result in results)
    for reason, days in Counter(reason for result in results for reason in result.reasons).most_common(5):
        print(f"Held on {days}: {reason}")
    accusing = sum(any(finding.kind in _ACCUSATIONS for finding in result.findings) for result in results)
    rates = [f"{np.mean(one):.1%}" if one else "-" for one in covered(results, truth, asset.components).values()]
    cells = [f"{name}, {grid.nodes} nodes", components or "-", len(results), held, accusing, *rates, f"{seconds:.3f} s"]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.grids", description=__doc__)
    parser.add_argument("gaslib", nargs="?", type=Path, help="a folder with nodes.csv, arcs.csv and daily_flows.csv")
    parser.add_argument("--days", type=int, help="by default 40, or 365 of GasLib")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print(HEADER, flush=True)
    if arguments.gaslib:
        grid = gaslib(arguments.gaslib, arguments.days or 365, arguments.seed)
        for components in (0, 10):
            print(row("GasLib", grid, components, arguments.seed), flush=True)
    else:
        print(row("Looped", looped_grid(600, arguments.days or 40, arguments.seed), 8, arguments.seed))


if __name__ == "__main__":
    main()
