"""The checked readings, for the commands that study them and write nothing."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from allocation import pipeline
from allocation.asset import Asset, load_asset
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.warehouse import Warehouse


@dataclass(frozen=True)
class Readings:
    asset: Asset
    checked: Measurements
    days: tuple[date, ...]
    basis: str  # whether they are corrected, as a sentence


def checked_readings(
    asset: Path, first: date | None, last: date | None, warehouse: Warehouse | None, *, any_asset: bool = False
) -> Readings:
    """Under the warehouse's approved corrections. A mistyped URL must not pass for a warehouse that has none."""
    model = load_asset(asset)
    if not any_asset and (model.phases or model.period != "day"):
        what = "phases" if model.phases else "monthly readings"
        raise AllocationError(f"This command studies daily readings in one unit, and {model.name} has {what}.")
    batch = pipeline.extract(model, first, last)
    if warehouse is None:
        basis = "No approved correction is applied to these readings: --warehouse URL applies them."
    elif not warehouse.exists():
        basis = f"No approved correction is applied to these readings, since {warehouse} holds no results."
    else:
        batch = pipeline.with_corrections(batch, warehouse)
        basis = f"These readings are under the approved corrections in {warehouse}."
    batch = pipeline.check(batch)
    assert batch.checked is not None
    return Readings(batch.asset, batch.checked, batch.days, basis)


def named_warehouse(url: str | None) -> Warehouse | None:
    """For a command that uses none unless it is given one."""
    if url is None:
        return None
    warehouse = Warehouse(url)
    warehouse.require()
    return warehouse
