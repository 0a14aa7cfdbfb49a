"""Read an asset's sources for a range of production days."""

from datetime import date

import pandas as pd

from allocation.asset import Asset
from allocation.errors import SourceError
from allocation.measurements import Measurements
from allocation.sources.connections import Connections


def read_measurements(
    asset: Asset, first: date | None, last: date | None, connections: Connections | None = None
) -> Measurements:
    """The days from `first` to `last`, both included. None is open-ended."""

    def table(name: str) -> pd.DataFrame:
        try:
            rows = pd.read_csv(asset.path.parent / name, dtype={"tag": str}, float_precision="round_trip")
            rows["day"] = [date.fromisoformat(day) for day in rows["day"]]
        except (OSError, ValueError, KeyError) as error:
            raise SourceError(f"{name}: {error}") from error
        return rows[(rows["day"] >= (first or date.min)) & (rows["day"] <= (last or date.max))]

    readings = table(asset.sources.readings[0].path).reindex(columns=["day", "tag", "value", "uncertainty"])
    readings = readings.astype({"value": float}).assign(problem="")
    analyses = pd.DataFrame({"day": [], "tag": [], "component": [], "value": []})
    if asset.sources.analyses:
        analyses = table(asset.sources.analyses[0].path).melt(["day", "tag"], var_name="component").dropna()
    return Measurements(readings.reset_index(drop=True), analyses.reset_index(drop=True))
