"""The tags in an asset's readings that are not flow meters."""

from typing import Literal

from allocation.asset.model import Asset

Quantity = Literal["bara", "celsius", "hours", "water_cut"]


def auxiliary_tags(asset: Asset) -> dict[str, Quantity]:
    """Those whose daily values are rows of `Measurements.readings`, beside the meters' totals."""
    tags: dict[str, Quantity] = {}
    tags |= {stream.well.hours: "hours" for stream in asset.streams.values() if stream.well and stream.well.hours}
    tags |= {meter.water_cut: "water_cut" for meter in asset.meters.values() if isinstance(meter.water_cut, str)}
    return tags


def conversion_tags(asset: Asset) -> list[str]:
    """Those that only serve to convert a meter's readings to the asset's unit."""
    return [meter.density for meter in asset.meters.values() if meter.density]


def reading_tags(asset: Asset) -> list[str]:
    return list(dict.fromkeys([*asset.meters, *conversion_tags(asset), *auxiliary_tags(asset)]))
