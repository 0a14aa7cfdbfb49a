"""Screen readings and analyses before they are reconciled."""

from collections.abc import Sequence
from datetime import date

from allocation.asset import Asset
from allocation.measurements import Measurements


def check_measurements(asset: Asset, measurements: Measurements, days: Sequence[date]) -> Measurements:
    return measurements
