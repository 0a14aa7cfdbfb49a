"""asset.yml to a checked model."""

from pathlib import Path

import yaml

from allocation.asset.model import Asset


def load_asset(path: str | Path) -> Asset:
    """Read an asset from its folder or its file."""
    file = Path(path) / "asset.yml" if Path(path).is_dir() else Path(path)
    asset = Asset.model_validate(yaml.safe_load(file.read_bytes()))
    asset._path = file.resolve()
    return asset
