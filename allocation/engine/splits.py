"""A commingling node's analyses as a blend, for Stockton's splits."""

from dataclasses import dataclass

import numpy as np

from allocation.arrays import Floats, Indices, divide
from allocation.chemometrics.splits import METHODS, Blend, Method, Split
from allocation.engine.observations import Observation
from allocation.engine.tables import nullable
from allocation.reconciliation.errors import Errors
from allocation.results import InferredSplit


@dataclass(frozen=True)
class Commingling:
    """`members` is feed by inlet: how much of each feed of the blend each inlet is."""

    node: int
    inlets: Indices
    members: Floats
    blend: Blend
    components: Indices | None  # that the component method goes by

    def split(self, method: Method) -> Split:
        """By inlet."""
        split = self.blend.split(method, self.components)
        return Split(split.shares @ self.members, self.members.T @ split.root)


def commingling(observation: Observation, node: int, flows: Floats, known: Indices | None = None) -> Commingling | None:
    """None if the node's analyses do not allow a split. `flows` weights its outlets, and the inlets in `known`,
    which count as one feed.
    """
    layout, network = observation.layout, observation.layout.network
    inlets, outlets = layout.inlets[node], layout.outlets[node]
    if layout.reversible[np.concatenate([inlets, outlets])].any():
        return None
    fractions = observation.all_fractions
    analysed = np.isfinite(fractions).sum(axis=1) > 0
    inlets = inlets[analysed[network.analysis[inlets]] | (observation.flows[inlets] != 0)]
    outlets = outlets[observation.flows[outlets] != 0]

    # What an unmetered outlet of a few pure components takes cannot be known, so those are left out.
    vents = outlets[np.isin(outlets, layout.fixed_streams) & ~layout.metered[outlets]]
    kept = ~fractions[network.analysis[vents]].any(axis=0) & ~np.isin(layout.components, layout.asset.backup.exclude)
    outlets = np.setdiff1d(outlets, vents)
    kept &= ~np.isnan(fractions[network.analysis[np.concatenate([inlets, outlets])]]).any(axis=0)

    together = np.isin(inlets, known if known is not None else []) * np.maximum(np.nan_to_num(flows[inlets]), 0)
    alone = np.eye(len(inlets))[~np.isin(inlets, known if known is not None else [])]
    members = np.vstack([alone, together / together.sum()]) if together.any() else alone
    one_outlet = len(set(network.analysis[outlets].tolist())) == 1
    leaving = np.ones(len(outlets)) if one_outlet else np.maximum(flows[outlets], 0)
    used, place = np.unique(network.analysis[np.concatenate([inlets, outlets])], return_inverse=True)
    weights = np.zeros((len(members) + 1, len(used)))
    np.add.at(weights[:-1].T, place[: len(inlets)], members.T)
    np.add.at(weights[-1], place[len(inlets) :], divide(leaving, leaving.sum()))
    distinct = len(np.unique(weights[:-1], axis=0))
    if distinct < 2 or not leaving.sum() > 0 or not fractions[used][:, kept].any(axis=1).all():
        return None

    fractions = np.nan_to_num(fractions[used])
    sigma, roots = _errors(observation, used)
    blended = weights @ fractions
    roots = np.einsum("ba,ack->bcak", weights, roots).reshape(len(weights), network.components, -1)
    if not one_outlet:  # the outlets' meters weight the mixture, so their errors are its errors too
        pulls = (fractions[place[len(inlets) :]] - blended[-1]).T * np.nan_to_num(observation.flow_sigma[outlets])
        roots = np.concatenate([roots, np.zeros((len(roots), *pulls.shape))], axis=2)
        roots[-1, :, -len(outlets) :] = pulls / leaving.sum()
    named = [layout.components.index(name) for name in layout.asset.backup.components]
    blend = Blend(blended, np.sqrt(weights**2 @ sigma**2), kept, roots)
    return Commingling(node, inlets, members, blend, np.array(named) if named else None)


def _errors(observation: Observation, analyses: Indices) -> tuple[Floats, Floats]:
    """Each analysis's standard deviations, and a root of its covariance."""
    width = observation.layout.network.components
    sigma, roots = np.zeros((len(analyses), width)), np.zeros((len(analyses), width, width))
    for row, analysis in enumerate(analyses):
        if analysis < len(observation.fractions):
            sigma[row] = np.nan_to_num(observation.fraction_sigma[analysis])
            root = Errors(sigma[row], None, np.arange(width)[None], observation.spread[[analysis]]).root(dense=True)
            roots[row, :, : root.shape[1]] = root
    return np.where(sigma > 0, sigma, np.linalg.norm(roots, axis=2)), roots


def split_rows(observation: Observation, flows: Floats) -> tuple[InferredSplit, ...]:
    """Each method beside the metered split. `flows` stands in for the outlets that have no reading."""
    layout, rows = observation.layout, []
    flows = np.where(np.isnan(observation.flows), flows, observation.flows)
    for node in layout.commingling_nodes:
        if mixed := commingling(observation, node, flows):
            readings = observation.flows[mixed.inlets]
            metered = nullable(divide(readings, readings.sum(), np.nan))
            for method in METHODS:
                split = mixed.split(method)
                shares = nullable(np.where(np.isnan(split.sigma), np.nan, split.shares))
                for inlet, *figures in zip(
                    mixed.inlets, shares, nullable(layout.asset.coverage * split.sigma), metered, strict=True
                ):
                    rows.append(InferredSplit(layout.nodes[node], layout.streams[inlet], method, *figures))
    return tuple(rows)
