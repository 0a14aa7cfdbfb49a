"""Figures as an accountant has them: decimal, and adding up."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction


def exact(figure: float | Decimal) -> Decimal:
    """The decimal that a rounded float stands for."""
    return figure if isinstance(figure, Decimal) else Decimal(repr(float(figure)))


@dataclass
class Tally:
    """An exact sum. Its energy is None once that of any part is."""

    quantity: Decimal = Decimal()
    energy: Decimal | None = Decimal()

    def add(self, quantity: float | Decimal, energy: float | Decimal | None) -> None:
        self.quantity += exact(quantity)
        self.energy = None if energy is None or self.energy is None else self.energy + exact(energy)


def rounded(figure: float, decimals: int) -> float:
    return round(figure, decimals) + 0.0  # adding turns -0.0 into 0.0


def shared(figure: float, shares: Mapping[str, float], decimals: int) -> dict[str, float]:
    """By largest remainder, so that the parts add up to the figure. Of equal remainders, the first name wins."""
    scale = 10**decimals
    units = round(Fraction(exact(figure)) * scale)
    weights = {name: Fraction(exact(share)) for name, share in shares.items()}
    whole = sum(weights.values())
    parts = {name: divmod(units * weight, whole) for name, weight in weights.items()}
    left = units - sum(floor for floor, _ in parts.values())
    raised = sorted(parts, key=lambda name: (-parts[name][1], name))[:left]
    return {name: (floor + (name in raised)) / scale for name, (floor, _) in parts.items()}
