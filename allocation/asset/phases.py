"""Split an asset with `phases` into one ordinary asset for each of oil, gas and water.

Each has its phase's unit, and the streams, meters and stocks that carry that phase, so the engine needs to know nothing
of phases.
"""

from allocation.asset.model import Asset, Stream
from allocation.asset.timeline import succession
from allocation.asset.wells import GAS, OIL, WATER


def qualified(asset: Asset, name: str, phase: str) -> str:
    """One phase of a stream or a stock that has several, such as `tieback:oil`."""
    return name if len(asset.phases) == 1 else f"{name}:{phase}"


def name_in(asset: Asset, name: str, phase: str) -> str:
    """What the results call a stream's part in a phase."""
    return name if asset.streams[name].phase == phase else qualified(asset, name, phase)


def meters_of(asset: Asset, stream: Stream) -> dict[str, str]:
    """By phase. A liquid meter stands under the oil."""
    if stream.meter is None:
        return stream.meters
    return {stream.phase or (next(iter(asset.phases)) if len(asset.phases) == 1 else OIL): stream.meter}


def liquid_meter(asset: Asset, stream: Stream) -> str | None:
    """The stream's oil meter, if it reads the water too."""
    tag = meters_of(asset, stream).get(OIL)
    return tag if tag in asset.meters and asset.meters[tag].water_cut is not None else None


def flashes(stream: Stream) -> bool:
    return any(entry.flash_gas for entry in stream.shrinkage)


def piped_phases(asset: Asset, stream: Stream) -> list[str]:
    """Those that flow in it as such, and not within its oil."""
    if stream.phase:
        return [stream.phase]
    return [OIL] if stream.meter and not stream.well and liquid_meter(asset, stream) else list(asset.phases)


def phases_of(asset: Asset, stream: Stream) -> list[str]:
    within = [WATER] * bool(liquid_meter(asset, stream)) + [GAS] * flashes(stream)
    return [phase for phase in asset.phases if phase in piped_phases(asset, stream) or phase in within]


def is_metered(asset: Asset, stream: Stream, phase: str) -> bool:
    """By a meter of its own, or as a part of what the oil's meter reads."""
    meters, flash_alone = meters_of(asset, stream), phase == GAS and GAS not in piped_phases(asset, stream)
    return phase in meters or (flash_alone and OIL in meters) or (phase == WATER and bool(liquid_meter(asset, stream)))


def stocks_of(asset: Asset, node: str) -> dict[str, str]:
    """A node's gauges by phase. A lone one is of the first phase that passes through."""
    if (tag := asset.nodes[node].stock) is None:
        return asset.nodes[node].stocks
    return dict.fromkeys(phases_at(asset, node)[:1], tag)


def phases_at(asset: Asset, node: str) -> list[str]:
    streams = [stream for stream in asset.streams.values() if node in (stream.source, stream.target)]
    return [phase for phase in asset.phases if any(phase in phases_of(asset, stream) for stream in streams)]


def placed_meters(asset: Asset) -> list[tuple[str, str]]:
    """The phase and the tag of each place that a meter has."""
    placed = [pair for stream in asset.streams.values() for pair in meters_of(asset, stream).items()]
    placed += [(GAS, one.well.lift_gas) for one in asset.streams.values() if one.well and one.well.lift_gas]
    return placed + [pair for node in asset.nodes for pair in stocks_of(asset, node).items()]


def meter_phases(asset: Asset) -> dict[str, str]:
    """The phase in whose unit each meter's readings are kept. One that is on no stream has the first."""
    serving = {tag: phase for phase, first in placed_meters(asset) for _, tag, _ in succession(asset, first)}
    return {tag: serving.get(tag, next(iter(asset.phases))) for tag in asset.meters}


def of_meter(asset: Asset, tag: str) -> Asset:
    """The ordinary asset that a meter is in, and whose unit its readings have."""
    if not asset.phases or tag not in asset.meters:
        return asset
    phase_of = meter_phases(asset)
    return _of_phase(asset, phase_of[tag], phase_of)


def by_phase(asset: Asset) -> dict[str, Asset]:
    """Wells are still feeds with no meter here, and water or flash gas that an oil meter gives has none either."""
    phase_of = meter_phases(asset) if asset.phases else {}
    return {phase: _of_phase(asset, phase, phase_of) for phase in asset.phases}


def _of_phase(asset: Asset, phase: str, phase_of: dict[str, str]) -> Asset:
    names = {name: name_in(asset, name, phase) for name, one in asset.streams.items() if phase in phases_of(asset, one)}
    streams = {}
    for name, own in names.items():
        stream = asset.streams[name]
        brings = stream.source is None or (stream.reversible and stream.target is None)
        field = (stream.field or name) if brings else None
        streams[own] = stream.model_copy(
            update={"meter": meters_of(asset, stream).get(phase), "meters": {}, "field": field}
        )
    reached = {end for stream in streams.values() for end in (stream.source, stream.target)}
    nodes = {
        name: node.model_copy(
            update={
                "stock": stocks_of(asset, name).get(phase),
                "stocks": {},
                "difference": names.get(node.difference or ""),
            }
        )
        for name, node in asset.nodes.items()
        if name in reached
    }
    meters = {tag: meter for tag, meter in asset.meters.items() if phase_of[tag] == phase}
    difference = names.get(asset.allocation.difference or "")
    return asset.model_copy(
        update={
            "phases": {},
            "unit": asset.phases[phase],
            "streams": streams,
            "nodes": nodes,
            "meters": meters,
            "constraints": tuple(one for one in asset.constraints if one.terms.keys() <= streams.keys()),
            "correlations": tuple(one for one in asset.correlations if one[0] in meters and one[1] in meters),
            "allocation": asset.allocation.model_copy(update={"difference": difference}),
        }
    )
