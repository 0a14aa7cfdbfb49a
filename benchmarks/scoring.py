"""Allocations of the simulated North Sea system against its truth, and plain pro rata to compare them with."""

from collections.abc import Sequence

import numpy as np

from allocation.results import DayResult, Finding
from allocation.support.arrays import Floats, divide
from simulation.north_sea import FEEDS, FIELDS, PRODUCTS, Simulation, north_sea

ACCUSATIONS = ("bias", "drift", "noise", "leak", "ambiguous", "composition_drift", "unsteady")


def accusations(result: DayResult) -> list[Finding]:
    return [finding for finding in result.findings if finding.kind in ACCUSATIONS]


def figures(results: Sequence[DayResult], column: str = "quantity") -> Floats:
    """Day by product by field. A day with no allocation is NaN."""
    table = np.full((len(results), len(PRODUCTS), len(FIELDS)), np.nan)
    for day, result in zip(table, results, strict=True):
        day[:] = 0 if result.field_allocations else np.nan
        for row in result.field_allocations:
            day[PRODUCTS.index(row.product), FIELDS.index(row.field)] = getattr(row, column) or 0
    return table


def misallocated(allocations: Floats, truth: Floats) -> Floats:
    """By day, the percentage of production that goes to a wrong field."""
    shares, true_shares = (part.sum(axis=1) / part.sum(axis=(1, 2))[:, None] for part in (allocations, truth))
    return np.asarray(50 * np.abs(shares - true_shares).sum(axis=1))


def quantity_error(allocations: Floats, truth: Floats) -> Floats:
    """The same with the product meters' own errors, which no method may take out of what was sold."""
    return np.asarray(50 * np.abs((allocations - truth).sum(axis=1)).sum(axis=1) / truth.sum(axis=(1, 2)))


def worst_figure(allocations: Floats, truth: Floats) -> float:
    """The largest percentage by which one field's quantity of one metered product is off on one day."""
    return float(np.nanmax(100 * np.abs(divide(allocations - truth, truth))[:, :3]))


def pro_rata(simulation: Simulation) -> Floats:
    """Each component of each product, shared by what the feeds' raw readings and latest analyses say they brought.

    A failed meter counts at its last reading. The vent is the carbon dioxide that was not sold.
    """
    asset, readings = north_sea(), simulation.readings.ffill()
    molar = np.array([asset.molar_mass(name) for name in asset.components])

    def masses(name: str) -> Floats:
        stream = asset.streams[name]
        analysis = simulation.analyses[stream.analyser or ""].ffill().to_numpy() * molar
        return np.asarray(readings[[stream.meter]].to_numpy() * analysis / analysis.sum(axis=1, keepdims=True))

    fed, sold = (np.stack([masses(name) for name in names], axis=1) for names in (FEEDS, PRODUCTS[:3]))
    vented = np.maximum(fed.sum(axis=1) - sold.sum(axis=1), 0) * (np.array(asset.components) == "CO2")
    products = np.concatenate([sold, vented[:, None]], axis=1)
    return np.asarray(np.einsum("dpc,dfc->dpf", products, fed / fed.sum(axis=1, keepdims=True)))
