"""The trailing window's verdict on today: persistent faults, their findings, and the correction for them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from allocation.arrays import Floats, Indices, Mask, divide
from allocation.detection.evidence import Correction, Evidence
from allocation.detection.identification import Case
from allocation.detection.persistent import Persistent, Window, persistent_faults
from allocation.engine.gross_errors import ACTIONS
from allocation.engine.history import History
from allocation.engine.layout import Layout
from allocation.engine.suspects import LINE_PACK_ODDS
from allocation.engine.wording import listed
from allocation.results import Finding, FindingKind, Misallocation, PersistentFault

FEWEST_DAYS = 3
_SWING_ODDS = 10  # of line pack at a node, against a leak there


@dataclass(frozen=True)
class Known:
    """A persistent fault's size today, for each of the suspects that it might be, relative to the true value."""

    names: list[str]
    mean: Floats
    root: Floats
    since: date


@dataclass(frozen=True)
class Watch:
    findings: tuple[Finding, ...] = ()
    known: tuple[Known, ...] = ()
    frozen: tuple[tuple[str, date], ...] = ()
    faults: tuple[PersistentFault, ...] = ()
    misallocations: tuple[Misallocation, ...] = ()
    quiet: bool = True  # nothing stands out, not even a glitch or a fault that has ended


def true_values(layout: Layout, case: Case, values: Floats) -> Floats:
    """What each suspect's size is relative to: its variable, or the flow through its node."""
    truth, leaks = values[case.suspects.variable], case.suspects.leak.nonzero()[0]
    truth[leaks] = layout.network.throughput(values)[[layout.node_index[case.suspects.names[i]] for i in leaks]]
    return truth


def correction_for(layout: Layout, case: Case, known: tuple[Known, ...]) -> Correction | None:
    """Of those known faults whose suspects are in this case."""
    place = {name: i for i, name in enumerate(case.suspects.names)} if known else {}
    names = [name for fault in known for name in fault.names]
    here = np.array([name in place for name in names], dtype=bool)
    if not here.any():
        return None
    suspects = np.array([place[name] for name in names if name in place])
    mean, root = np.concatenate([f.mean for f in known])[here], linalg.block_diag(*(f.root for f in known))[here]
    variables = case.suspects.variable[suspects]
    # A reading is (1 + size) times the truth.
    read = divide(case.plain.problem.measured[variables], np.maximum(1 + mean, 0.01))
    truth = np.where(variables < 0, true_values(layout, case, case.plain.values)[suspects], read)
    return Correction(suspects, mean * truth, root * truth[:, None])


class _Day:
    """A day's evidence for relative faults, by the monitor's list of suspects.

    The rows of `table` are the score, the information, the log of the noise, 1 where there is noise, and the odds.
    """

    def __init__(self, layout: Layout, index: dict[str, int], case: Case, evidence: Evidence) -> None:
        self._layout, self._case, self.evidence, self._count = layout, case, evidence, len(index)
        self._places = np.array(list(map(index.__getitem__, case.suspects.names)), dtype=np.intp)
        self._truth = truth = true_values(layout, case, evidence.near.values)
        noise = divide(case.suspects.sigma, np.abs(truth))
        rows = evidence.score * truth, evidence.information * truth**2, np.log(noise + (noise == 0)), noise > 0
        self.table = np.zeros((5, len(index)))
        self.table[:, self._places] = *rows, case.suspects.odds
        self._crosses: dict[int, Floats] = {}
        self._moved: dict[int, Floats] = {}

    @cached_property
    def _own(self) -> dict[int, int]:
        return {place: i for i, place in enumerate(self._places.tolist())}

    def cross(self, suspect: int) -> Floats:
        if suspect not in self._crosses:
            self._crosses[suspect] = cross = np.zeros(self._count)
            if self.table[1, suspect]:
                own = self._own[suspect]
                cross[self._places] = self.evidence.cross_information(np.array([own]))[:, 0] * self._truth
                cross *= self._truth[own]
        return self._crosses[suspect]

    def moves(self, suspect: int) -> Floats:
        if suspect not in self._moved:
            self._moved[suspect] = self._moves(suspect)
        return self._moved[suspect]

    def amount(self, suspect: int) -> float:
        """A relative fault of 1 in the asset's unit."""
        own = self._own.get(suspect)
        if own is None:
            return 0.0
        variable = self._case.suspects.variable[own]
        return float(self._truth[own] * (self._case.weights[variable] if variable >= 0 else 1))

    def _moves(self, suspect: int) -> Floats:
        """What a relative fault of 1 adds to each field's allocations under plain least squares."""
        layout, own = self._layout, self._own.get(suspect)
        if own is None:
            return np.zeros(len(layout.fields))
        count, network = len(layout.streams), layout.network
        change = -self.evidence.response(np.array([own]))[:count, 0] * self._truth[own]
        flows = self.evidence.near.values[:count]
        fed, moved = (
            np.bincount(layout.field[layout.feeds], part[layout.feeds], len(layout.fields)) for part in (flows, change)
        )
        sold = (network.source >= 0) & (network.target < 0)
        read = ~np.isnan(self._case.plain.problem.measured[:count]) & (layout.asset.allocation.settle == "measured")
        at_fault = (np.arange(count) == self._case.suspects.variable[own]) * self._truth[own]
        return np.asarray(moved + divide(fed, fed.sum()) * (np.where(read, at_fault, change)[sold].sum() - moved.sum()))


class Monitor:
    def __init__(self, history: History) -> None:
        self._history, self._layout = history, history.layout
        self.day = lru_cache(maxsize=history.layout.asset.monitoring.window.days + 1)(self._day)

    @cached_property
    def _names(self) -> list[str]:
        return [*self._layout.instruments.values(), *self._layout.nodes]

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self._names)}

    def _day(self, day: date) -> _Day | None:
        judged = self._history.judged(day)
        if judged is None or not judged[1].dof:
            return None
        return _Day(self._layout, self._index, judged[0], judged[0].evidence(judged[1]))

    def watch(self, today: date) -> Watch:
        dates = self._history.window(today)
        if not self._history.has_days(dates, FEWEST_DAYS):
            return Watch()
        days = list(map(self.day, dates))
        if len(days) - days.count(None) < FEWEST_DAYS:
            return Watch()
        start = next(i for i, day in enumerate(days) if day)
        dates, days, blank = dates[start:], days[start:], np.zeros((5, len(self._names)))
        score, information, log_noise, noisy, odds = np.array([day.table if day else blank for day in days]).swapaxes(
            0, 1
        )
        unit = np.exp(divide(log_noise.sum(axis=0), noisy.sum(axis=0)))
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
        return self._watch(faults, dates, days, unit, eventful)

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

    def _watch(
        self, faults: list[Persistent], dates: list[date], days: list[_Day | None], unit: Floats, eventful: bool
    ) -> Watch:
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
            effects = [(layout.fields[i], float(by_field[i])) for i in np.unique(layout.field[layout.feeds])]
            effects *= fault.shape in ("bias", "drift")
            moved += [Misallocation(names[0], *effect) for effect in effects]
            last = next(day for day in days[::-1] if day)
            message = _message(layout, fault, names, since, size, spread, effects)
            holds = layout.asset.gross_errors.action == "hold" and kind != "unsteady"
            findings.append(
                Finding(kind, names[0], message, size * last.amount(first), fault.probability, tuple(names[1:]), holds)
            )
        return Watch(tuple(findings), tuple(known), tuple(frozen), tuple(rows), tuple(moved), not eventful)

    def _known(self, fault: Persistent, names: list[str], unit: Floats, since: date) -> Known:
        """A leak opens a node's balance, so one that is merely an alternative adds doubt and nothing else."""
        booked = np.array([i == 0 or name not in self._layout.node_index for i, name in enumerate(names)])
        mean = fault.mean * booked
        covariance = (
            np.diag(fault.square) - np.outer(fault.mean, mean) - np.outer(mean, fault.mean) + np.outer(mean, mean)
        )
        values, vectors = np.linalg.eigh(covariance)
        scale = unit[fault.suspects]
        return Known(names, mean * scale, vectors * np.sqrt(np.maximum(values, 0)) * scale[:, None], since)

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


def _message(
    layout: Layout,
    fault: Persistent,
    names: list[str],
    since: date,
    size: float,
    spread: float,
    effects: list[tuple[str, float]],
) -> str:
    name, amount, way = names[0], f"{abs(size):.2%} ± {spread:.2%}", "high" if size > 0 else "low"
    when = f"since {since} or before" if fault.onset == 0 else f"since about {since}"
    remedy = "check the analyser" if name not in layout.stream_of_meter else "have the meter checked"
    if name in layout.node_index and not effects:
        claim, remedy = f"{name} has been packing and unpacking {when}", "give the node a `lag` or a `stock` that fits"
    elif name in layout.node_index:
        claim, remedy = f"{name} has lost {amount} of its flow {when}", "look for a leak or an unmetered offtake there"
    elif name in layout.assumed:
        claim, remedy = f"the assumed {name} has been {amount} too {way} {when}", "sample the stream, and update it"
    elif fault.shape == "bias":
        claim = f"{name} has read {amount} {way} {when}"
    elif fault.shape == "drift":
        claim = f"{name} has drifted {when}, and now reads {amount} {way}"
    else:
        claim = f"{name} has been far noisier than its stated uncertainty {when}"
    odds = f"(probability {min(fault.probability, 0.99):.0%})"
    if len(names) > 1:
        others = [f"the node {other}" if other in layout.node_index else other for other in names[1:]]
        rest = listed(others, "or")
        message = f"Most likely {claim} {odds}, but the data cannot rule out {rest}: check them in that order."
    else:
        message = f"{claim[0].upper() + claim[1:] if name in layout.assumed else claim} {odds}: {remedy}."
    if largest := sorted(effects, key=lambda effect: -abs(effect[1]))[:4]:
        parts = [f"{field} {'+' if quantity > 0 else '-'}{layout.amount(abs(quantity))}" for field, quantity in largest]
        message += f" Uncorrected, those days misallocate {listed(parts)}; days already published are left as they are."
    action = layout.asset.gross_errors.action
    return (
        f"{message} {ACTIONS['correct' if action == 'hold' and name in layout.node_index and not effects else action]}"
    )
