"""The gross energy in each allocation."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from allocation.asset import Asset, units
from allocation.results import ComponentAllocation, DayResult
from allocation.support.decimals import rounded, total


def with_energy(asset: Asset, result: DayResult) -> DayResult:
    """A component's is its published mass times its calorific value, and a field's is the sum of its components'.

    It stays None where a component that is there has no calorific value, or where the components are undetermined.
    """
    own, wanted, decimals = (
        units.parse_unit(asset.unit),
        units.parse_unit(asset.energy.unit),
        asset.allocation.decimals,
    )
    if own.kind == "energy":
        quantities = np.array([row.quantity for row in result.field_allocations], dtype=float)
        return _with_fields(result, rounded(quantities * own.size / wanted.size, decimals).tolist())

    rows = result.component_allocations
    values = {name: asset.calorific_value(name) for name in {row.component for row in rows}}
    if not any(values.values()):  # ore or water, say: nothing that burns
        return result
    quantities = np.array([row.quantity for row in rows], dtype=float)
    per_kg = np.where(quantities != 0, np.array([values[row.component] for row in rows], dtype=float), 0)
    energies = rounded(quantities * own.size * per_kg * 1e6 / wanted.size, decimals).tolist()
    parts = defaultdict(list)
    for row, energy in zip(rows, energies, strict=True):
        parts[row[:2]].append(energy)
    components = [
        ComponentAllocation(product, field, component, quantity, uncertainty, method, _known(energy))
        for (product, field, component, quantity, uncertainty, method, _), energy in zip(rows, energies, strict=True)
    ]
    sums = (total(parts.get(row[:2], [math.nan]), decimals) for row in result.field_allocations)
    return _with_fields(replace(result, component_allocations=tuple(components)), sums)


def _with_fields(result: DayResult, energies: Iterable[float]) -> DayResult:
    pairs = zip(result.field_allocations, energies, strict=True)
    return replace(result, field_allocations=tuple(row._replace(energy=_known(one)) for row, one in pairs))


def _known(energy: float) -> float | None:
    return None if energy != energy else energy
