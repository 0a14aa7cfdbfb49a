"""Whose gas a node with a stock or a lag holds.

A stock keeps its owners overnight, so today's sales depend on what came in over the last weeks. Results are never read
back from the warehouse. Those days are traced again instead, each from its own measurements and without backup figures.
Where one cannot be traced, the owners stay as they were and become more doubtful.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from allocation.apportion.settlement import Settlement
from allocation.detection.identification import Case, identify
from allocation.engine.faults.confirmed import ConfirmedFault, correction_for
from allocation.engine.faults.history import History
from allocation.engine.faults.suspects import case_of
from allocation.engine.ownership.contracts import settle_inlets
from allocation.engine.ownership.stand_alone import owned_flows
from allocation.engine.ownership.tracing import FIRST_GUESS, CannotAllocate, Owners, Ownership, TracedFlows
from allocation.engine.problem import inventory_streams
from allocation.engine.problem.observations import Observation
from allocation.engine.separation.separating import separated
from allocation.reconciliation.signs import negatives, zero_noise
from allocation.reconciliation.solver import NoSolution, Solution, solve
from allocation.results import FieldStock, Finding
from allocation.support.arrays import Floats, divide

_MEMORY, _STEP = 80, 30  # the fewest days that are followed, and the days by which their start moves on
_UNKNOWN = 0.5  # the doubt in the ownership of gas that could be anyone's
_WORTH_SAYING = 0.02  # the doubt from which a day gets a finding


class StockLedger:
    """Follows each stock's owners from day to day, each earlier day judged on its own.

    It starts 80 to 110 days back, on a date that depends on the day alone, with the mix that then flows in. The doubt
    of that guess, and of days that cannot be traced, fades with the stock's turnover.
    """

    def __init__(self, history: History) -> None:
        self._history, self._start = history, date.min
        self._owners: list[Owners] = []

    def owners(
        self, day: date, known: tuple[ConfirmedFault, ...] = (), frozen: tuple[tuple[str, date], ...] = ()
    ) -> Owners:
        """Of each opening stock. The days since a persistent fault began are followed again, with it taken out."""
        if not self._history.layout.openings:
            return {}
        start = date.fromordinal(max((day.toordinal() - _MEMORY) // _STEP * _STEP, 2 * _STEP))
        if start != self._start:
            self._start, self._owners = start, [{}]
        onset = max(min([day, *(fault.since for fault in known), *(since for _, since in frozen)]), start)
        while len(self._owners) <= (onset - start).days:
            earlier = start + timedelta(days=len(self._owners) - 1)
            self._owners.append(self._after(self._trace(earlier, self._owners[-1]), self._owners[-1]))
        owners = self._owners[(onset - start).days]
        for earlier in (onset + timedelta(days=n) for n in range((day - onset).days)):
            faults = tuple(then for fault in known if (then := fault.on(earlier, day)))
            owners = self._after(
                self._trace(earlier, owners, faults, [tag for tag, since in frozen if since <= earlier]), owners
            )
        return owners

    def _after(self, traced: TracedFlows | None, owners: Owners) -> Owners:
        """The owners at the end of a day, from those at its start."""
        if traced is None:  # as much came in as on the day before, and nobody knows whose
            return {
                node: one._replace(doubt=(1 - one.turnover) * one.doubt + one.turnover * _UNKNOWN)
                for node, one in owners.items()
            }
        layout, after = traced.layout, {}
        for node, opening in layout.openings.items():
            passing = traced.passing(node)
            if not (total := passing.sum()):
                continue
            turnover = 1 - traced.opening_at(node).sum() / total
            inlets = np.setdiff1d(layout.inlets[node], [opening])
            fresh = min(2 * np.nan_to_num(traced.solution.sigma[inlets]).max(initial=0) / total, _UNKNOWN) * (
                len(inlets) > 1
            )
            upstream = max(
                (one.doubt for other, one in owners.items() if other != node and traced.reaches(other, node)), default=0
            )
            kept = (1 - turnover) * (owners[node].doubt if node in owners else FIRST_GUESS) + turnover * upstream
            after[node] = Ownership(divide(passing, passing.sum(axis=0)), float(np.hypot(kept, fresh)), turnover)
        return after

    def _trace(
        self, day: date, owners: Owners, known: tuple[ConfirmedFault, ...] = (), frozen: Sequence[str] = ()
    ) -> TracedFlows | None:
        layout, judged = self._history.layout, self._history.judged(day)
        if judged is None:
            return None
        try:
            observation, case, solution = self._with_samples(day, *judged)
            if layout.asset.fault_action == "report":
                solution = case.plain
            if frozen:
                observation = observation.without(
                    np.isin(np.arange(len(layout.streams)), [layout.stream_of_meter[tag] for tag in frozen])
                )
                case = case_of(observation, solution := solve(observation.problem))
            if correction := correction_for(layout, case, known):
                solution = solve(replace(correction.apply(case.plain.problem, case.suspects)[0], start=solution.values))
            bounded = zero_noise(layout.network, solution, layout.reversible)[0]
            untouched, solution = bounded is case.plain, separated(observation, bounded, solution)
            if len(negatives(layout.network, solution, layout.reversible)):
                return None
            sound = ~np.isnan(observation.flows) & untouched
            settled = settle_inlets(observation, solution, sound, None)
            return owned_flows(
                observation, solution, settled or Settlement.at_readings(np.arange(0), observation.flows), owners
            )
        except (CannotAllocate, NoSolution):
            return None

    def _with_samples(self, day: date, case: Case, solution: Solution) -> tuple[Observation, Case, Solution]:
        """Between samples the last analyses stand in, where the day's own do not say what gas entered a stock."""
        layout, own = self._history.layout, self._history.observation(day)
        if layout.openings and not solution.linearisation.complete:
            observation = self._history.with_last_analyses(day)[0]
            stood_in = np.flatnonzero(observation.analysed & ~own.analysed)
            flowing = np.intersect1d(stood_in, layout.network.analysis[own.flows != 0])
            if not solution.determined[layout.network.blocks[flowing]].all():
                wild, case = solution is not case.plain, case_of(observation, solve(observation.problem))
                alpha = layout.asset.gross_errors.alpha
                return observation, case, identify(case, "weighed", alpha).corrected if wild else case.plain
        return own, case, solution

    def caveats(self, owners: Owners) -> Iterator[Finding]:
        layout = self._history.layout
        for node in layout.openings:
            one = owners.get(node)
            if len(layout.fields) - len(layout.openings) > 1 and (one is None or one.doubt > _WORTH_SAYING):
                message = (
                    f"Who owns the stock in {layout.nodes[node]} is partly a guess, as some of it came before the "
                    "first readings or on days that cannot be traced. The uncertainties allow for that."
                )
                yield Finding("quality", layout.nodes[node], message)

    def stock_rows(self, traced: TracedFlows, nodes: frozenset[str]) -> Iterator[FieldStock]:
        layout = self._history.layout
        for node in layout.openings:
            name = layout.nodes[node]
            if name in nodes:
                opening, passing = traced.opening_at(node).sum(axis=1), traced.passing(node).sum(axis=1)
                closing = traced.of_stream(layout.stream_index[inventory_streams.closing(name)]).sum(axis=1)
                yield from stock_rows_of(name, layout.fields, opening, passing - opening, passing - closing)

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


def stock_rows_of(
    node: str, fields: list[str], opening: Floats, inflow: Floats, outflow: Floats
) -> Iterator[FieldStock]:
    for field, *figures in zip(fields, opening.tolist(), inflow.tolist(), outflow.tolist(), strict=True):
        if any(figures):
            yield FieldStock(node, field, *figures)
