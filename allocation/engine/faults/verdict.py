"""What monitoring says of one day: the faults in force, their findings, and the instruments' ordinary errors."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from allocation.detection.persistent import Persistent
from allocation.engine.faults.confirmed import ConfirmedFault
from allocation.engine.faults.messages import persistent_message
from allocation.engine.faults.offsets import ErrorModel
from allocation.engine.faults.windows import SearchedWindow
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.results import Finding, FindingKind, Misallocation, PersistentFault
from allocation.support.arrays import Floats

_NOTICE = timedelta(days=60)


@dataclass(frozen=True)
class Verdict:
    findings: tuple[Finding, ...] = ()
    known: tuple[ConfirmedFault, ...] = ()
    frozen: tuple[tuple[str, date], ...] = ()
    faults: tuple[PersistentFault, ...] = ()
    misallocations: tuple[Misallocation, ...] = ()
    quiet: bool = True  # nothing stands out, not even a glitch or a fault that has ended
    errors: ErrorModel | None = None  # None where every error is new each day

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


def verdict_on(layout: Layout, window: SearchedWindow) -> Verdict:
    coverage, unit, days = layout.asset.coverage, window.unit, window.days
    memory = layout.asset.monitoring.memory
    rows: list[PersistentFault] = []
    findings, known, frozen, moved = [], [], [], []
    for fault in window.faults:
        names, first = [window.names[i] for i in fault.suspects], int(fault.suspects[0])
        since, or_before = window.onset(fault)
        size, spread = float(fault.size * unit[first]), float(coverage * fault.sigma * unit[first])
        amount, of_truth = size, float(_of_truth(layout, names[:1], np.array([size]))[0])
        size, spread = size * of_truth, spread * of_truth**2
        if names[0] in [row.subject for row in rows]:  # it only adds to the fault already told
            known.append(_confirmed(layout, fault, names, unit, since))
            continue
        kind = _kind(layout, fault, names)
        rows.append(PersistentFault(kind, names[0], since, 100 * size, 100 * spread))
        if kind == "meter_failed":
            frozen.append((names[0], since))
            continue
        known.append(_confirmed(layout, fault, names, unit, since))
        by_field = np.zeros(len(layout.fields)) + sum(
            day.moves(first) * daily * unit[first] for day, daily in zip(days, fault.daily, strict=True) if day
        )
        fields = np.union1d(layout.field[layout.feeds], np.flatnonzero(by_field))  # a product may bring gas in
        effects = [(layout.fields[i], float(by_field[i])) for i in fields]
        effects *= fault.shape in ("bias", "drift")
        moved += [Misallocation(names[0], *effect) for effect in effects]
        last = next(day for day in days[::-1] if day)
        when = f"since {since} or before" if or_before else f"since about {since}"
        counted = "those days" if since >= window.dates[0] else f"the days since {window.dates[0]}"
        message = persistent_message(layout, fault, names, when, size, spread, effects, counted)
        if not or_before and layout.asset.learns_offsets and window.dates[-1] - since > memory - _NOTICE:
            message += (
                " Once its start is older than monitoring.memory, it may no longer show: have it mended before then,"
                " or record it with `allocation correct`."
            )
        holds = layout.asset.fault_action == "hold" and kind != "unsteady"
        findings.append(
            Finding(kind, names[0], message, amount * last.amount(first), fault.probability, tuple(names[1:]), holds)
        )
    quiet = not window.events
    return Verdict(tuple(findings), tuple(known), tuple(frozen), tuple(rows), tuple(moved), quiet, window.errors)


def _confirmed(layout: Layout, fault: Persistent, names: list[str], unit: Floats, since: date) -> ConfirmedFault:
    """A leak opens a node's balance, so one that is merely an alternative adds doubt and nothing else."""
    booked = np.array([i == 0 or name not in layout.node_index for i, name in enumerate(names)])
    mean = fault.mean * booked
    covariance = np.diag(fault.square) - np.outer(fault.mean, mean) - np.outer(mean, fault.mean) + np.outer(mean, mean)
    values, vectors = np.linalg.eigh(covariance)
    scale = unit[fault.suspects]
    root = vectors * np.sqrt(np.maximum(values, 0)) * scale[:, None]
    of_truth = _of_truth(layout, names, mean * scale)
    mean, root = mean * scale * of_truth, root * of_truth[:, None]
    return ConfirmedFault(names, mean, root, since, abs(fault.size) / (fault.sigma or np.inf), fault.shape)


def _of_truth(layout: Layout, names: list[str], sizes: Floats) -> Floats:
    """The window finds a meter's error as a share of its reading. This factor makes it a share of the truth."""
    meters = np.array([name in layout.stream_of_meter for name in names]) & (layout.asset.version > 1)
    return np.asarray(1 / np.maximum(1 - sizes * meters, 1e-6))


def _kind(layout: Layout, fault: Persistent, names: list[str]) -> FindingKind:
    node = names[0] in layout.node_index
    if node and fault.shape not in ("bias", "drift"):
        return "unsteady"
    if len(names) > 1:
        return "ambiguous"
    if names[0] in layout.assumed:
        return "composition_drift"
    kinds: dict[str, FindingKind] = {"bias": "bias", "drift": "drift", "noise": "noise", "frozen": "meter_failed"}
    return "leak" if node else kinds[fault.shape]
