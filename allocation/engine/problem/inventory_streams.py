"""The streams that stand for what a node holds: its stock, or what is in transit through it.

With them a node that holds gas balances like any other, and the rest of the engine need know little of it. Opening
stock is a feed, whose owners come from earlier days. Closing stock and gas in transit are products that are not sold.
"""

from typing import Any

from allocation.asset.model import Analyser, Asset, Stream


def opening(node: str) -> str:
    return f"{node} (opening stock)"


def closing(node: str) -> str:
    return f"{node} (closing stock)"


def transit(node: str) -> str:
    return f"{node} (in transit)"


def mix(node: str) -> str:
    return f"{node} (mix)"


def with_stock_streams(asset: Asset) -> Asset:
    """A stock is perfectly mixed, so at the day's end it is what leaves the node, if that is one gas."""
    streams, meters, analysers = dict(asset.streams), dict(asset.meters), dict(asset.analysers)
    partial = any(analyser.partial for analyser in analysers.values())
    imagined = Analyser.model_validate({"basis": "mass", "partial": partial, "uncertainty": 0, "suspect": False})
    for node, tag in ((name, node.stock) for name, node in asset.nodes.items() if node.stock):
        start: dict[str, Any] = {"to": node, "meter": opening(node)}
        end: dict[str, Any] = {"from": node, "meter": tag}
        # A wrong reading yesterday looks the same as the opposite one today, so the gauge is suspected once.
        meters[opening(node)] = meters[tag].model_copy(update={"suspect": False, "out_of_service": ()})
        if asset.components:
            start["analyser"] = end["analyser"] = opening(node)
            analysers[opening(node)] = imagined
            outlets = {name: stream for name, stream in asset.streams.items() if stream.source == node}
            tags = {stream.analyser for stream in outlets.values()}
            if len(tags) <= 1 and not any(stream.composition for stream in outlets.values()):
                end["analyser"] = next(iter(tags), None) or mix(node)
                analysers.setdefault(end["analyser"], imagined)
                streams |= {name: one.model_copy(update={"analyser": end["analyser"]}) for name, one in outlets.items()}
            elif asset.is_junction(node):
                end["analyser"], analysers[mix(node)] = mix(node), imagined
        streams |= {opening(node): Stream.model_validate(start), closing(node): Stream.model_validate(end)}
    if len(streams) == len(asset.streams):
        return asset
    return asset.model_copy(update={"streams": streams, "meters": meters, "analysers": analysers})
