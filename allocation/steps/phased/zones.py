"""The parts of a phase's network that lie between one set of meters and the next.

Each such zone has one metered total for its wells to share, and so one proration factor.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from allocation.asset import Asset
from allocation.phases.liquids import Series
from allocation.steps.phased.readings import Readings
from allocation.support.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Zone:
    """Nodes that unmetered pipes join. Arrays are by period, and NaN where a stream that counts has no reading."""

    nodes: list[str]
    wells: Indices  # those with no meter
    metered: Floats  # what left and what the stock gained, less imported gas
    read_in: dict[str, Floats]  # by node, what came in through meters
    sigma: Floats  # of all those meters together
    upstream: dict[str, list[str]]  # by node, those that flow into it, itself included
    products: list[str]  # those that have a meter
    onward: set[str]  # the nodes of other zones that it flows to

    @property
    def last_node(self) -> str:
        """By which a message names the zone."""
        return max(self.nodes, key=lambda name: len(self.upstream[name]))

    @property
    def from_wells(self) -> Floats:
        return self.metered - sum(self.read_in.values())


def zones_of(
    part: Asset, readings: Readings, measured: Mapping[str, Series], wells: Mapping[str, int]
) -> Iterator[Zone]:
    """`measured` has the streams that a meter gives, and `wells` the column of each well that has none."""
    index = {name: place for place, name in enumerate(part.nodes)}
    pipes = [
        (index[stream.source], index[stream.target])
        for name, stream in part.streams.items()
        if stream.source and stream.target and name not in measured and not stream.closed
    ]
    ends = np.array(pipes, dtype=np.int32).reshape(-1, 2).T
    joined = sparse.csr_array((np.ones(len(pipes)), (ends[1], ends[0])), shape=(len(index),) * 2)
    count, zone_of = csgraph.connected_components(joined, directed=False)
    names = np.array(list(index), dtype=object)
    for zone in range(count):
        upstream = {
            names[node]: names[csgraph.breadth_first_order(joined, node, return_predecessors=False)].tolist()
            for node in np.flatnonzero(zone_of == zone).tolist()
        }
        yield _zone(part, readings, measured, wells, upstream)


def downstream(zone: Zone, zones: Sequence[Zone]) -> list[Zone]:
    """The others that it reaches."""
    reached = [zone]
    for one in reached:
        reached += [other for other in zones if one.onward.intersection(other.nodes) and other not in reached]
    return reached[1:]


def _zone(
    part: Asset,
    readings: Readings,
    measured: Mapping[str, Series],
    wells: Mapping[str, int],
    upstream: dict[str, list[str]],
) -> Zone:
    nothing = np.zeros(len(readings.days))
    metered, variance, read_in = nothing.copy(), nothing.copy(), {node: nothing.copy() for node in upstream}
    members, products, onward = [], [], set()
    for name, stream in part.streams.items():
        enters = stream.target in upstream
        if enters == (stream.source in upstream) or stream.closed:
            continue
        if name in wells:
            members.append(wells[name])
            continue
        in_force = readings.between(stream.starts, stream.ends)
        value, spread = (np.where(in_force, column, 0) for column in measured.get(name, (np.nan, np.nan))[:2])
        variance += spread**2
        if enters and not stream.imported:
            read_in[stream.target or ""] += value
        else:
            metered += -value if enters else value
        products += [name] * (name in measured and stream.target is None)
        if stream.target and not enters:
            onward.add(stream.target)
    for node in (part.nodes[name] for name in upstream):
        if node.lag:
            metered += np.nan
        elif node.stock:
            gauge = readings.meter(node.stock)
            metered += np.diff(gauge.value, prepend=np.nan)
            variance += 2 * gauge.uncertainty**2
    sigma = np.sqrt(np.nan_to_num(variance)) / part.coverage
    return Zone(list(upstream), np.array(members, dtype=np.intp), metered, read_in, sigma, upstream, products, onward)
