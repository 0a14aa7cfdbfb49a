"""Gas grids whose nodes only mix, with pipes that flow either way: the true flows, their owners, and noisy readings."""

import csv
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from allocation.asset import Asset
from allocation.measurements import Measurements
from allocation.support.arrays import Floats, Indices, Mask

FIRST_DAY = date(2025, 1, 1)
_COMPONENTS = ["C1", "C2", "C3", "N2", "CO2", "nC4", "iC4", "nC5", "iC5", "nC6"]
_TYPICAL = np.array([85, 7, 2.5, 2, 2, 0.6, 0.5, 0.2, 0.15, 0.05])  # mass percent
_NOISE = 0.005  # so that each instrument is good to 1%, at two standard deviations


@dataclass(frozen=True)
class Grid:
    """The streams are the pipes, then the feeds, then the exits. An end of -1 is the outside."""

    source: Indices
    target: Indices
    boundary: Floats  # day by feed and exit
    metered: Mask

    @property
    def nodes(self) -> int:
        return int(max(self.source.max(), self.target.max())) + 1

    @property
    def feeds(self) -> Indices:
        return np.flatnonzero(self.source < 0)

    @property
    def exits(self) -> Indices:
        return np.flatnonzero(self.target < 0)

    def flows(self) -> Floats:
        """Day by stream. Round a loop they divide as a current would among equal wires."""
        pipes, each = len(self.source) - self.boundary.shape[1], np.arange(len(self.source))
        entries = np.repeat([1.0, -1.0], len(each)), (np.append(self.target, self.source) + 1, np.tile(each, 2))
        incidence = sparse.csc_array(entries)[2:]  # the first node's balance follows from the others
        inner, outer = incidence[:, :pipes], incidence[:, pipes:]
        inside = -inner.T @ splu(sparse.csc_array(inner @ inner.T)).solve(outer @ self.boundary.T)
        flows = np.hstack([inside.T, self.boundary])
        return np.where(np.abs(flows) > 1e-10 * np.abs(flows).max(), flows, 0)

    def shares(self, flows: Floats) -> Floats:
        """Stream by feed: whose the gas is on one day, found by passing it on from node to node."""
        start, end = np.where(flows < 0, self.target, self.source), np.where(flows < 0, self.source, self.target)
        owned, inner = np.zeros((len(flows), len(self.feeds))), start >= 0
        owned[self.feeds] = np.eye(len(self.feeds))
        entering = sparse.csr_array((np.abs(flows), (end + 1, np.arange(len(flows)))), (self.nodes + 1, len(flows)))[1:]
        through = np.maximum(entering.sum(axis=1), 1e-300)[:, None]
        while not np.array_equal(passed := (entering @ owned / through)[start[inner]], owned[inner]):
            owned[inner] = passed
        return owned

    def asset(self, components: int, analysed: Indices, **settings: object) -> Asset:
        """Stream 7 is `s7`, with the meter `FT-7` and the analyser `GC-7`."""
        streams = {
            f"s{i}": {
                "from": f"n{start}" if start >= 0 else None,
                "to": f"n{end}" if end >= 0 else None,
                "reversible": start >= 0 and end >= 0,
                "meter": f"FT-{i}" if self.metered[i] else None,
                "analyser": f"GC-{i}" if components and i in analysed else None,
            }
            for i, (start, end) in enumerate(zip(self.source.tolist(), self.target.tolist(), strict=True))
        }
        stated = {"uncertainty": f"{200 * _NOISE}%"}
        document = {
            "version": 1,
            "name": "grid",
            "unit": "t",
            "components": _COMPONENTS[:components],
            "sources": {"readings": "readings.csv", "analyses": "analyses.csv"},
            "node_defaults": {"junction": True},
            "nodes": {f"n{node}": {} for node in range(self.nodes)},
            "streams": streams,
            "meters": {f"FT-{i}": stated for i in np.flatnonzero(self.metered)},
            "analysers": {f"GC-{i}": {"basis": "mass", "stated_for": "raw", **stated} for i in analysed if components},
        }
        return Asset.model_validate(document | settings)


@dataclass(frozen=True)
class GridDays:
    days: list[date]
    measurements: Measurements
    feeds: Indices
    flows: Floats  # day by stream
    shares: Floats  # day by stream by feed
    gases: Floats  # feed by component, as mass fractions


def simulate(grid: Grid, components: int, analysed: Indices, seed: int) -> GridDays:
    random, flows = np.random.default_rng(seed), grid.flows()
    days = [FIRST_DAY + timedelta(days=number) for number in range(len(flows))]
    gases = _TYPICAL[:components] * random.uniform(0.4, 1.6, (len(grid.feeds), components))
    gases /= gases.sum(axis=1, keepdims=True)
    shares, readings, analyses = np.array([grid.shares(day) for day in flows]), [], []
    sampled = gases[np.arange(len(grid.source)) % len(gases)]
    sampled[grid.feeds] = gases
    for day, true, owned in zip(days, flows, shares, strict=True):
        read = true * (1 + _NOISE * random.standard_normal(len(true)))
        readings += [(day, f"FT-{i}", read[i], np.nan, "") for i in np.flatnonzero(grid.metered)]
        for i in analysed if components else ():
            if owned[i].any():  # on a line that is shut, an analyser goes on reading the gas that stands in it
                sampled[i] = owned[i] @ gases
            peaks = sampled[i] * (1 + _NOISE * random.standard_normal(components))
            analyses += [(day, f"GC-{i}", *pair) for pair in zip(_COMPONENTS, 100 * peaks / peaks.sum(), strict=False)]
    measurements = Measurements(
        pd.DataFrame(readings, columns=["day", "tag", "value", "uncertainty", "problem"]),
        pd.DataFrame(analyses, columns=["day", "tag", "component", "value"]),
    )
    return GridDays(days, measurements, grid.feeds, flows, shares, gases)


def looped_grid(nodes: int, days: int, seed: int, feeds: int = 3, decades: float = 2) -> Grid:
    """A branching line with one loop for every twenty nodes and an exit at a quarter of them, of which some are shut
    each day. The boundary, each loop and about a third of the pipes are metered.
    """
    random = np.random.default_rng(seed)
    pipes = [(node - min(int(random.geometric(0.6)), node), node) for node in range(1, nodes)]
    closing = random.integers(nodes - 3, size=max(nodes // 20, 1)).tolist()
    pipes += [(node, min(node + int(random.integers(3, 15)), nodes - 1)) for node in closing]
    entries, exits = np.split(random.permutation(nodes)[: feeds + max(nodes // 4, 2)], [feeds])
    taken = 10 ** random.uniform(1, 1 + decades, len(exits)) * random.uniform(0.5, 1.5, (days, len(exits)))
    taken[:, 1:] *= random.random((days, len(exits) - 1)) > 0.15
    given = random.dirichlet(np.full(feeds, 5), days) * taken.sum(axis=1, keepdims=True)
    source, target = np.array([*pipes, *((-1, node) for node in entries), *((node, -1) for node in exits)]).T
    metered = (np.arange(len(source)) >= nodes - 1) | (random.random(len(source)) < 0.3)
    return Grid(source, target, np.hstack([given, taken]), metered)


def gaslib(folder: Path, days: int, seed: int) -> Grid:
    """A GasLib network from nodes.csv, arcs.csv and daily_flows.csv, with meters on its boundary and a third of its
    pipes. The nominations are the truth, once the entries are scaled to balance the exits exactly.
    """

    def rows(name: str) -> list[dict[str, str]]:
        with (folder / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    kinds = {row["node"]: row["kind"] for row in rows("nodes.csv")}
    index, daily = {name: i for i, name in enumerate(kinds)}, pd.read_csv(folder / "daily_flows.csv")[:days]
    entries, exits = ([name for name in daily if kinds.get(name) == kind] for kind in ("source", "sink"))
    given, taken = (np.where(daily[names] > 1e-9, daily[names], 0) for names in (entries, exits))
    given *= (taken.sum(axis=1) / given.sum(axis=1))[:, None]
    pipes = [(index[row["from"]], index[row["to"]]) for row in rows("arcs.csv")]
    ends = [*pipes, *((-1, index[name]) for name in entries), *((index[name], -1) for name in exits)]
    metered = np.arange(len(ends)) >= len(pipes)
    metered[np.random.default_rng(seed).choice(len(pipes), len(pipes) // 3, replace=False)] = True
    source, target = np.array(ends).T
    return Grid(source, target, np.hstack([given, taken]), metered)
