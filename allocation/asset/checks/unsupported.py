"""Settings that make sense one by one, and that the engine cannot honour together."""

from collections.abc import Iterator
from importlib.util import find_spec

from allocation.asset.mistakes import Key, Mistake, quoted, suggestion
from allocation.asset.model import Asset
from allocation.asset.zones import Tangled, Zones


def unsupported(asset: Asset) -> Iterator[Mistake]:
    yield from _stocks(asset)
    if any(node.lag for node in asset.nodes.values()):
        yield from _lags(asset)
    yield from _differences(asset)
    if asset.monitoring.neural and find_spec("sklearn") is None:
        yield Mistake(("monitoring", "neural"), "it needs scikit-learn: install the extra `neural`, or remove the key")


def _stocks(asset: Asset) -> Iterator[Mistake]:
    used = {stream.meter: name for name, stream in asset.streams.items() if stream.meter}
    for name, node in asset.nodes.items():
        if node.stock is None:
            continue
        if node.lag:
            yield Mistake(("nodes", name, "stock"), "the node also has a lag: keep one, or make two nodes in a row")
        elif used.setdefault(node.stock, name) != name:
            message = f"{quoted(node.stock)} already measures {used[node.stock]}: give the stock its own meter"
            yield Mistake(("nodes", name, "stock"), message)


def _lags(asset: Asset) -> Iterator[Mistake]:
    zones = Zones(asset)
    tangled = set()
    for zone in set(zones.of_node.values()):
        try:
            zones.delays(zone)
        except Tangled as error:
            tangled.add(error.args[0])
    for node in sorted(tangled):
        message = "a bypass, recycle or constraint joins its two sides in another time"
        yield Mistake(("nodes", node, "lag"), f"{message}: give each route the same lag, or use `stock` instead")

    zone_of_analyser: dict[str, object] = {}
    for name, stream in asset.streams.items():
        if stream.reversible and (stream.source in zones.lags or stream.target in zones.lags):
            message = "a node with a lag flows one way only: remove the key, or use `stock` on the node"
            yield Mistake(("streams", name, "reversible"), message)
        zone = zones.of_stream[name]
        if stream.analyser and zone_of_analyser.setdefault(stream.analyser, zone) != zone:
            message = f"{quoted(stream.analyser)} also serves a stream beyond a lag, which carries another day's gas"
            yield Mistake(("streams", name, "analyser"), f"{message}: remove it from one of them")


def _differences(asset: Asset) -> Iterator[Mistake]:
    settings = asset.allocation
    named = asset.streams.get(settings.difference or "")
    if settings.difference is not None and not (named and named.target):
        yield _not_an_inlet(asset, ("allocation", "difference"), settings.difference, None)
    for name, node in asset.nodes.items():
        stream = asset.streams.get(node.difference or "")
        if node.difference is not None and not (stream and stream.target == name):
            yield _not_an_inlet(asset, ("nodes", name, "difference"), node.difference, name)
        elif node.method == "by_difference" and not (stream or (named and named.target == name)):
            yield Mistake(("nodes", name, "method"), "add `difference`, to name the inlet that takes the imbalance")
    if settings.method == "by_difference" and not (
        settings.difference or any(n.difference for n in asset.nodes.values())
    ):
        yield Mistake(("allocation", "method"), "add `difference`, to name the stream that takes the imbalance")


def _not_an_inlet(asset: Asset, key: Key, name: str, node: str | None) -> Mistake:
    inlets = [other for other, stream in asset.streams.items() if stream.target and node in (None, stream.target)]
    advice = suggestion(name, inlets, "name one that does")
    return Mistake(key, f"{quoted(name)} does not enter {node or 'a node'}: {advice}")
