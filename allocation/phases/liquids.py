"""A liquid's oil and water, and the oil's shrinkage to the stock tank."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.support.arrays import Floats

_CUT_UNCERTAINTY = 0.1  # of cut x (1 - cut): 2.5 points at a cut of 50%, and 0.9 at 10% or 90%


class Series(NamedTuple):
    """A quantity by period, with its uncertainty. Where it is NaN, `problem` says why."""

    value: Floats
    uncertainty: Floats
    problem: NDArray[np.object_]

    def times(self, factor: Floats | float) -> "Series":
        return Series(self.value * factor, self.uncertainty * np.abs(factor), self.problem)

    def plus(self, other: "Series") -> "Series":
        problem = np.where(np.isnan(self.value), self.problem, other.problem)
        return Series(self.value + other.value, np.hypot(self.uncertainty, other.uncertainty), problem)


def oil_and_water(liquid: Series, cut: Series) -> tuple[Series, Series]:
    """`cut` is the water's fraction. A meter that reads zero needs none."""
    water = np.where(liquid.value == 0, 0, cut.value)
    doubt = Series(0 * water, _CUT_UNCERTAINTY * water * (1 - water) * np.abs(liquid.value), cut.problem)
    problem = np.where(np.isnan(liquid.value), liquid.problem, np.where(np.isnan(water), cut.problem, ""))
    oil, rest = (liquid.times(part).plus(doubt)._replace(problem=problem) for part in (1 - water, water))
    return oil, rest


def shrunk(oil: Series, factor: Floats, flash_gas: Floats) -> tuple[Series, Series]:
    """The stock-tank oil, and the gas that leaves it. `flash_gas` is for each unit of stock-tank oil."""
    stock_tank = oil.times(factor)
    gas, none = stock_tank.times(flash_gas), flash_gas == 0
    return stock_tank, Series(np.where(none, 0, gas.value), np.where(none, 0, gas.uncertainty), gas.problem)
