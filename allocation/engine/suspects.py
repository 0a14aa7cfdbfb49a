"""An asset's meters, analysers and nodes as the suspects of one day."""

import numpy as np

from allocation.arrays import Floats, Indices, Matrix, assemble, divide
from allocation.asset.model import Suspicion
from allocation.detection.evidence import LEAK_ODDS, Suspects
from allocation.detection.identification import Case
from allocation.engine.layout import Layout
from allocation.engine.observations import Observation
from allocation.reconciliation.signs import signs_of
from allocation.reconciliation.solver import Solution

_FALSE_ZERO_ODDS = 0.2  # against a bias
LINE_PACK_ODDS = 0.3  # that a node with a lag gains or loses gas on a given day
_ASSUMED_SIGMA = 0.01  # the relative scale on which a fixed composition may be wrong


def case_of(observation: Observation, plain: Solution, *, zeros: bool = False) -> Case:
    """With `zeros`, a meter that reads zero is a suspect too, though the contract takes it for shut in."""
    layout, network = observation.layout, observation.layout.network
    weights = np.ones(network.size)
    analysed = network.analysis >= 0
    through = np.bincount(
        network.analysis[analysed], np.abs(plain.values[: network.streams][analysed]), network.analyses
    )
    weights[network.blocks[: network.analyses]] = through[:, None]
    units = np.ones(network.size)
    units[network.blocks] = 100 * (np.arange(network.components) < len(layout.asset.components))
    signs = signs_of(network, plain.values, layout.reversible)
    return Case(plain, _suspects(observation, plain, zeros), signs, weights, units)


def _odds(stated: Suspicion, default: float) -> float:
    if not stated.suspect:
        return 0
    return default if stated.prior is None else stated.prior / (1 - stated.prior)


def _suspects(observation: Observation, plain: Solution, zeros: bool) -> Suspects:
    layout, network, asset = observation.layout, observation.layout.network, observation.layout.asset
    problem, sigma = plain.problem, plain.problem.errors.sigma.copy()
    assumed = list(layout.assumed.values())
    sigma[assumed] = _ASSUMED_SIGMA * problem.measured[assumed]
    default = layout.usual_odds
    mixes, node_sigma = _node_mixes(layout, plain), _node_sigmas(layout, plain)

    shut = (observation.flows == 0) & network.piped & ~layout.carried & zeros
    meters = np.flatnonzero(layout.metered & (sigma[: network.streams] > 0) | shut)
    odds = [_odds(asset.meters[layout.tags[i] or ""], default) for i in meters.tolist()]
    odds = [prior * (_FALSE_ZERO_ODDS if zero else 1) for prior, zero in zip(odds, shut[meters], strict=True)]
    nodes = np.where(network.target >= 0, network.target, network.source)[meters]
    meter_sigma = np.where(shut[meters], node_sigma[nodes], sigma[meters])
    rows, columns, entries = [meters], [np.arange(len(meters))], [np.ones(len(meters))]
    # A shut-in stream with no analysis is held at no component flow. If it does flow, it carries the node's mix.
    bare = np.flatnonzero(shut[meters] & np.isin(meters, network.unanalysed))
    rows.append(network.blocks[network.block[meters[bare]]].ravel())
    columns.append(np.repeat(bare, network.components))
    entries.append(mixes[nodes[bare], : network.components].ravel())

    blocks = network.blocks[: network.analyses]
    analyser, component = np.nonzero((sigma[blocks] > 0) & (problem.measured[blocks] < 1))
    counts = np.bincount(analyser, minlength=len(blocks))
    by_analysis = [_odds(asset.analysers[tag], default) for tag in layout.analysers] + [default] * len(
        layout.fixed_streams
    )
    odds += [by_analysis[i] / counts[i] for i in analyser.tolist()]
    rows.append(blocks[analyser].ravel())
    columns.append(np.repeat(len(meters) + np.arange(len(analyser)), network.components))
    entries.append(_analyser_errors(observation, analyser, component).ravel())

    variable = np.concatenate([meters, blocks[analyser, component]])
    leaky = np.flatnonzero(node_sigma > 0)
    places_of_leaks = [asset.nodes[layout.nodes[i]] for i in leaky.tolist()]
    odds += [_odds(node, LINE_PACK_ODDS if node.lag else default * LEAK_ODDS) for node in places_of_leaks]
    count, dense = len(odds), problem.balances.dense
    places = np.concatenate(rows), np.concatenate(columns)
    in_measured = assemble(np.concatenate(entries), *places, (network.size, count), dense)
    sign = np.concatenate(
        [
            -1.0 * (shut & ~layout.reversible)[meters],
            np.zeros(len(analyser)),
            [not node.lag for node in places_of_leaks],
        ]
    )
    return Suspects(
        names=[layout.instruments[i] for i in variable.tolist()] + [layout.nodes[i] for i in leaky.tolist()],
        in_measured=in_measured,
        in_balances=_leaks(mixes, leaky, (len(problem.balances.equals), count), dense),
        variable=np.concatenate([variable, np.full(len(leaky), -1)]),
        sigma=np.concatenate([meter_sigma, sigma[variable[len(meters) :]], node_sigma[leaky]]),
        odds=np.array(odds) * np.concatenate([meter_sigma > 0, np.ones(count - len(meters))]),
        sign=sign,
        reading=np.append(
            observation.flows[meters] * (layout.meter_sigmas[0][meters] > 0), np.zeros(count - len(meters))
        ),
    )


def _analyser_errors(observation: Observation, analyser: Indices, component: Indices) -> Floats:
    """One component reads high. Normalising takes that from the others in proportion; a partial assay's rest does."""
    fractions, each = np.nan_to_num(observation.all_fractions[analyser]), np.arange(len(analyser))
    errors = -fractions / (1 - fractions[each, component])[:, None]
    partial = np.isin(analyser, np.flatnonzero(observation.layout.partial))
    errors[partial] = 0
    errors[partial, -1:] = -(~np.isnan(observation.fractions[analyser[partial], -1:])).astype(float)
    errors[each, component] = 1
    return errors


def _leaks(mixes: Floats, nodes: Indices, shape: tuple[int, int], dense: bool) -> Matrix:
    width = mixes.shape[1]
    rows = (nodes[:, None] * width + np.arange(width)).ravel()
    return assemble(
        mixes[nodes].ravel(), rows, np.repeat(np.arange(shape[1] - len(nodes), shape[1]), width), shape, dense
    )


def _node_mixes(layout: Layout, plain: Solution) -> Floats:
    """The composition of what passes through each node, which is what a leak there loses."""
    network = layout.network
    if not network.components:
        return np.ones((network.nodes, 1))
    nodes, streams, _ = network.ends
    passing = np.zeros((network.nodes, network.components))
    np.add.at(passing, nodes, np.abs(network.component_flows(plain.values)[0][streams]))
    return divide(passing, passing.sum(axis=1, keepdims=True), 1 / network.components)


def _node_sigmas(layout: Layout, plain: Solution) -> Floats:
    """The noise in each node's total balance or, where no meter stands at it, 1% of its flow."""
    network = layout.network
    nodes, streams, _ = network.ends
    noise = np.sqrt(np.bincount(nodes, plain.problem.errors.sigma[streams] ** 2, network.nodes))
    return np.where(noise > 0, noise, 0.01 * network.throughput(np.nan_to_num(plain.reconciled)))
