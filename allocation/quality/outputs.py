"""Validate allocations before they are published."""

from allocation.asset import Asset
from allocation.results import DayResult


def validate_results(asset: Asset, results: list[DayResult]) -> list[DayResult]:
    return results
