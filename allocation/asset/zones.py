"""The parts into which transit lags cut a flowsheet. Within one, everything happens on the same day."""

from collections.abc import Hashable
from datetime import timedelta

from allocation.asset.groups import Groups
from allocation.asset.model import Asset

Delay = dict[int, float]  # how much of each earlier day, by how many days ago


class Tangled(Exception):
    """Gas reaches one place by ways that take different times. The argument is a node with a lag on one of them."""


class Zones:
    """Each node with a lag ends one zone and starts another."""

    def __init__(self, asset: Asset) -> None:
        self.lags = {name: node.lag for name, node in asset.nodes.items() if node.lag}
        groups = Groups()
        for name, stream in asset.streams.items():
            if stream.source:
                groups.join(("stream", name), ("out", stream.source))
            if stream.target:
                groups.join(("stream", name), ("in" if stream.target in self.lags else "out", stream.target))
        for constraint in asset.constraints:
            for name in constraint.terms:
                groups.join(("stream", name), ("stream", next(iter(constraint.terms))))
        self.of_stream = {name: groups.find(("stream", name)) for name in asset.streams}
        self.of_node = {name: groups.find(("out", name)) for name in asset.nodes}
        self.before = {name: groups.find(("in", name)) for name in self.lags}

    def delays(self, zone: Hashable) -> dict[Hashable, Delay]:
        """For this zone and each one upstream, the days whose flow there reaches this zone today."""
        delays: dict[Hashable, Delay] = {zone: {0: 1.0}}
        waiting = [zone]
        while waiting:
            here = waiting.pop()
            for node, lag in self.lags.items():
                if self.of_node[node] == here:
                    delay, upstream = _later(delays[here], lag), self.before[node]
                    if upstream not in delays:
                        waiting.append(upstream)
                    if delays.setdefault(upstream, delay) != delay:
                        raise Tangled(node)
        return delays


def _later(delay: Delay, lag: timedelta) -> Delay:
    """A lag of 36 hours takes half of yesterday and half of the day before."""
    part = lag / timedelta(days=1) - lag.days
    later: Delay = {}
    for ago, weight in delay.items():
        for extra, share in ((lag.days, 1 - part), (lag.days + 1, part)):
            if share:
                later[ago + extra] = round(later.get(ago + extra, 0) + weight * share, 12)
    return later
