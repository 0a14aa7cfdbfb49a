"""An asset's analyses as gases: their mole fractions, and their properties at the asset's reference conditions."""

from collections.abc import Sequence

import numpy as np

from allocation.asset import Asset, units
from allocation.asset.calorific import water_vapour
from allocation.fluids.gas import GasProperties, gas_properties
from allocation.support.arrays import Floats


def molar_masses_of(asset: Asset) -> Floats:
    """NaN where one is not known."""
    return np.array([asset.molar_mass(name) for name in asset.components], dtype=float)


def mole_fractions(asset: Asset, percent: Floats, basis: str) -> Floats:
    """Each row normalised."""
    moles = percent if basis == "mole" else percent / molar_masses_of(asset)
    return np.asarray(moles / moles.sum(axis=-1, keepdims=True))


def conditions_of(asset: Asset, standard: units.Standard | None = None) -> units.Conditions:
    return {**units.USUAL_CONDITIONS, **asset.reference_conditions}[standard or "Sm3"]


def properties_of(asset: Asset, fractions: Floats, standard: units.Standard | None = None) -> GasProperties:
    """Water in a gas is vapour, which ISO 6976 credits with the heat of condensing."""
    stated, celsius = asset.energy.calorific_values, asset.energy.combustion_celsius
    values: Sequence[float | None] = [
        stated.get(name, water_vapour(celsius)) if name == asset.water else asset.calorific_value(name)
        for name in asset.components
    ]
    arrays = molar_masses_of(asset), np.array(values, dtype=float), fractions
    return gas_properties(asset.components, *arrays, conditions_of(asset, standard))
