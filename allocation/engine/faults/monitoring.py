"""The trailing window's verdict on today: which faults are in force, and their findings."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from allocation.detection.persistent import Persistent, Window, persistent_faults
from allocation.engine.faults.confirmed import ConfirmedFault
from allocation.engine.faults.day_evidence import DayEvidence
from allocation.engine.faults.history import History
from allocation.engine.faults.messages import persistent_message
from allocation.engine.faults.suspects import LINE_PACK_ODDS
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.results import Finding, FindingKind, Misallocation, PersistentFault
from allocation.support.arrays import Floats, Indices, Mask, divide

FEWEST_DAYS = 3
_SWING_ODDS = 10  # of line pack at a node, against a leak there


@dataclass(frozen=True)
class Verdict:
    findings: tuple[Finding, ...] = ()
    known: tuple[ConfirmedFault, ...] = ()
    frozen: tuple[tuple[str, date], ...] = ()
    faults: tuple[PersistentFault, ...] = ()
    misallocations: tuple[Misallocation, ...] = ()
    quiet: bool = True  # nothing stands out, not even a glitch or a fault that has ended

    def without_frozen(self, observation: Observation) -> Observation:
        """A frozen meter counts as failed."""
        layout = observation.layout
        frozen = {layout.stream_of_meter[tag]: f"has been frozen since {since}" for tag, since in self.frozen}
        if not frozen:
            return observation
        observation = observation.without(np.isin(np.arange(len(layout.streams)), list(frozen)))
        return replace(observation, problems=observation.problems | frozen)

    def in_force(self, layout: Layout, inherited: tuple[ConfirmedFault, ...]) -> tuple[ConfirmedFault, ...]:
        """Its own faults, and those of a later stage that concern other instruments."""
        own = {*layout.nodes, *(name for fault in self.known for name in fault.names)}
        return (*self.known, *(fault for fault in inherited if own.isdisjoint(fault.names)))


class Monitor:
    def __init__(self, history: History) -> None:
        self._history, self._layout = history, history.layout
        self.day = lru_cache(maxsize=history.remembered)(self._day)
        self.verdict = lru_cache(maxsize=history.layout.ahead + 1)(self._pool)

    @cached_property
    def _names(self) -> list[str]:
        return [*self._layout.instruments.values(), *self._layout.nodes]

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self._names)}

    def _day(self, day: date) -> DayEvidence | None:
        judged = self._history.judged(day)
        if judged is None or not judged[1].dof:
            return None
        return DayEvidence(self._layout, self._index, judged[0], judged[0].evidence(judged[1]))

    def _pool(self, today: date) -> Verdict:
        dates = self._history.window(today)
        if not self._history.has_days(dates, FEWEST_DAYS):
            return Verdict()
        days = list(map(self.day, dates))
        if len(days) - days.count(None) < FEWEST_DAYS:
            return Verdict()
        start = next(i for i, day in enumerate(days) if day)
        dates, days, blank = dates[start:], days[start:], np.zeros((5, len(self._names)))
        tables = np.concatenate([day.table if day else blank for day in days]).reshape(len(days), *blank.shape)
        score, information, odds = tables[:, 0], tables[:, 1], tables[:, 4]
        unit = np.exp(divide(*tables[:, 2:4].sum(axis=0)))  # the geometric mean of each suspect's noise
        of_odds, of_swings, lasting = self._priors
        odds = odds.max(axis=0)
        window = Window(
            score=score * unit,
            information=information * unit**2,
            cross=lambda j: np.array([day.cross(j) if day else blank[0] for day in days]) * unit * unit[j],
            odds=odds * of_odds,
            swing_odds=odds * of_swings,
            lasting=lasting,
            frozen_days=self._frozen_days(today),
        )
        faults, eventful = persistent_faults(window)
        return self._verdict(faults, dates, days, unit, eventful)

    @cached_property
    def _priors(self) -> tuple[Floats, Floats, Mask]:
        """What turns a single day's odds into those of a lasting fault, and of line pack; and `Window.lasting`."""
        nodes = list(self._layout.asset.nodes.values())
        odds, swing_odds, first = np.ones(len(self._names)), np.zeros(len(self._names)), len(self._names) - len(nodes)
        # At a node with a lag, a single day's odds are those of line pack, and not of a leak.
        lagged = np.array([bool(node.lag) and node.prior is None for node in nodes], dtype=bool)
        swing_odds[first:] = np.where(lagged, 1, _SWING_ODDS)
        odds[first:] = np.where(lagged, self._layout.usual_odds / _SWING_ODDS / LINE_PACK_ODDS, 1)
        gauges = {node.stock for node in nodes}
        return odds, swing_odds, np.array([name not in gauges for name in self._names])

    def _frozen_days(self, today: date) -> Indices:
        """A steady plant repeats its readings too, so a repeat only counts while most other meters move."""
        layout, history, frozen = self._layout, self._history, np.zeros(len(self._names), dtype=np.intp)
        dates = history.window(today)
        if not np.count_nonzero(history.observation(today).flows == history.observation(dates[-2]).flows):
            return frozen
        readings = np.array([history.observation(day).flows for day in dates])
        same = (readings[1:] == readings[:-1]) & (readings[1:] != 0)
        moving = (~same & (np.abs(readings[1:]) > 0)).sum(axis=1) > same.sum(axis=1)
        runs = np.cumprod((same & moving[:, None])[::-1], axis=0).sum(axis=0)
        frozen[[self._index[tag] for tag in layout.stream_of_meter]] = runs[list(layout.stream_of_meter.values())]
        return frozen

    def _verdict(
        self, faults: list[Persistent], dates: list[date], days: list[DayEvidence | None], unit: Floats, eventful: bool
    ) -> Verdict:
        layout, coverage = self._layout, self._layout.asset.coverage
        rows: list[PersistentFault] = []
        findings, known, frozen, moved = [], [], [], []
        for fault in faults:
            names, first = [self._names[i] for i in fault.suspects], int(fault.suspects[0])
            since, size, spread = (
                dates[fault.onset],
                float(fault.size * unit[first]),
                float(coverage * fault.sigma * unit[first]),
            )
            if names[0] in [row.subject for row in rows]:  # it only adds to the fault already told
                known.append(self._known(fault, names, unit, since))
                continue
            kind = self._kind(fault, names)
            rows.append(PersistentFault(kind, names[0], since, 100 * size, 100 * spread))
            if kind == "meter_failed":
                frozen.append((names[0], since))
                continue
            known.append(self._known(fault, names, unit, since))
            by_field = np.zeros(len(layout.fields)) + sum(
                day.moves(first) * daily * unit[first] for day, daily in zip(days, fault.daily, strict=True) if day
            )
            fields = np.union1d(layout.field[layout.feeds], np.flatnonzero(by_field))  # a product may bring gas in
            effects = [(layout.fields[i], float(by_field[i])) for i in fields]
            effects *= fault.shape in ("bias", "drift")
            moved += [Misallocation(names[0], *effect) for effect in effects]
            last = next(day for day in days[::-1] if day)
            message = persistent_message(layout, fault, names, since, size, spread, effects)
            holds = layout.asset.fault_action == "hold" and kind != "unsteady"
            findings.append(
                Finding(kind, names[0], message, size * last.amount(first), fault.probability, tuple(names[1:]), holds)
            )
        return Verdict(tuple(findings), tuple(known), tuple(frozen), tuple(rows), tuple(moved), not eventful)

    def _known(self, fault: Persistent, names: list[str], unit: Floats, since: date) -> ConfirmedFault:
        """A leak opens a node's balance, so one that is merely an alternative adds doubt and nothing else."""
        booked = np.array([i == 0 or name not in self._layout.node_index for i, name in enumerate(names)])
        mean = fault.mean * booked
        covariance = (
            np.diag(fault.square) - np.outer(fault.mean, mean) - np.outer(mean, fault.mean) + np.outer(mean, mean)
        )
        values, vectors = np.linalg.eigh(covariance)
        scale = unit[fault.suspects]
        return ConfirmedFault(names, mean * scale, vectors * np.sqrt(np.maximum(values, 0)) * scale[:, None], since)

    def _kind(self, fault: Persistent, names: list[str]) -> FindingKind:
        node = names[0] in self._layout.node_index
        if node and fault.shape not in ("bias", "drift"):
            return "unsteady"
        if len(names) > 1:
            return "ambiguous"
        if names[0] in self._layout.assumed:
            return "composition_drift"
        kinds: dict[str, FindingKind] = {"bias": "bias", "drift": "drift", "noise": "noise", "frozen": "meter_failed"}
        return "leak" if node else kinds[fault.shape]
