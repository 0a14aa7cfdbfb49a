"""Tell a unit slip from a true reading that is as far from the usual, by what the day's mass balances say of it."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.support.arrays import Floats, Indices, Mask

_SLIP, _WITHIN = 1000, 3  # as in the suite
_SIGMAS = 4
_LARGEST = 10  # times the largest usual total. Balances close in any unit, so they confirm no more than that


def stands(asset: Asset, readings: pd.DataFrame) -> Mask:
    """For each row, whether it looks like a slip and is none.

    A small reading stands unless a balance would close far better if it were a thousand times as large, or a failed
    meter hides the balance that would tell. A large one stands only if its balances close.
    """
    ratio = (readings["value"].abs() / readings["usual"]).to_numpy(dtype=float)
    odd = (ratio >= _SLIP / _WITHIN) | ((ratio >= 1 / _SLIP / _WITHIN) & (ratio <= _WITHIN / _SLIP))
    standing = np.zeros(len(readings), dtype=bool)
    if not odd.any():
        return standing
    plant, rows_of = _Plant(asset), readings.groupby("day").indices
    value, usual, tags = (readings[name].to_numpy() for name in ("value", "usual", "tag"))
    stated = readings["uncertainty"].to_numpy(dtype=float)
    days = sorted(rows_of)
    before = {day: earlier for earlier, day in pairwise(days) if _follows(asset, earlier, day)}
    for day in readings["day"][odd].unique():
        today, earlier = ({tags[row]: row for row in rows_of.get(one, ())} for one in (day, before.get(day)))
        rows = np.array([(earlier if opening else today).get(tag, -1) for tag, opening in plant.meters])
        flow, size = (np.where(rows < 0, np.nan, column[rows]).astype(float) for column in (value, usual))
        error = np.where(np.isnan(stated[rows]), plant.amount * np.where(plant.relative, np.abs(flow), 1), stated[rows])
        suspect = (rows >= 0) & odd[rows] & ~np.array([opening for _, opening in plant.meters])
        standing[rows[plant.judge(flow, size, error / asset.coverage, suspect)]] = True
    return standing


def _follows(asset: Asset, earlier: date, day: date) -> bool:
    return bool((day - earlier).days <= (1 if asset.period == "day" else 31))


class _Plant:
    """Its flows, of which a stock is two: the opening one comes in, and the closing one leaves."""

    def __init__(self, asset: Asset) -> None:
        places = {name: number for number, name in enumerate([None, *asset.nodes])}  # the outside is 0
        flows = [(places[one.source], places[one.target], one.meter, False) for one in asset.streams.values()]
        for name, node in asset.nodes.items():
            flows += [(0, places[name], node.stock, True), (places[name], 0, node.stock, False)] if node.stock else []
        self.size, self.meters = len(places), [(tag, opening) for _, _, tag, opening in flows]
        self.ends: Indices = np.array([flow[:2] for flow in flows]).T
        stated = [asset.meters[tag].uncertainty if tag else None for tag, _ in self.meters]
        self.unmetered = np.array([one is None for one in stated])
        self.amount = np.array([one.amount if one else 0 for one in stated])
        self.relative = np.array([bool(one and one.relative) for one in stated])

    def _merged(self, ends: Indices) -> Indices:
        """A number for each place, which those that are joined share. The outside's is 0."""
        from scipy.sparse import coo_array, csgraph

        graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(self.size, self.size))
        return np.asarray(csgraph.connected_components(graph, directed=False)[1])

    def judge(self, flow: Floats, usual: Floats, sigma: Floats, suspect: Mask) -> Mask:
        """Which of the suspects stand. Nodes that an unknown flow joins have one balance between them."""
        ends, planned = (self._merged(self.ends[:, unknown])[self.ends] for unknown in (np.isnan(flow), self.unmetered))
        checked, ratio = ends[0] != ends[1], np.abs(flow) / usual
        flow, sigma = (np.where(checked, np.nan_to_num(one), 0) for one in (flow, sigma))

        def imbalance(flows: Floats) -> Floats:
            return np.asarray(np.bincount(ends[1], flows, self.size) - np.bincount(ends[0], flows, self.size), float)

        small = ratio < 1
        change = np.where(suspect, flow * np.where(small, _SLIP, 1 / _SLIP) - flow, 0)
        read, mended = imbalance(flow)[ends], imbalance(flow + change)[ends]
        alone = read + change * np.array([[-1], [1]])
        noise = _SIGMAS * np.sqrt(np.bincount(ends.ravel(), np.tile(sigma**2, 2), self.size))[ends]
        off = (ends != 0) & checked & (np.abs(read) > noise)
        better = off & (np.minimum(np.abs(mended), np.abs(alone)) < np.abs(read) / 2)
        contradicted = np.where(small, better, off & (np.abs(read) > np.abs(flow) / 10)).any(axis=0) & suspect

        # Meters in a row that slipped together agree with each other, and only the row's ends show it.
        group = self._merged(ends[:, suspect & (ends != 0).all(axis=0)])[ends.max(axis=0)]
        contradicted |= np.isin(group, group[contradicted]) & checked
        flowing = ratio[ratio > 0]
        all_alike = len(flowing) > 1 and np.all(np.abs(np.log(flowing * _SLIP)) < 0.2)
        as_small = (checked | (planned[0] == planned[1])) & (not all_alike)
        as_large = checked & (np.abs(flow) <= _LARGEST * np.nanmax(usual, initial=0))
        return np.asarray(suspect & ~contradicted & np.where(small, as_small, as_large))
