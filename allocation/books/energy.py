"""The gross energy in each allocation."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal

from allocation.asset import Asset, units
from allocation.books.figures import exact, rounded
from allocation.results import DayResult


def with_energy(asset: Asset, result: DayResult) -> DayResult:
    """A component's is its published mass times its calorific value, and a field's is the sum of its components'.

    It stays None where a component that is there has no calorific value, or where the components are undetermined.
    """
    own, wanted, decimals = units.parse_unit(asset.unit), units.parse_unit(asset.energy.unit), asset.allocation.decimals
    if own.kind == "energy":
        fields = (
            row._replace(energy=rounded(row.quantity * own.size / wanted.size, decimals))
            for row in result.field_allocations
        )
        return replace(result, field_allocations=tuple(fields))

    values = {name: asset.calorific_value(name) for name in {row.component for row in result.component_allocations}}
    if not any(values.values()):  # ore or water, say: nothing that burns
        return result
    components = []
    parts: dict[tuple[str, str], list[float | None]] = defaultdict(list)
    for row in result.component_allocations:
        value = values[row.component] if row.quantity else 0.0
        energy = None if value is None else rounded(row.quantity * own.size * value * 1e6 / wanted.size, decimals)
        components.append(row._replace(energy=energy))
        parts[row.product, row.field].append(energy)
    sums = {
        key: float(sum((exact(energy or 0) for energy in energies), Decimal()))
        for key, energies in parts.items()
        if None not in energies
    }
    fields = (row._replace(energy=sums.get((row.product, row.field))) for row in result.field_allocations)
    return replace(result, field_allocations=tuple(fields), component_allocations=tuple(components))
