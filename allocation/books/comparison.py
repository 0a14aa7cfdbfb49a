"""What each method of allocation would give each field, for `allocation compare`.

The same checked readings are allocated once by each method. Only the days that every method would publish are summed,
so that the columns can be compared.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import get_args

from allocation.asset import Asset
from allocation.asset.mistakes import quoted, suggestion
from allocation.asset.model import AllocationMethod
from allocation.asset.timeline import Timeline
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.steps import workflow
from allocation.support.decimals import exact


@dataclass(frozen=True)
class Comparison:
    methods: list[str]
    days: list[date]  # that every method would publish; only these are summed
    held: dict[str, list[date]]  # by method
    quantities: dict[tuple[str, str], dict[str, Decimal]]  # by product and field, then by method


def compare(asset: Asset, checked: Measurements, days: Sequence[date], difference: str | None = None) -> Comparison:
    """Each method at every node. `by_difference` is left out unless some stream is named to take the imbalance.

    An asset whose nodes have methods of their own is also shown as it is written.
    """
    for then, some in Timeline(asset).spans(days) if difference is not None else ():
        inlets = [name for name, stream in then.streams.items() if stream.target]
        if difference not in inlets:
            advice = suggestion(difference or "", inlets, "name one that does")
            raise AllocationError(f"No stream {quoted(difference)} enters a node on {some[0]}: {advice}")
    named = difference or asset.allocation.difference or any(node.difference for node in asset.nodes.values())
    variants = {"as written": asset} if any(node.method for node in asset.nodes.values()) else {}
    for method in get_args(AllocationMethod):
        if (named or method != "by_difference") and (asset.flashes or method != "stand_alone"):
            variants[method] = _under(asset, method, difference)

    results = {name: workflow.validate(one, workflow.allocate(one, checked, days)) for name, one in variants.items()}
    held = {
        name: [result.day for result in some if result.status in ("held", "partial")] for name, some in results.items()
    }
    common = set(days).difference(*held.values())
    quantities: dict[tuple[str, str], dict[str, Decimal]] = defaultdict(lambda: dict.fromkeys(variants, Decimal()))
    for name, found in results.items():
        for row in (row for result in found if result.day in common for row in result.field_allocations):
            quantities[row.product, row.field][name] += exact(row.quantity)
    return Comparison(list(variants), sorted(common), held, dict(quantities))


def _under(asset: Asset, method: str, difference: str | None) -> Asset:
    nodes = {
        name: node.model_copy(update={"method": None, "difference": None if difference else node.difference})
        for name, node in asset.nodes.items()
    }
    settings = {"method": method, "difference": difference or asset.allocation.difference}
    return asset.model_copy(update={"nodes": nodes, "allocation": asset.allocation.model_copy(update=settings)})
