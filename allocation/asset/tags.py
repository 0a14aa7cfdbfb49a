"""The tags in an asset's readings that are not flow meters."""

from collections.abc import Collection
from typing import Literal

from allocation.asset.fluid import Flash
from allocation.asset.model import Asset, Meter

Quantity = Literal["bara", "celsius", "calorific_value", "density", "hours", "water_cut"]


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
