"""The parts of an asset's network that can carry nothing. They load, and `notes` says that they are there."""

from allocation.asset.model import Asset
from allocation.support.graphs import loop_groups, reached
from allocation.support.wording import listed


def dead_ends(asset: Asset) -> list[str]:
    """The open streams that lie on no way through the network. A stock can fill and empty, so it is such a way."""
    index = {name: i for i, name in enumerate(asset.nodes)}
    pipes = {
        name: (index.get(stream.source or "", -1), index.get(stream.target or "", -1))
        for name, stream in asset.streams.items()
        if (stream.source or stream.target) and not stream.closed
    }
    stocked = [index[name] for name, node in asset.nodes.items() if node.stock or node.stocks]
    ends = [*pipes.values(), *((-1, node) for node in stocked), *((node, -1) for node in stocked)]
    ways = ends + [(end, start) for name, (start, end) in pipes.items() if asset.streams[name].reversible]
    fed, drained = reached(len(index), ways), reached(len(index), [(end, start) for start, end in ways])
    groups = loop_groups(len(index), ends)
    live = [all(tests) for tests in zip(fed, drained, (group == groups[-1] for group in groups), strict=True)]
    return [name for name, (start, end) in pipes.items() if not (live[start] and live[end])]


def notes(asset: Asset) -> list[str]:
    """What is allowed, and may yet be a slip."""
    streams, constrained = asset.streams, {name for constraint in asset.constraints for name in constraint.terms}
    loose = [name for name, one in streams.items() if not (one.source or one.target or name in constrained)]
    found = [
        (dead_ends(asset), "Nothing can flow through {}: there is no way in, or no way out. Add any that is missing."),
        ([name for name, stream in streams.items() if stream.closed], "Closed, and taken to carry nothing: {}."),
        (loose, "No balance or constraint holds {}, so readings there are stored as they are, and not allocated."),
    ]
    said = [text.format(listed(names)) for names, text in found if names]
    return (
        said if asset.nodes else [*said, "There are no nodes, so the readings are reconciled and nothing is allocated."]
    )
