"""Flow networks with known true flows, and days of readings with known faults."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from allocation.asset import Asset, load_asset
from allocation.support.arrays import Floats, Indices

Seed = int | Sequence[int]


@dataclass(frozen=True)
class Flowsheet:
    """Each stream's meter has the stream's name, and a standard deviation of `noise` times its true flow."""

    streams: list[str]
    source: list[str | None]
    target: list[str | None]
    flows: Floats
    noise: float = 0.025

    @property
    def sigma(self) -> Floats:
        return self.noise * self.flows

    @property
    def incidence(self) -> sparse.csr_array:
        """Node by stream: in minus out."""
        source, target = _numbered(self.source, self.target)
        nodes, streams = np.concatenate([target, source]), np.tile(np.arange(len(source)), 2)
        signs = np.repeat([1.0, -1.0], len(source))
        return sparse.csr_array((signs[nodes >= 0], (nodes[nodes >= 0], streams[nodes >= 0])))

    def asset(self, **settings: object) -> Asset:
        ends = list(zip(self.streams, self.source, self.target, strict=True))
        return Asset.model_validate(
            {
                "version": 1,
                "name": "simulated",
                "unit": "t",
                "coverage": 1,
                "sources": {"readings": "readings.csv"},
                "nodes": {node: {} for node in [*self.source, *self.target] if node},
                "streams": {name: {"from": source, "to": target, "meter": name} for name, source, target in ends},
                "meters": {name: {"uncertainty": sigma} for name, sigma in zip(self.streams, self.sigma, strict=True)},
                "monitoring": {"window": "0d"},
                **settings,
            }
        )

    def analysed_asset(self, components: int, **settings: object) -> Asset:
        """Each stream has an analyser too, with a standard deviation of `noise` times each mass fraction."""
        analysers = {f"{name}-gc": {"basis": "mass", "uncertainty": f"{100 * self.noise}%"} for name in self.streams}
        streams = {
            name: {"from": source, "to": target, "meter": name, "analyser": analyser}
            for name, source, target, analyser in zip(self.streams, self.source, self.target, analysers, strict=True)
        }
        return self.asset(
            components=[f"c{i}" for i in range(components)],
            sources={"readings": "readings.csv", "analyses": "analyses.csv"},
            streams=streams,
            analysers=analysers,
            **settings,
        )

    def day(
        self, random: np.random.Generator, biases: int, sizes: tuple[float, float] = (5, 20)
    ) -> tuple[Floats, Floats]:
        """Readings, and the biases in them: on meters chosen at random, of either sign, in standard deviations."""
        bias = np.zeros(len(self.flows))
        chosen = random.choice(len(bias), biases, replace=False)
        bias[chosen] = random.uniform(*sizes, biases) * random.choice([-1, 1], biases) * self.sigma[chosen]
        return self.flows + self.sigma * random.standard_normal(len(bias)) + bias, bias


def from_file(path: Path) -> Flowsheet:
    """A CSV file with the columns stream, from, to and true_flow. An empty end is the outside."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    source, target = ([row[end] or None for row in rows] for end in ("from", "to"))
    return Flowsheet(
        [row["stream"] for row in rows], source, target, np.array([float(row["true_flow"]) for row in rows])
    )


def exchanger() -> Flowsheet:
    """The heat exchanger with a bypass of Badillo-Herrera et al., table 1."""
    source = [None, "splitter", "splitter", "exchanger", "valve", "mixer"]
    target = ["splitter", "exchanger", "valve", "mixer", "mixer", None]
    return Flowsheet([f"F{i}" for i in range(1, 7)], source, target, np.array([100.0, 64, 36, 64, 36, 100]), 0.01)


def sunoco() -> Flowsheet:
    """Sunoco's hydrocracker fractionation plant, with its first set of readings, brought to balance, as the truth."""
    folder = Path(__file__).parents[1] / "tests" / "cases" / "sunoco"
    streams = load_asset(folder).streams
    readings = pd.read_csv(folder / "readings.csv").groupby("tag")["value"].first()
    flows = np.array([readings[stream.meter] for stream in streams.values()])
    read = Flowsheet(list(streams), [s.source for s in streams.values()], [s.target for s in streams.values()], flows)
    balances = read.incidence.toarray()
    errors = flows**2 * (balances.T @ np.linalg.solve(balances * flows**2 @ balances.T, balances @ flows))
    return replace(read, flows=flows - errors)


def looped(streams: int, seed: Seed) -> Flowsheet:
    """A line of nodes with feeds, products, and links that skip ahead or recycle: about 2.5 streams a node."""
    random = np.random.default_rng(seed)
    nodes = max(round(streams / 2.5), 2)
    ends = [(-1, 0), *((i, i + 1) for i in range(nodes - 1)), (nodes - 1, -1)]
    taken = set(ends)
    while len(ends) < streams:
        node, kind = int(random.integers(nodes)), random.random()
        other = node + int(random.choice([-3, -2, 2, 3, 4, 5]))
        pair = (-1, node) if kind < 0.25 else (node, -1) if kind < 0.5 else (node, other)
        if kind >= 0.5 and not 0 <= other < nodes:
            continue
        if pair not in taken or nodes < 6:
            ends.append(pair)
            taken.add(pair)
    return _with_flows(ends, random)


def tree(streams: int, seed: Seed) -> Flowsheet:
    """A gathering system with one export. Each node has a feed and an outlet, and the spare feeds go to any."""
    random = np.random.default_rng(seed)
    nodes = max(round(streams / 2.5), 1)
    outlets = [(0, -1), *enumerate(random.integers(np.arange(1, nodes)).tolist(), 1)]
    fed = [*range(nodes), *random.integers(nodes, size=streams - 2 * nodes).tolist()]
    return _with_flows([*outlets, *((-1, node) for node in fed)], random)


def component_flows(flowsheet: Flowsheet, components: int, seed: Seed) -> Floats:
    """Balanced flows, stream by component, with every node a separator."""
    random = np.random.default_rng(seed)
    return np.column_stack([_random_flows(flowsheet.source, flowsheet.target, random) for _ in range(components)])


def _with_flows(ends: list[tuple[int, int]], random: np.random.Generator) -> Flowsheet:
    source, target = ([f"n{end}" if end >= 0 else None for end in side] for side in zip(*ends, strict=True))
    return Flowsheet([f"s{i}" for i in range(len(ends))], source, target, _random_flows(source, target, random))


def _numbered(sources: list[str | None], targets: list[str | None]) -> Indices:
    """The two ends as node numbers, with -1 for the outside."""
    return np.asarray(pd.factorize(np.array([*sources, *targets], dtype=object))[0].reshape(2, -1))


def _random_flows(sources: list[str | None], targets: list[str | None], random: np.random.Generator) -> Floats:
    source, target = _numbered(sources, targets)
    nodes, fed, leaves = int(max(source.max(), target.max())) + 1, source < 0, source >= 0
    share = random.uniform(0.2, 1, len(source))
    share[leaves] /= np.bincount(source[leaves], share[leaves])[source[leaves]]
    link = leaves & (target >= 0)
    passed_on = sparse.csc_array((share[link], (target[link], source[link])), shape=(nodes, nodes))
    through = spsolve(sparse.eye_array(nodes, format="csc") - passed_on, np.bincount(target[fed], share[fed], nodes))
    return np.asarray(200 * share * np.where(fed, 1, through[source]))
