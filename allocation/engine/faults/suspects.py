"""An asset's meters, analysers and nodes as the suspects of one day."""

import numpy as np

from allocation.asset.model import Suspicion
from allocation.detection.evidence import LEAK_ODDS, Suspects
from allocation.detection.identification import Case
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.signs import signs_of
from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Floats, Mask, assemble, divide, or_zero

_FALSE_ZERO_ODDS = 0.2  # against a bias
LINE_PACK_ODDS = 0.3  # that a node with a lag gains or loses gas on a given day
_ASSUMED_SIGMA = 0.01  # the relative scale on which a fixed composition may be wrong


def case_of(observation: Observation, plain: Solution, *, zeros: bool = False) -> Case:
    """With `zeros`, a meter that reads zero is a suspect too, though the contract takes it for shut in."""
    layout, network = observation.layout, observation.layout.network
    weights = np.ones(network.size)
    if network.components:
        through = np.bincount(network.analysis + 1, np.abs(plain.values[: network.streams]), network.analyses + 1)
        weights[network.blocks[: network.analyses]] = through[1:, None]
    signs = signs_of(network, plain.values, layout.reversible)
    if layout.junctions:  # a correction may turn a pipe round, and its components with it
        signs[network.blocks[network.analyses :][layout.reversible[network.unanalysed]]] = 0
    return Case(plain, _suspects(observation, plain, zeros), signs, weights, layout.reading_units)


def _odds(stated: Suspicion, default: float) -> float:
    if not stated.suspect:
        return 0
    return default if stated.prior is None else stated.prior / (1 - stated.prior)


class _Lineup:
    """Who the suspects are: meters, then analysers' components, then nodes."""

    def __init__(self, layout: Layout, uncertain: Mask, shut: Mask, leaky: Mask) -> None:
        network, asset, default, width = layout.network, layout.asset, layout.usual_odds, layout.network.components
        self.meters = meters = np.flatnonzero(layout.metered & uncertain[: network.streams] | shut)
        self.shut = np.flatnonzero(shut[meters])
        self.nodes = np.where(network.target >= 0, network.target, network.source)[meters]
        self.relative = layout.meter_sigmas[0][meters] > 0
        meter_odds = np.array([_odds(asset.meters[layout.tags[i] or ""], default) for i in meters.tolist()], float)
        meter_odds[self.shut] *= _FALSE_ZERO_ODDS

        blocks = network.blocks[: network.analyses]
        self.analyser, self.component = analyser, component = np.nonzero(uncertain[blocks])
        self.partial = np.flatnonzero(np.isin(analyser, np.flatnonzero(layout.partial)))
        by_analysis = [_odds(asset.analysers[tag], default) for tag in layout.analysers]
        by_analysis += [default] * len(layout.fixed_streams)
        analyser_odds = np.array(by_analysis)[analyser] / np.bincount(analyser)[analyser]

        self.leaky = np.flatnonzero(leaky)
        nodes = [asset.nodes[layout.nodes[i]] for i in self.leaky.tolist()]
        leak_odds = [_odds(node, LINE_PACK_ODDS if node.lag else default * LEAK_ODDS) for node in nodes]
        self.odds = np.concatenate([meter_odds, analyser_odds, leak_odds])
        self.instruments = np.concatenate([meters, blocks[analyser, component]])
        self.variable = np.concatenate([self.instruments, np.full(len(nodes), -1)])
        self.names = [layout.instruments[i] for i in self.instruments.tolist()]
        self.names += [layout.nodes[i] for i in self.leaky.tolist()]
        forward = -1.0 * (shut & ~layout.reversible)[meters]
        self.sign = np.concatenate([forward, np.zeros(len(analyser)), [not node.lag for node in nodes]])

        # A shut-in stream with no analysis is held at no component flow. If it does flow, it carries the node's mix.
        self.bare = self.shut[np.isin(meters[self.shut], network.unanalysed)]
        self.in_measured = (
            np.concatenate(
                [meters, network.blocks[network.block[meters[self.bare]]].ravel(), blocks[analyser].ravel()]
            ),
            np.concatenate(
                [
                    np.arange(len(meters)),
                    self.bare.repeat(width),
                    (len(meters) + np.arange(len(analyser))).repeat(width),
                ]
            ),
        )
        width = max(width, 1)
        self.in_balances = (
            (self.leaky[:, None] * width + np.arange(width)).ravel(),
            (len(self.instruments) + np.arange(len(nodes))).repeat(width),
        )


def _suspects(observation: Observation, plain: Solution, zeros: bool) -> Suspects:
    layout, network, problem = observation.layout, observation.layout.network, plain.problem
    sigma = problem.errors.sigma.copy()
    if assumed := list(layout.assumed.values()):
        sigma[assumed] = _ASSUMED_SIGMA * problem.measured[assumed]
    uncertain = sigma > 0
    uncertain[network.streams :] &= problem.measured[network.streams :] < 1
    shut = (observation.flows == 0) & network.piped & ~layout.carried if zeros else np.zeros(network.streams, bool)
    mixes, node_sigma = _node_mixes(layout, plain), _node_sigmas(layout, plain)
    lineup = layout.memo.of(_Lineup, layout, uncertain, shut, node_sigma > 0)

    meters, odds, count, dense = lineup.meters, lineup.odds, len(lineup.odds), problem.balances.dense
    noise, entries = np.concatenate([sigma[lineup.instruments], node_sigma[lineup.leaky]]), [np.ones(len(meters))]
    if len(lineup.shut):
        noise[lineup.shut] = _along_idle_branches(layout, plain, node_sigma[:, None])[lineup.nodes[lineup.shut], 0]
        odds = odds * (noise > 0)
        entries.append(mixes[lineup.nodes[lineup.bare], : network.components].ravel())
    entries.append(_analyser_errors(observation, lineup).ravel())
    reading = np.zeros(count)
    reading[: len(meters)] = observation.flows[meters] * lineup.relative
    shape = len(problem.balances.equals), count
    return Suspects(
        names=lineup.names,
        in_measured=assemble(np.concatenate(entries), *lineup.in_measured, (network.size, count), dense),
        in_balances=assemble(mixes[lineup.leaky].ravel(), *lineup.in_balances, shape, dense),
        variable=lineup.variable,
        sigma=noise,
        odds=odds,
        sign=lineup.sign,
        reading=reading,
    )


def _analyser_errors(observation: Observation, lineup: _Lineup) -> Floats:
    """One component reads high. Normalising takes that from the others in proportion; a partial assay's rest does."""
    fractions, each = or_zero(observation.all_fractions)[lineup.analyser], np.arange(len(lineup.analyser))
    errors = fractions / (fractions[each, lineup.component] - 1)[:, None]
    if len(partial := lineup.partial):
        errors[partial] = 0
        errors[partial, -1:] = -(~np.isnan(observation.fractions[lineup.analyser[partial], -1:])).astype(float)
    errors[each, lineup.component] = 1
    return errors


def _node_mixes(layout: Layout, plain: Solution) -> Floats:
    """The composition of what passes through each node, which is what a leak there loses."""
    network = layout.network
    if not network.components:
        return np.ones((network.nodes, 1))
    passing = network.meeting @ np.abs(network.component_flows(plain.values))
    if layout.junctions:
        passing = _along_idle_branches(layout, plain, passing)
    return divide(passing, passing.sum(axis=1, keepdims=True), 1 / network.components)


def _along_idle_branches(layout: Layout, plain: Solution, by_node: Floats) -> Floats:
    """A node that nothing reaches takes the figures of the nearest that something does, along pipes that are open."""
    network, through = layout.network, layout.network.throughput(plain.values)
    pipes = network.meeting[:, np.flatnonzero(plain.problem.measured[: network.streams] != 0)]
    idle = through <= 1e-11 * through.max(initial=0)
    filled = np.where(idle[:, None], 0, by_node)
    while (reached := idle & (nearby := pipes @ (pipes.T @ filled)).any(axis=1)).any():
        filled[reached], idle = nearby[reached], idle & ~reached
    return np.where(idle[:, None], by_node, filled)


def _node_sigmas(layout: Layout, plain: Solution) -> Floats:
    """The noise in each node's total balance or, where no meter stands at it, 1% of its flow."""
    network = layout.network
    noise: Floats = np.sqrt(network.meeting @ plain.problem.errors.sigma[: network.streams] ** 2)
    if np.count_nonzero(noise) == len(noise):
        return noise
    return np.where(noise > 0, noise, 0.01 * network.throughput(or_zero(plain.reconciled)))
