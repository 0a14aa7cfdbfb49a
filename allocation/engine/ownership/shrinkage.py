"""Each field's shrinkage factor and gas-oil ratio, as the day's allocation gives them.

Each product after a separator counts as oil or as gas: by the outlet that it comes from where that is plain, and else
by its molar mass. Oil volumes add up the components' liquid volumes. The figures are reported, and allocate nothing.
"""

from typing import NamedTuple

import numpy as np

from allocation.asset import units
from allocation.engine.ownership.tracing import TracedFlows
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.tables import nullable, rows_of
from allocation.engine.separation.trains import constants_of
from allocation.fluids.gas import HEAVIEST_GAS, gas_density
from allocation.fluids.solution import FilledSolution
from allocation.results import FieldShrinkage
from allocation.support.arrays import Floats, Mask, divide


def shrinkage_rows(traced: TracedFlows) -> tuple[FieldShrinkage, ...]:
    """Of the fields that reach a flash. Water is left out, and what goes into a stock counts on the day it does."""
    if not isinstance(traced.solution, FilledSolution):
        return ()
    layout, train, asset = traced.layout, traced.solution.train, traced.layout.asset
    molar_masses, densities = layout.memo.of(_Properties.of, layout)
    streams, products, dry = np.arange(len(layout.streams)), traced.routes.products, ~train.fluid.water
    flashed = np.isin(train.source, [stage.node for stage in train.stages])

    def leads_from(outlets: list[int]) -> Mask:
        first = np.isin(streams, outlets)
        return train.reached(first, barred=flashed & ~first)

    vapour, liquid = leads_from([one.vapour for one in train.stages]), leads_from([one.liquid for one in train.stages])
    stocks = [(start, -traced.opening_at(node)) for node, start in layout.openings.items()]
    oil, gas = np.zeros((2, *traced.quantities.shape[1:]))
    for stream, masses in [*zip(products, traced.quantities, strict=True), *stocks]:
        sides = layout.outlets[train.target[stream]] if layout.carried[stream] else [stream]
        if vapour[sides].any() or liquid[sides].any():
            # A plant after the separators may take liquids out of the vapour, and a tank vents gas from the oil.
            whole = np.abs(masses.sum(axis=0) * dry)
            straight = len(layout.outlets[train.source[stream]]) == 1 or flashed[stream]
            light = whole.sum() <= HEAVIEST_GAS * (whole / molar_masses).sum()
            is_gas = vapour[stream] if straight and vapour[stream] != liquid[stream] else light
            (gas if is_gas else oil)[:] += masses * dry

    kg = units.parse_unit(asset.unit).size
    conditions = {**units.USUAL_CONDITIONS, **asset.reference_conditions}["Sm3"]
    moles = np.maximum(gas, 0) / molar_masses
    density = gas_density(asset.components, molar_masses, divide(moles, moles.sum(axis=1, keepdims=True)), conditions)
    gas_volume, oil_volume = divide(kg * gas.sum(axis=1), density), kg * oil @ (1 / densities)
    feed, total = traced.fed() @ dry, oil.sum(axis=1) + gas.sum(axis=1)
    figures = (
        *(feed, oil.sum(axis=1), gas.sum(axis=1), oil_volume, gas_volume),
        divide(oil.sum(axis=1), feed, np.nan),
        divide(gas_volume, oil_volume, np.nan),
    )
    rows = rows_of(FieldShrinkage, layout.fields, *map(nullable, figures))
    return tuple(row for row, flowed in zip(rows, (feed > 0) & (total > 1e-9 * feed), strict=True) if flowed)


class _Properties(NamedTuple):
    molar_masses: Floats
    densities: Floats  # as liquids

    @classmethod
    def of(cls, layout: Layout) -> "_Properties":
        asset = layout.asset
        molar_masses = np.array([asset.molar_mass(name) for name in asset.components], dtype=float)
        return cls(molar_masses, np.array([constants_of(asset, name).density for name in asset.components]))
