"""The tags in an asset's readings that are not flow meters.

Stock gauges are listed under `meters`, but read a level. Pressures, densities, hours on stream and the like have no
entry of their own, and are known only by the keys that name them.
"""

from collections.abc import Collection
from typing import Literal

from allocation.asset.fluid import Flash
from allocation.asset.model import Asset, Meter
from allocation.asset.timeline import succession

Quantity = Literal["bara", "celsius", "calorific_value", "density", "hours", "water_cut"]


def stock_gauges(asset: Asset) -> set[str]:
    """The meters that read an inventory, at whatever time."""
    first = [tag for node in asset.nodes.values() for tag in (node.stock, *node.stocks.values()) if tag]
    return {tag for one in first for _, tag, _ in succession(asset, one)}


def auxiliary_tags(asset: Asset) -> dict[str, Quantity]:
    """Those whose daily values are rows of `Measurements.readings`, beside the meters' totals."""
    tags: dict[str, Quantity] = {}
    tags |= {stream.well.hours: "hours" for stream in asset.streams.values() if stream.well and stream.well.hours}
    tags |= {meter.water_cut: "water_cut" for meter in asset.meters.values() if isinstance(meter.water_cut, str)}
    return tags | _conditions(asset.flashes.values())


def conversion_tags(asset: Asset) -> dict[str, Quantity]:
    """Those that serve to convert a meter's readings to the asset's unit, or to check its density."""
    meters = asset.meters.values()
    tags: dict[str, Quantity] = {meter.density: "density" for meter in meters if meter.density}
    tags |= {meter.calorific_value: "calorific_value" for meter in meters if meter.calorific_value}
    return tags | _conditions(meters)


def _conditions(places: Collection[Flash | Meter]) -> dict[str, Quantity]:
    tags: dict[str, Quantity] = {place.bara: "bara" for place in places if isinstance(place.bara, str)}
    return tags | {place.celsius: "celsius" for place in places if isinstance(place.celsius, str)}


def reading_tags(asset: Asset) -> list[str]:
    return list(dict.fromkeys([*asset.meters, *conversion_tags(asset), *auxiliary_tags(asset)]))
