"""Whose gas a node with stock or lag holds."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from allocation.apportion.settlement import Settlement
from allocation.arrays import Floats
from allocation.engine import holding
from allocation.engine.history import History
from allocation.engine.traced import CannotAllocate, Owners, Traced
from allocation.reconciliation.signs import negatives, zero_noise
from allocation.reconciliation.solver import NoSolution
from allocation.results import FieldStock

_MEMORY, _STEP = 80, 30  # days


class Ledger:
    """Follows each stock's owners from day to day, each earlier day judged on its own.

    It starts 80 to 110 days back, on a date that depends on the day alone, with the mix that then flows in. What is
    left of that guess fades with the stock's turnover.
    """

    def __init__(self, history: History) -> None:
        self._history, self._start = history, date.min
        self._owners: list[Owners] = []

    def owners(self, day: date) -> Owners:
        """Of each opening stock."""
        layout = self._history.layout
        if not layout.openings:
            return {}
        start = date.fromordinal(max((day.toordinal() - _MEMORY) // _STEP * _STEP, 2 * _STEP))
        if start != self._start:
            self._start, self._owners = start, [{}]
        while len(self._owners) <= (day - start).days:
            before = self._owners[-1]
            traced = self._trace(start + timedelta(days=len(self._owners) - 1), before)
            self._owners.append({node: traced.owners_at(node) for node in layout.openings} if traced else before)
        return self._owners[(day - start).days]

    def _trace(self, day: date, owners: Owners) -> Traced | None:
        layout, judged = self._history.layout, self._history.judged(day)
        if judged is None:
            return None
        try:
            solution = zero_noise(layout.network, judged[1], layout.reversible, layout.asset.coverage)[0]
            if len(negatives(layout.network, solution, layout.reversible)):
                return None
            return Traced(layout, solution, Settlement.at_readings(np.arange(0), np.zeros(len(layout.streams))), owners)
        except (CannotAllocate, NoSolution):
            return None

    def stock_rows(self, traced: Traced, nodes: frozenset[str]) -> Iterator[FieldStock]:
        layout = self._history.layout
        for node in layout.openings:
            name = layout.nodes[node]
            if name in nodes:
                opening, passing = traced.opening_at(node).sum(axis=1), traced.passing(node).sum(axis=1)
                closing = traced.of_stream(layout.stream_index[holding.closing(name)]).sum(axis=1)
                yield from rows_of(name, layout.fields, opening, passing - opening, passing - closing)

    def in_transit(self, day: date, node: int, today: Floats) -> Floats:
        """By field, what entered a node with a lag before this day and has not left. `today` stands in for gaps."""
        lag = self._history.layout.asset.nodes[self._history.layout.nodes[node]].lag
        assert lag is not None
        total = np.zeros(len(today))
        for ago in range(1, lag.days + 2):
            earlier = day - timedelta(days=ago)
            if share := min(lag / timedelta(days=1) - ago + 1, 1):
                traced = self._trace(earlier, self.owners(day))
                total += share * (traced.passing(node).sum(axis=1) if traced else today)
        return total


def rows_of(node: str, fields: list[str], opening: Floats, inflow: Floats, outflow: Floats) -> Iterator[FieldStock]:
    for field, *figures in zip(fields, opening.tolist(), inflow.tolist(), outflow.tolist(), strict=True):
        if any(figures):
            yield FieldStock(node, field, *figures)
