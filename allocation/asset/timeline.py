"""Give the asset as it stood on any one day.

Streams start and end, and meters are replaced. Between two such changes the asset is an ordinary one with no dates in
it, and that is what the checks and the engine are given.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby

from allocation.asset.model import Asset, Meter, Stream
from allocation.asset.values import Uncertainty


class Timeline:
    """What `on` gives is the very asset that one would have written without the parts that are not in force."""

    def __init__(self, asset: Asset) -> None:
        self.asset = asset
        streams = asset.streams.values()
        self.starts = {stream.starts for stream in streams if stream.starts}
        self.ends = {stream.ends for stream in streams if stream.ends}
        replaced = {change.first for meter in asset.meters.values() for change in meter.replaced}
        upgraded = {asset.version_from} if asset.version_from else set()
        self.changes = sorted(self.starts | replaced | upgraded | {later(day, 1) for day in self.ends})
        self._stood: dict[tuple[int, frozenset[str]], Asset] = {}

    def on(self, day: date, also: frozenset[str] = frozenset()) -> Asset:
        """With the streams in force on `day`, and those of `also`."""
        if not self.changes:
            return self.asset
        key = bisect_right(self.changes, day), also
        if key not in self._stood:
            self._stood[key] = _resolved(self.asset, day, also)
        return self._stood[key]

    def history_days(self, day: date) -> int:
        """How far back `day` looks. What starts later has no say in it."""
        return self.on(day, self._ended(date.min, day)).history_days

    def lately_ended(self, day: date) -> frozenset[str]:
        """The streams that have ended, but flowed on a day that `day` looks back on."""
        return self._ended(later(day, -self.history_days(day)), day) if self.ends else frozenset()

    def spans(self, days: Iterable[date]) -> Iterator[tuple[Asset, list[date]]]:
        """The days in order, cut wherever the asset changes."""
        for _, group in groupby(sorted(days), key=lambda day: bisect_right(self.changes, day)):
            some = list(group)
            yield self.on(some[0]), some

    def _ended(self, since: date, before: date) -> frozenset[str]:
        streams = self.asset.streams.items() if self.ends else ()
        return frozenset(name for name, stream in streams if stream.ends and since <= stream.ends < before)


def later(day: date, days: int) -> date:
    """So many days later, or earlier if negative, but not beyond the ends of the calendar."""
    return date.fromordinal(min(max(day.toordinal() + days, 1), date.max.toordinal()))


def succession(asset: Asset, tag: str) -> list[tuple[date, str, Uncertainty]]:
    """The meters that serve in the place of `tag`, from itself on: each one's first day, tag and uncertainty."""
    line: list[tuple[date, str, Uncertainty]] = []
    first, serving = date.min, tag
    while serving in asset.meters and serving not in [earlier for _, earlier, _ in line]:
        meter = asset.meters[serving]
        line.append((first, serving, meter.uncertainty))
        for change in meter.replaced:
            if change.by:
                first, serving = change.first, change.by
                break
            line.append((change.first, serving, change.uncertainty or line[-1][2]))
    return line


def streams_by_meter(asset: Asset) -> dict[str, Stream]:
    """The stream that each meter is on, at whatever time."""
    metered = [(stream.meter, stream) for stream in asset.streams.values() if stream.meter]
    replaced = [(tag, stream) for tag, stream in metered if tag in asset.meters and asset.meters[tag].replaced]
    return {tag: stream for first, stream in replaced for _, tag, _ in succession(asset, first)} | dict(metered)


def _resolved(asset: Asset, day: date, also: frozenset[str]) -> Asset:
    if asset.version_from:
        version = asset.version if day >= asset.version_from else 1
        asset = asset.model_copy(update={"version": version, "version_from": None})
    serving: dict[str, Meter] = {}
    steady = asset.has_offsets

    def in_place_of(tag: str | None) -> str | None:
        if tag is None:
            return None
        *_, (first, tag, uncertainty) = (entry for entry in succession(asset, tag) if entry[0] <= day)
        meter = asset.meters[tag]
        renewed = (*meter.calibrated, first) if steady and first > date.min else meter.calibrated
        serving[tag] = meter.model_copy(update={"uncertainty": uncertainty, "replaced": (), "calibrated": renewed})
        return tag

    streams = {
        name: stream.model_copy(update={"meter": in_place_of(stream.meter), "starts": None, "ends": None})
        for name, stream in asset.streams.items()
        if name in also or (stream.starts or day) <= day <= (stream.ends or day)
    }
    reached = {end for stream in streams.values() for end in (stream.source, stream.target)}
    nodes = {
        name: node.model_copy(update={"stock": in_place_of(node.stock)})
        for name, node in asset.nodes.items()
        if name in reached
    }
    # An instrument that is on no stream at any time is always there.
    placed = [*(stream.meter for stream in asset.streams.values()), *(node.stock for node in asset.nodes.values())]
    dated = {tag for first in placed if first for _, tag, _ in succession(asset, first)}
    meters = {tag: serving.get(tag, one) for tag, one in asset.meters.items() if tag in serving or tag not in dated}
    idle = {stream.analyser for stream in asset.streams.values()} - {stream.analyser for stream in streams.values()}
    analysers = {tag: analyser for tag, analyser in asset.analysers.items() if tag not in idle}

    def measures(name: str) -> bool:
        return name in meters or name.rpartition(":")[0] in analysers

    return asset.model_copy(
        update={
            "streams": streams,
            "nodes": nodes,
            "meters": meters,
            "analysers": analysers,
            "constraints": tuple(one for one in asset.constraints if one.terms.keys() <= streams.keys()),
            "correlations": tuple(one for one in asset.correlations if measures(one[0]) and measures(one[1])),
        }
    )
