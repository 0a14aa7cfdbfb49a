"""The ways to put a figure on a feed that has no reading.

`reconciled` adds the feed's recent share to the one estimator. The contract methods each give the feed a figure of
their own; the node's other feeds then count at their readings, and the products are shared in proportion.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial

import numpy as np
from scipy import linalg, sparse, special

from allocation.apportion.settlement import Settlement
from allocation.asset.model import BackupMethod
from allocation.chemometrics.splits import Method
from allocation.engine.faults.confirmed import ConfirmedFault
from allocation.engine.faults.history import History, production
from allocation.engine.problem.observations import Observation
from allocation.engine.problem.splits import commingling
from allocation.reconciliation.forecast import change_correlation, forecast
from allocation.reconciliation.signs import noise_limit
from allocation.reconciliation.solver import Solution, solve
from allocation.support.arrays import Floats, Indices, Mask, assemble, selector
from allocation.support.wording import listed

_CONFLICT = 0.001  # a recent share that the day's data contradicts at this level is out of date
_MOST_CORRELATED = 10  # failed feeds whose forecasts are taken to err together
_MOST_SERIES = 40  # sound feeds that help to show how quickly shares change
_UNKNOWN_DAILY_CHANGE = 0.05
_DISPROVED = 0.1  # a reading that the balances correct by more than this share of it is not a good one


class Unusable(Exception):
    """The method cannot serve today. The message says why, as words that follow "because"."""


@dataclass(frozen=True)
class MeteredDay:
    """A day after its gross errors are corrected, and before any failed meter is replaced."""

    history: History
    day: date
    observation: Observation
    solution: Solution
    sound: Mask  # streams whose reading stands
    known: tuple[ConfirmedFault, ...] = ()  # the confirmed faults that the asset corrects

    @cached_property
    def missing(self) -> Mask:
        """Feeds with a failed meter, or with none."""
        unmeasured = np.isnan(self.observation.problem.measured[: len(self.sound)])
        return np.asarray(self.observation.layout.feeds & unmeasured)

    def without_faults(self, earlier: Floats) -> Floats:
        """A table of the days before this one, by stream, without the confirmed faults of the meters that have failed.

        A meter is often taken out because it reads wrong, and its backup must not carry the error on.
        """
        streams, table = self.observation.layout.stream_of_meter, earlier.copy()
        for fault in self.known:
            for ago, row in enumerate(table[::-1], 1):
                then = fault.on(self.day - timedelta(days=ago), self.day)
                for name, size in zip(then.names, then.mean, strict=True) if then else ():
                    if name in streams and self.missing[streams[name]]:
                        row[streams[name]] /= max(1 + size, 0.01)
        return table

    @cached_property
    def fault_sigma(self) -> Floats:
        """By stream, the relative standard deviation of what `without_faults` takes out."""
        streams, variance = self.observation.layout.stream_of_meter, np.zeros(len(self.sound))
        for fault in (fault for fault in self.known if fault.steady):
            for name, size, root in zip(fault.names, fault.mean, fault.root, strict=True):
                if name in streams:
                    variance[streams[name]] += root @ root / max(1 + size, 0.01) ** 2
        return np.sqrt(variance)


@dataclass(frozen=True)
class Estimate:
    method: BackupMethod
    solution: Solution
    settlement: Settlement | None = None
    from_history: tuple[int, ...] = ()  # the streams whose recent share was used


def estimate(metered: MeteredDay, method: BackupMethod) -> Estimate:
    if method == "reconciled":
        return _reconciled(metered)
    at_node: Callable[[MeteredDay, int, Indices], Settlement]
    missing = metered.missing
    if method == "last_good":
        at_node, missing = _last_good, missing & metered.observation.failed
    else:
        at_node = _by_difference if method == "by_difference" else partial(_by_split, method)
    targets, solution = metered.observation.layout.network.target, metered.solution
    parts = [
        at_node(metered, node, np.flatnonzero(missing & (targets == node))) for node in np.unique(targets[missing])
    ]
    if not parts:
        return Estimate("reconciled", solution)
    settlement = parts[0]
    for part in parts[1:]:
        settlement = settlement.joined(part)
    open_feeds = missing[settlement.streams] & ~solution.determined[settlement.streams]
    if method == "last_good" and open_feeds.any():  # nothing else knows these flows, so the balances take them too
        sigma = settlement.sigma(metered.observation.flow_sigma)[open_feeds]
        solution = _with_estimates(solution, settlement.streams[open_feeds], settlement.flows[open_feeds], sigma)
    return Estimate(method, solution, settlement)


def _reconciled(metered: MeteredDay) -> Estimate:
    layout, solution = metered.observation.layout, metered.solution
    failed = np.flatnonzero(metered.missing & layout.metered)
    if not len(failed) or not (total := production(layout, solution)) > 0:
        return Estimate("reconciled", solution)
    if layout.asset.version == 1:  # the day's own data keeps the error within the uncertainty, so its figures stand
        metered = replace(metered, known=())
    shares = metered.without_faults(metered.history.shares(metered.day))
    others = np.flatnonzero(layout.feeds & ~metered.missing)
    others = others[np.argsort(-metered.observation.flows[others], kind="stable")[:_MOST_SERIES]]
    expected = forecast(shares[:, np.concatenate([failed, others])])
    known = np.flatnonzero(~np.isnan(expected.value[: len(failed)]))
    if not len(known):
        return Estimate("reconciled", solution)

    streams, share = failed[known], expected.value[known]
    sigma = np.maximum(expected.sigma[known], 0.005 * np.abs(share) + 1e-4)  # a share that stood still may yet move
    sigma = np.hypot(sigma, metered.fault_sigma[streams] * share)
    correlation = change_correlation(shares[:, streams]) if 1 < len(streams) <= _MOST_CORRELATED else None
    informed = _with_estimates(solution, streams, share * total, sigma * total, correlation)
    gained = informed.dof - solution.dof
    if gained > 0 and informed.chi_square - solution.chi_square > special.chdtri(gained, _CONFLICT):
        return Estimate("reconciled", solution)
    return Estimate("reconciled", informed, from_history=tuple(streams.tolist()))


def _with_estimates(
    solution: Solution, streams: Indices, flows: Floats, sigma: Floats, correlation: Floats | None = None
) -> Solution:
    """Solve again, with estimates in the place of the missing readings."""
    problem, size = solution.problem, len(solution.values)
    measured, sigmas, start = problem.measured.copy(), problem.errors.sigma.copy(), solution.values.copy()
    measured[streams], sigmas[streams], start[streams] = flows, sigma, flows
    errors = replace(problem.errors, sigma=sigmas)
    if correlation is not None:
        # The failed meters' rows of the root give way to new, independent columns.
        others = sparse.diags_array(1.0 * ~np.isin(np.arange(size), streams))
        before = others if errors.correlation_root is None else others @ errors.correlation_root
        added = selector(streams, size, False) @ sparse.csr_array(np.linalg.cholesky(correlation))
        errors = replace(errors, correlation_root=sparse.hstack([before, added], format="csr"))
    return replace(solve(replace(problem, measured=measured, errors=errors, start=start)), doubt=solution.doubt)


def _read_inlets(metered: MeteredDay, node: int) -> Settlement:
    inlets = metered.observation.layout.inlets[node]
    read = inlets[metered.sound[inlets] & (metered.observation.flows[inlets] >= 0)]
    return Settlement.at_readings(read, metered.observation.flows)


def _last_good(metered: MeteredDay, node: int, feeds: Indices) -> Settlement:
    layout = metered.observation.layout
    max_age = layout.asset.backup.max_age
    readings = metered.without_faults(metered.history.good_readings(metered.day, max_age))[:, feeds]
    for column, feed in enumerate(feeds):
        for row in np.flatnonzero(~np.isnan(readings[:, column]))[::-1].tolist():
            if not _disproved(metered, len(readings) - row, feed, readings[row, column]):
                break
            readings[row, column] = np.nan
    expected, flows, sigma = forecast(readings), [], []
    for column, feed in enumerate(feeds):
        days = np.flatnonzero(~np.isnan(readings[:, column]))
        if not len(days) or readings[days[-1], column] < 0:
            raise Unusable(f"{layout.tags[feed]} has no good reading in the last {max_age.days} days")
        last, age = readings[days[-1], column], len(readings) - days[-1]
        spread = np.hypot(expected.sigma[column], expected.value[column] - last)
        if np.isnan(spread):
            changes = np.diff(readings[days, column]) ** 2 / np.diff(days)
            spread = np.sqrt(age * (changes.mean() if len(changes) else (_UNKNOWN_DAILY_CHANGE * last) ** 2))
        flows.append(last)
        sigma.append(np.hypot(max(spread, 0.005 * last), metered.fault_sigma[feed] * last))
    nothing = sparse.csr_array((len(feeds), len(layout.streams)))
    return _read_inlets(metered, node).joined(Settlement(feeds, np.array(flows), nothing, np.diag(sigma)))


def _disproved(metered: MeteredDay, ago: int, feed: int, reading: float) -> bool:
    """Whether an earlier day's balances rejected this reading. A meter that fails often gives part of a day first."""
    judged = metered.history.judged(metered.day - timedelta(days=ago))
    if judged is None or judged[1] is judged[0].plain:
        return False
    return bool(abs(judged[1].values[feed] - reading) > _DISPROVED * abs(reading))


def _by_difference(metered: MeteredDay, node: int, feeds: Indices) -> Settlement:
    layout, solution, sound = metered.observation.layout, metered.solution, metered.sound
    inlets, outlets = np.setdiff1d(layout.inlets[node], feeds), layout.outlets[node]
    streams, signs = np.concatenate([inlets, outlets]), np.repeat([-1.0, 1.0], [len(inlets), len(outlets)])
    flows = np.where(sound, metered.observation.flows, solution.reconciled[: len(sound)])[streams]
    if len(feeds) > 1 or np.isnan(flows).any():
        raise Unusable(f"more than one flow at {layout.nodes[node]} is unknown")
    read = sound[streams]
    gain = assemble(signs[read], np.zeros(read.sum(), np.intp), streams[read], (1, len(sound)), False)
    settlement = Settlement(feeds, np.array([signs @ flows]), gain, solution.sigma[streams[~read]][None])
    if settlement.flows[0] < -noise_limit(1) * settlement.sigma(metered.observation.flow_sigma)[0]:
        raise Unusable(f"the difference at {layout.nodes[node]} is negative")
    return _read_inlets(metered, node).joined(replace(settlement, flows=np.maximum(settlement.flows, 0)))


def _by_split(method: Method, metered: MeteredDay, node: int, feeds: Indices) -> Settlement:
    """The inlets that are known count as one feed, so only the unknown ones rest on the compositions."""
    observation, layout = metered.observation, metered.observation.layout
    count, known = len(layout.streams), np.setdiff1d(layout.inlets[node], feeds)
    flows = np.where(metered.sound, observation.flows, metered.solution.reconciled[:count])
    if not (flows[known] != 0).any() and len(feeds) == 1:
        return Settlement.at_readings(np.arange(0), flows)  # a lone feed owns everything
    mixed = None if np.isnan(flows[known]).any() else commingling(observation, node, flows, known)
    total = metered.solution.values[layout.outlets[node]].sum()
    if mixed is None or not total > 0:
        raise Unusable(f"the analyses around {layout.nodes[node]} do not allow a split")
    split = mixed.split(method)
    if np.isnan(split.sigma).any():
        raise Unusable(f"{listed([layout.streams[i] for i in mixed.inlets])} are too alike to separate")
    # Within the known inlets, the meters set the proportions.
    read = np.isin(mixed.inlets, known) & metered.sound[mixed.inlets]
    inside = np.isin(mixed.inlets, known) * mixed.members[-1]
    moves = (np.diag(inside) - np.outer(inside, inside)) * (split.shares @ np.isin(mixed.inlets, known))
    relative = np.zeros(len(inside))
    relative[read & (inside > 0)] = 1 / flows[mixed.inlets][read & (inside > 0)]
    gain = sparse.csr_array(total * moves * relative) @ selector(mixed.inlets, count, False).T
    return Settlement(mixed.inlets, total * split.shares, gain, total * _compact(split.root))


def _compact(root: Floats) -> Floats:
    """A root of the same covariance with no more columns than rows."""
    return np.asarray(linalg.qr(root.T, mode="r")[0][: len(root)].T)
