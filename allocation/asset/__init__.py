"""The asset file: its model, and how it is loaded.

YAML is read with its line numbers, validated as a frozen model and then held to the rules in `checks`. Every mistake
is reported at once, with its line and a remedy. All other packages may assume that a loaded asset is consistent.
"""

from allocation.asset.loading import load_asset
from allocation.asset.model import Asset

__all__ = ["Asset", "load_asset"]
