"""Check that the network in an asset file holds together."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from allocation.asset.dead_ends import dead_ends
from allocation.asset.mistakes import Key, Mistake, nearest, quoted, suggestion
from allocation.asset.model import Asset, Stream

MOST_STREAMS = 200_000


class Damage:
    """The keys that already have a mistake. What merely follows from one is not reported as another."""

    def __init__(self, keys: Collection[Key]) -> None:
        self._keys = set(keys)
        self._parents = {key[:length] for key in keys for length in range(len(key))}

    def at(self, *key: str | int) -> bool:
        """Whether this key, or one that holds it, is wrong."""
        return bool(self._keys) and any(key[: length + 1] in self._keys for length in range(len(key)))

    def within(self, *key: str | int) -> bool:
        return bool(self._keys) and (key in self._parents or self.at(*key))


def unknown(key: Key, kind: str, name: str, known: Collection[str]) -> Mistake:
    return Mistake(key, f"there is no {kind} {quoted(name)}: {suggestion(name, known, f'add it under `{kind}s`')}")


def check_network(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if damage.at("streams"):
        return
    if len(asset.streams) > MOST_STREAMS:
        yield Mistake(("streams",), f"there are over {MOST_STREAMS:,} streams: split the asset")
        return
    constrained = {name for constraint in asset.constraints for name in constraint.terms}
    stream_of: dict[str, str] = {}
    for name, stream in asset.streams.items():
        yield from _names(asset, name, stream, damage)
        if stream.meter is not None and stream_of.setdefault(stream.meter, name) != name:
            message = f"{quoted(stream.meter)} already measures {stream_of[stream.meter]}: give each stream its own"
            yield Mistake(("streams", name, "meter"), message)
        if not damage.within("streams", name):
            yield from _ends(name, stream, name in constrained or damage.within("constraints"))
    if not damage.at("nodes"):
        yield from _nodes(asset, damage)
    if not asset.nodes and not asset.constraints and not (damage.within("nodes") or damage.within("constraints")):
        yield Mistake(("nodes",), "there is nothing to balance: add the nodes, or some `constraints`")
    yield from _constraints(asset)


def _names(asset: Asset, name: str, stream: Stream, damage: Damage) -> Iterator[Mistake]:
    for key, kind, value, known in (
        ("from", "node", stream.source, asset.nodes),
        ("to", "node", stream.target, asset.nodes),
        ("meter", "meter", stream.meter, asset.meters),
        ("analyser", "analyser", stream.analyser, asset.analysers),
    ):
        if value is not None and value not in known and not damage.at(f"{kind}s"):
            yield unknown(("streams", name, key), kind, value, known)
    if stream.analyser is not None and stream.composition is not None:
        yield Mistake(("streams", name, "composition"), "the stream also has an analyser: remove one of the two")
    if stream.closed and (stream.meter or stream.meters or stream.well):
        yield Mistake(
            ("streams", name, "closed"), "a measured stream is shut in when it reads 0: remove one of the two"
        )
    if stream.field is not None and not stream.field.strip():
        yield Mistake(("streams", name, "field"), "it is empty: name the field, or remove the key")


def _ends(name: str, stream: Stream, constrained: bool) -> Iterator[Mistake]:
    if stream.source is None and stream.target is None:
        for key in ("analyser", "composition"):
            if getattr(stream, key) is not None:
                message = f"a stream with no ends is in no component balance: add `from` or `to`, or remove `{key}`"
                yield Mistake(("streams", name, key), message)
        if not constrained and stream.meter is None:
            yield Mistake(("streams", name), "it has no ends and is in no constraint: add `from` or `to`")
    elif stream.source == stream.target:
        yield Mistake(("streams", name, "to"), f"it leads from {stream.source} to itself: change `from` or `to`")
    feed = stream.source is None and stream.target is not None
    reversible_product = stream.source is not None and stream.target is None and stream.reversible
    if stream.field is not None and not (feed or reversible_product):
        message = "only a feed or a reversible product brings in a field's production: remove `field`"
        yield Mistake(("streams", name, "field"), message)


def _nodes(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    entered, left = {one.target for one in asset.streams.values()}, {one.source for one in asset.streams.values()}
    if one_sided := [name for name in asset.nodes if name not in entered or name not in left]:
        yield from _one_sided(asset, one_sided, damage)
    for name, node in asset.nodes.items():
        if node.stock is not None and node.stock not in asset.meters and not damage.at("meters"):
            yield unknown(("nodes", name, "stock"), "meter", node.stock, asset.meters)


def _one_sided(asset: Asset, nodes: list[str], damage: Damage) -> Iterator[Mistake]:
    """The `nodes` have no inlet or no outlet."""
    inlets, outlets = defaultdict(list), defaultdict(list)
    for name, stream in asset.streams.items():
        inlets[stream.target].append(name)
        outlets[stream.source].append(name)
    # A misspelt end leaves a node short of a stream, and mending the spelling mends the node.
    misspelt = sorted(name for name in {*inlets, *outlets} if name is not None and name not in asset.nodes)
    excused = {nearest(name, asset.nodes) for name in misspelt[:100]}
    lost_inlet = any(damage.within("streams", name) for name in inlets[None])
    lost_outlet = any(damage.within("streams", name) for name in outlets[None])
    # Dead ends are part of a real network. If there is nothing else, an end has been left out.
    piped = sum(bool(stream.source or stream.target) and not stream.closed for stream in asset.streams.values())
    blocked = len(dead_ends(asset)) == piped
    for name in nodes:
        streams = [asset.streams[stream] for stream in inlets[name] + outlets[name]]
        if name in excused or (lost_inlet and not inlets[name]) or (lost_outlet and not outlets[name]):
            continue
        if not streams:
            yield Mistake(("nodes", name), "no stream reaches it: name it in a stream's `from` or `to`, or remove it")
        elif not blocked or asset.nodes[name].stock is not None or any(stream.reversible for stream in streams):
            continue
        elif not outlets[name]:
            yield Mistake(("nodes", name), f"it can only fill: add a stream with `from: {name}`")
        else:
            yield Mistake(("nodes", name), f"it can only empty: add a stream with `to: {name}`")


def _constraints(asset: Asset) -> Iterator[Mistake]:
    for position, constraint in enumerate(asset.constraints):
        for name in constraint.terms:
            if name not in asset.streams:
                yield unknown(("constraints", position, "terms", name), "stream", name, asset.streams)
        if not any(constraint.terms.values()):
            yield Mistake(("constraints", position, "terms"), "every coefficient is 0: remove the constraint")
