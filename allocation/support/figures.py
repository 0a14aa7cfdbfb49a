"""Figures as an accountant has them: decimal, and adding up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from allocation.support.decimals import exact


@dataclass
class Tally:
    """An exact sum. Its energy is None once that of any part is."""

    quantity: Decimal = Decimal()
    energy: Decimal | None = Decimal()

    def add(self, quantity: float | Decimal, energy: float | Decimal | None) -> None:
        self.quantity += exact(quantity)
        self.energy = None if energy is None or self.energy is None else self.energy + exact(energy)


def shared(figure: float, shares: Mapping[str, float], decimals: int) -> dict[str, float]:
    """By largest remainder, so that the parts add up to the figure. Of equal remainders, the first name wins."""
    units, (weights, whole) = round(exact(figure).scaleb(decimals)), _weights(tuple(shares.items()))
    floors, remainders = {}, []
    for name, weight in weights:
        floors[name], remainder = divmod(units * weight, whole)
        remainders.append((-remainder, name))
    for _, name in sorted(remainders)[: units - sum(floors.values())]:
        floors[name] += 1
    scale = 10**decimals
    return {name: floor / scale for name, floor in floors.items()}


@lru_cache(maxsize=4096)
def _weights(shares: tuple[tuple[str, float], ...]) -> tuple[list[tuple[str, int]], int]:
    """Whole numbers in the shares' exact proportions, and their sum."""
    ratios = {name: exact(share).as_integer_ratio() for name, share in shares}
    common = math.lcm(*(denominator for _, denominator in ratios.values()))
    weights = [(name, numerator * common // denominator) for name, (numerator, denominator) in ratios.items()]
    return weights, sum(weight for _, weight in weights)
