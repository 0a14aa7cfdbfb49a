"""Each field's allocations, shared among those who own it on the day."""

import math
from dataclasses import replace

from allocation.asset import Asset
from allocation.asset.edits import shares_on
from allocation.results import DayResult, Finding, OwnerAllocation
from allocation.support.figures import shared


def with_owners(asset: Asset, result: DayResult) -> DayResult:
    """A day on which some production would belong to nobody is held, with nothing to approve."""
    if not asset.owners or not all(math.isfinite(row.quantity) for row in result.field_allocations):
        return result
    rows, unowned, decimals = [], {}, asset.allocation.decimals
    shares_of = {field: shares_on(asset, field, result.day) for field in asset.owners}
    for row in result.field_allocations:
        if not (shares := shares_of.get(row.field)):
            if row.quantity:
                message = f"{row.field} has no owners on this day. Date its first entry under `owners` earlier."
                unowned[row.field] = Finding("quality", row.field, message, holds=True)
            continue
        quantities = shared(row.quantity, shares, decimals)
        energies = {} if row.energy is None else shared(row.energy, shares, decimals)
        for owner, share in shares.items():
            spread, steady = (
                None if whole is None else whole * share / 100 for whole in (row.uncertainty, row.steady_uncertainty)
            )
            rows.append(
                OwnerAllocation(
                    row.product, row.field, owner, quantities[owner], spread, row.method, energies.get(owner), steady
                )
            )
    if unowned:
        return replace(result.without_allocations(), findings=(*result.findings, *unowned.values()))
    return replace(result, owner_allocations=tuple(rows))
