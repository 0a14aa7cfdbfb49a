"""The asset file."""

from allocation.asset.loading import load_asset
from allocation.asset.model import Asset

__all__ = ["Asset", "load_asset"]
