"""Feeds run through a train of separators, recycles included, and how the outcome follows small changes.

`Train` is the flowsheet, with each separator's conditions on one day. `Run` is its steady state for some feeds. A
separator divides each component by a flash, and any other node by a `routing` that the caller gives. The derivatives
carry the errors of the feeds and of the model into the products.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allocation.fluids.equilibrium import Fluid, Partition, vapour_share
from allocation.fluids.libraries import NoEquilibrium
from allocation.support.arrays import Floats, Indices, Mask, divide

_MOST_STEPS = 60
_SETTLED = 1e-11  # of the feed
_MOST_RECYCLE = 1000  # times the feed
_WATER_SIGMA = 6.0  # the model knows nothing of water, so any measurement decides where it goes


class Stage(NamedTuple):
    """A separator's node and outlets. `water` is -1 where there is none."""

    node: int
    vapour: int
    liquid: int
    water: int
    bara: float
    celsius: float


class StageFails(ArithmeticError):
    def __init__(self, stage: Stage) -> None:
        self.stage = stage


class Unsettled(ArithmeticError):
    """Something gathers in a recycle without end."""

    def __init__(self, node: int, component: int) -> None:
        self.node, self.component = node, component


@dataclass(frozen=True)
class Train:
    """A flowsheet, in which a negative node is the outside. `sigma` is the model's error in a `log_ratio`."""

    fluid: Fluid
    nodes: int
    source: Indices
    target: Indices
    stages: Sequence[Stage]
    sigma: float

    def partition(self, stage: Stage, masses: Floats) -> Partition:
        try:
            return self.fluid.partition(np.maximum(masses, 0), stage.bara, stage.celsius)
        except (NoEquilibrium, np.linalg.LinAlgError):
            raise StageFails(stage) from None

    @property
    def errors(self) -> int:
        """How many independent errors the model has."""
        width = len(self.fluid.water)
        return width + len(self.stages) * (1 + width)

    def error_root(self, position: int, partition: Partition) -> Floats:
        """How one stage's log ratios follow the model's errors.

        A third of the variance belongs to the component at every stage, as a wrong constant would, and a third to the
        stage, as a wrong pressure would. The rest is the pair's own, and grows for a trace far from its boiling point.
        """
        water, width, part = self.fluid.water, len(partition.log_k), self.sigma / np.sqrt(3)
        root, first = np.zeros((width, self.errors)), width + position * (1 + width)
        root[:, :width], root[:, first] = np.diag(part * ~water), part * ~water
        own = np.where(water, _WATER_SIGMA, part * (1 + (partition.log_k / 3) ** 2))
        root[:, first + 1 : first + 1 + width] = np.diag(own)
        return root

    @cached_property
    def order(self) -> list[int]:
        """The nodes, each after those that feed it wherever no recycle prevents that."""
        onward: dict[int, list[int]] = {node: [] for node in range(-1, self.nodes)}
        for source, target in zip(self.source.tolist(), self.target.tolist(), strict=True):
            onward[source].append(target)
        finished, seen, path = [], {-1}, [-1]
        while path:
            if not onward[path[-1]]:
                finished.append(path.pop())
            elif (node := onward[path[-1]].pop()) not in seen:
                seen.add(node)
                path.append(node)
        return finished[-2::-1]

    def reached(self, streams: Mask, barred: Mask | None = None) -> Mask:
        """These streams, and all that they lead to without passing a `barred` one."""
        while True:
            onward = streams | (np.isin(self.source, self.target[streams]) & (self.source >= 0))
            onward = onward if barred is None else onward & ~barred
            if np.array_equal(onward, streams):
                return streams
            streams = onward

    def paired(self, flows: Floats) -> Floats:
        """With a stage's vapour and its liquid each replaced by their sum. Streams run along the first axis."""
        flows = flows.copy()
        for stage in self.stages:
            flows[[stage.vapour, stage.liquid]] = flows[stage.vapour] + flows[stage.liquid]
        return flows

    def leaving(self, flows: Floats) -> Floats:
        """For each stream, all that leaves its source."""
        return np.asarray(self._by_node(self.source, flows)[self.source])

    def entering(self, flows: Floats) -> Floats:
        """By node."""
        return self._by_node(self.target, flows)[:-1]

    def _by_node(self, ends: Indices, flows: Floats) -> Floats:
        sums = np.zeros((self.nodes + 1, *flows.shape[1:]))
        np.add.at(sums, ends, flows)
        return sums

    def routing(self, flows: Floats) -> Floats:
        """The part of each component that each outlet takes, as in `flows`; for a stage's two phases, together.

        A component that is absent goes as the whole does, and at an idle node the outlets count alike.
        """
        routing = np.zeros(flows.shape)
        for guide in (np.ones((len(flows), 1)), flows.sum(axis=1, keepdims=True), flows):
            leaving = self.leaving(guide)
            routing = np.where(leaving > 0, divide(self.paired(guide), leaving), routing)
        return routing

    def rough_routing(self, totals: Floats) -> Floats:
        """From each stream's flow alone. Nothing separates but at the stages."""
        routing = self.routing(totals[:, None] * np.ones(len(self.fluid.water)))
        for stage in (stage for stage in self.stages if stage.water >= 0):
            routing[stage.water], routing[[stage.vapour, stage.liquid]] = self.fluid.water, ~self.fluid.water
        return routing


class Run:
    """The steady state for some `feeds`. These, `routing` and `flows` are stream by component.

    Without a recycle one pass through the nodes gives it. With one, Newton's method closes the loop.
    """

    def __init__(self, train: Train, feeds: Floats, routing: Floats) -> None:
        self._train, self._routing = train, routing
        self._positions = {stage.node: position for position, stage in enumerate(train.stages)}
        self._partitions: dict[int, Partition] = {}
        self.flows, self.inflows = feeds * (train.source < 0)[:, None], np.zeros((train.nodes, feeds.shape[1]))
        total, last, gathering = self.flows.sum(), np.inf, self.inflows
        self._sweep()
        for _ in range(_MOST_STEPS):
            gap = train.entering(self.flows) - self.inflows
            if (size := np.abs(gap).max()) <= _SETTLED * total:
                return
            gathering = gap if last == np.inf else gathering
            if not self.inflows.max() < _MOST_RECYCLE * total:
                break
            if size < last:
                try:
                    self.inflows = np.maximum(
                        self.inflows + self._inflow_changes(gap[..., None])[..., 0], self.inflows / 10
                    )
                except np.linalg.LinAlgError:
                    pass  # nothing can leave yet, but a second phase may appear as the loop fills
                else:
                    for node in train.order:
                        self._pass_on(node)
                    last = size
                    continue
            last = np.inf  # Newton's step crossed the edge of the envelope, so let the plant itself run a little
            for _ in range(3):
                self._sweep()
        raise Unsettled(*divmod(int(np.argmax(gathering)), self.inflows.shape[1]))

    def _sweep(self) -> None:
        for node in self._train.order:
            self.inflows[node] = self.flows[self._train.target == node].sum(axis=0)
            self._pass_on(node)

    def _pass_on(self, node: int) -> None:
        outlets = self._train.source == node
        self.flows[outlets] = self._routing[outlets] * self.inflows[node]
        if (position := self._positions.get(node)) is not None:
            stage = self._train.stages[position]
            self._partitions[position] = partition = self._train.partition(stage, self.flows[stage.vapour])
            self.flows[stage.vapour] *= vapour_share(partition.log_ratio)
            self.flows[stage.liquid] *= vapour_share(-partition.log_ratio)

    def _swing(self, position: int) -> Floats:
        """How a stage's vapour follows its log ratios, as a column."""
        stage = self._train.stages[position]
        return np.asarray(self.flows[stage.vapour] * vapour_share(-self._partitions[position].log_ratio))[:, None]

    def _gains(self) -> Floats:
        """How each stream's components follow what is routed to it."""
        width = self.flows.shape[1]
        gains = np.tile(np.eye(width), (len(self.flows), 1, 1))
        for position, partition in self._partitions.items():
            stage = self._train.stages[position]
            gains[stage.vapour] = np.diag(vapour_share(partition.log_ratio)) + self._swing(position) * partition.slopes
            gains[stage.liquid] -= gains[stage.vapour]
        return gains

    def _inflow_changes(self, added: Floats) -> Floats:
        """Node by component by column, for what is added at each node."""
        train, (nodes, width, count) = self._train, added.shape
        links = np.flatnonzero((train.source >= 0) & (train.target >= 0))
        loops = np.zeros((nodes, nodes, width, width))
        np.add.at(loops, (train.target[links], train.source[links]), self._gains()[links] * self._routing[links, None])
        system = np.eye(nodes * width) - loops.transpose(0, 2, 1, 3).reshape(nodes * width, -1)
        return np.asarray(np.linalg.solve(system, added.reshape(nodes * width, count))).reshape(added.shape)

    def changes(self, in_feeds: Floats, in_routing: Floats) -> Floats:
        """Of the flows. All three are stream by component by column."""
        fed = (self._train.source < 0)[:, None, None]
        rerouted = self._gains() @ (in_routing * self.inflows[self._train.source, :, None])
        return self._followed(np.where(fed, in_feeds, rerouted))

    def model_changes(self) -> Floats:
        """Of the flows, for each of the model's errors."""
        direct = np.zeros((*self.flows.shape, self._train.errors))
        for position, partition in self._partitions.items():
            stage = self._train.stages[position]
            direct[stage.vapour] = self._swing(position) * self._train.error_root(position, partition)
            direct[stage.liquid] = -direct[stage.vapour]
        return self._followed(direct)

    def _followed(self, direct: Floats) -> Floats:
        train = self._train
        routed = (self._routing * (train.source >= 0)[:, None])[..., None]
        return np.asarray(
            direct + self._gains() @ (routed * self._inflow_changes(train.entering(direct))[train.source])
        )
