"""A commingling node's analyses as a blend, for Stockton's splits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np

from allocation.chemometrics.splits import METHODS, Blend, Method, Split, split_all
from allocation.engine.problem.observations import Observation
from allocation.engine.problem.tables import nullable
from allocation.results import InferredSplit
from allocation.support.arrays import Floats, Indices, Mask, divide, or_zero


@dataclass(frozen=True, eq=False)
class Commingling:
    """`members` is feed by inlet: how much of each feed of the blend each inlet is."""

    observation: Observation
    node: int
    inlets: Indices
    members: Floats
    blend: Blend
    components: Indices | None  # that the component method goes by

    def split(self, method: Method) -> Split:
        """By inlet."""
        split = self.blend.split(method, self.components)
        return Split(split.shares @ self.members, self.members.T @ split.root)


def comminglings(observation: Observation, flows: Floats) -> list[Commingling]:
    """Those whose analyses allow a split. `flows` stands in for the outlets that have no reading."""
    flows = np.where(np.isnan(observation.flows), flows, observation.flows)
    return [mixed for node in observation.layout.commingling_nodes if (mixed := commingling(observation, node, flows))]


def split_rows(days: Sequence[Sequence[Commingling]]) -> list[tuple[InferredSplit, ...]]:
    """For each day of one asset, each method beside the metered split."""
    alike, found = defaultdict(list), defaultdict(list)
    for mixed in chain(*days):
        alike[mixed.blend.feeds, mixed.blend.kept.tobytes()].append(mixed)
    for group in alike.values():
        blends = [mixed.blend for mixed in group]
        for method in METHODS:
            for mixed, split in zip(group, split_all(blends, method, group[0].components), strict=True):
                found[mixed].append(split)
    return [tuple(row for mixed in day for row in _rows(mixed, found[mixed])) for day in days]


def _rows(mixed: Commingling, splits: list[Split]) -> Iterator[InferredSplit]:
    """No inlets are merged, so they are the feeds."""
    layout, readings = mixed.observation.layout, mixed.observation.flows[mixed.inlets]
    streams = [layout.streams[inlet] for inlet in mixed.inlets.tolist()]
    metered = nullable(readings / (readings.sum() or np.nan))
    for method, split in zip(METHODS, splits, strict=True):
        shares, spreads = nullable(split.shares), nullable(layout.asset.coverage * split.sigma)
        for stream, share, spread, read in zip(streams, shares, spreads, metered, strict=True):
            yield InferredSplit(
                layout.nodes[mixed.node], stream, method, None if spread is None else share, spread, read
            )


def commingling(observation: Observation, node: int, flows: Floats, known: Indices | None = None) -> Commingling | None:
    """None if the node's analyses do not allow a split. `flows` weights its outlets, and the inlets in `known`,
    which count as one feed.
    """
    # A node has few streams, so lists are quicker here than arrays.
    layout, fractions = observation.layout, observation.all_fractions
    inlets, outlets = (side[node][~layout.closed[side[node]]].tolist() for side in (layout.inlets, layout.outlets))
    two_way, analyses = list(filter(layout.reversible.item, inlets + outlets)), layout.network.analysis
    if two_way and not (layout.junctions and layout.junctions.junction[node] and (flows[two_way] > 0).all()):
        return None
    if layout.junctions:
        analyses = layout.junctions.analyses(flows, np.asarray(~np.isnan(fractions[:-1]).all(axis=1)))
    analysis = {i: analyses.item(i) for i in inlets + outlets}
    inlets = [i for i in inlets if observation.flows[i] != 0 or np.isfinite(fractions[analysis[i]]).any()]
    outlets = [i for i in outlets if observation.flows[i] != 0]

    # What an unmetered outlet of a few pure components takes cannot be known, so those are left out.
    backup = layout.asset.backup
    kept = np.array([name not in backup.exclude for name in layout.components], dtype=bool)
    for vent in [i for i in outlets if analysis[i] >= len(layout.analysers) and not layout.metered[i]]:
        kept &= fractions[analysis[vent]] == 0
        outlets.remove(vent)
    used = fractions.take([analysis[i] for i in inlets + outlets], axis=0)
    kept &= ~np.isnan(used.sum(axis=0))
    if not used.compress(kept, axis=1).any(axis=1).all():
        return None

    members, feeds = np.eye(len(inlets)), [{analysis[i]: 1.0} for i in inlets]
    if known is not None:
        merged = np.isin(inlets, known)
        together = merged * np.fmax(flows[inlets], 0)
        members, feeds = members[~merged], list(compress(feeds, ~merged))
        if together.any():
            members = np.vstack([members, together / together.sum()])
            feeds.append(_recipe([analysis[i] for i in inlets], together.tolist()))
    one_outlet = len({analysis[i] for i in outlets}) == 1
    leaving = [1.0 if one_outlet else max(float(flows[i]), 0) for i in outlets]
    if not sum(leaving) > 0 or all(feed == feeds[0] for feed in feeds):
        return None
    mixture = _recipe([analysis[i] for i in outlets], leaving)

    blend = _blend(observation, [*feeds, mixture], kept, spare=0 if one_outlet else len(outlets))
    if not one_outlet:  # the outlets' meters weight the mixture, so their errors are its errors too
        assert blend.roots is not None
        pulls = (used[len(inlets) :] - blend.fractions[-1]).T * observation.flow_sigma[outlets] / sum(leaving)
        blend.roots[-1, :, -len(outlets) :] = np.where(np.isnan(pulls), 0, pulls)
    named = [layout.components.index(name) for name in backup.components]
    return Commingling(observation, node, np.array(inlets), members, blend, np.array(named) if named else None)


def _recipe(analyses: list[int], amounts: list[float]) -> dict[int, float]:
    """How much of a feed, or of the mixture, each analysis describes."""
    recipe: dict[int, float] = {}
    for analysis, amount in zip(analyses, amounts, strict=True):
        if amount:
            recipe[analysis] = recipe.get(analysis, 0) + amount
    total = sum(recipe.values())
    return {analysis: amount / total for analysis, amount in recipe.items()}


def _blend(observation: Observation, recipes: list[dict[int, float]], kept: Mask, spare: int) -> Blend:
    """One row a recipe. The roots end in `spare` empty columns."""
    # As in `Errors`, an analysis's errors sum to zero, and `spread` may say how. A fixed composition is exact.
    width, most = len(kept), max(map(len, recipes))
    analyses, weights = np.zeros((len(recipes), most), np.intp), np.zeros((len(recipes), most, 1))
    for row, recipe in enumerate(recipes):
        analyses[row, : len(recipe)], weights[row, : len(recipe), 0] = list(recipe), list(recipe.values())
    fractions = (weights * or_zero(observation.all_fractions[analyses])).sum(axis=1)
    exact = np.zeros((len(observation.all_fractions) - len(observation.fractions), width))
    errors = weights * or_zero(np.concatenate([observation.fraction_sigma, exact])[analyses])
    spread = np.concatenate([observation.spread, exact])[analyses]
    shares = np.where(np.isnan(spread), errors**2, spread)
    parts = errors[..., None, :] * (np.eye(width) - divide(shares, shares.sum(axis=2, keepdims=True))[..., None])
    variance = np.where(errors > 0, errors**2, np.vecdot(parts, parts)).sum(axis=1)
    roots = np.zeros((len(recipes), width, width * most + spare))
    roots[..., : width * most] = parts.transpose(0, 2, 1, 3).reshape(len(recipes), width, -1)
    return Blend(fractions, np.sqrt(variance), kept, roots, whole=1.0)  # a partial assay may lack some components
