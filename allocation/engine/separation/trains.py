"""An asset's separators on one day, as the arrays that the flash takes."""

from functools import cache

import numpy as np

from allocation.asset.fluid import Constants, Equation, FluidComponent, common_constants
from allocation.asset.model import Asset
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.fluids.equilibrium import Fluid
from allocation.fluids.fractions import heavy_fraction, usual_density
from allocation.fluids.train import Run, Stage, StageFails, Train, Unsettled
from allocation.reconciliation.signs import oriented
from allocation.support.arrays import Floats, Mask


def constants_of(asset: Asset, component: str) -> Constants:
    """As stated; else from its molar mass and density; else built in."""
    given, common = asset.fluid.components.get(component, FluidComponent()), common_constants(component)
    molar_mass = asset.molar_mass(component) or np.nan
    if given.critical_kelvin and given.critical_bara and given.acentric is not None:
        density = given.density or (common.density if common else usual_density(molar_mass))
        return Constants(given.critical_kelvin, given.critical_bara, given.acentric, density)
    if common and not given.density:
        return common
    return heavy_fraction(asset.fluid.equation, molar_mass, given.density or usual_density(molar_mass))


def train_of(observation: Observation, backward: Mask) -> Train:
    """With the streams that run `backward` turned round. A condition whose tag has no good value is NaN."""
    layout, asset = observation.layout, observation.layout.asset
    stages = []
    for name, flash in asset.flashes.items():
        outlets = (layout.stream_index.get(stream or "", -1) for stream in (flash.vapour, flash.liquid, flash.water))
        read = (
            observation.auxiliary.get(one, "") if isinstance(one, str) else one for one in (flash.bara, flash.celsius)
        )
        (vapour, liquid, water), (bara, celsius) = outlets, (np.nan if isinstance(one, str) else one for one in read)
        stages.append(Stage(layout.node_index[name], vapour, liquid, water, bara, celsius))
    network, sigma = layout.network, asset.fluid.uncertainty / 100 / asset.coverage
    return Train(layout.memo.of(_fluid_of, layout), network.nodes, *oriented(network, backward), stages, sigma)


def expected_mix(observation: Observation, node: int) -> Floats | None:
    """The mass fractions that enter a node by the model alone. None unless the feeds and conditions are known."""
    layout, read = observation.layout, np.abs(observation.flows)
    fed = layout.feeds & (read != 0)
    feeds = np.where(fed[:, None], read[:, None] * observation.all_fractions[layout.network.analysis], 0)
    if not feeds.sum() > 0:
        return None
    train = train_of(observation, layout.reversible & (observation.flows < 0))
    try:
        entering = Run(train, feeds, train.rough_routing(np.where(np.isnan(read), feeds.sum() / 2, read))).inflows[node]
    except (StageFails, Unsettled):
        return None
    return entering / entering.sum() if entering.any() else None


def _fluid_of(layout: Layout) -> Fluid:
    asset, names = layout.asset, layout.components
    return _fluid(
        asset.fluid.equation,
        tuple(constants_of(asset, name) for name in names),
        tuple(asset.molar_mass(name) or np.nan for name in names),
        tuple((names.index(one), names.index(other), k) for one, other, k in asset.fluid.interactions),
        tuple(name == asset.water for name in names),
    )


@cache  # for good, since freeing one of thermopack's models disturbs whichever is in use
def _fluid(
    equation: Equation,
    constants: tuple[Constants, ...],
    molar_masses: tuple[float, ...],
    pairs: tuple[tuple[int, int, float], ...],
    water: tuple[bool, ...],
) -> Fluid:
    interactions = np.zeros((len(constants),) * 2)
    for one, other, k in pairs:
        interactions[one, other] = interactions[other, one] = k
    return Fluid(equation, constants, np.array(molar_masses), interactions, np.array(water))
