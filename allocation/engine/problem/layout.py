"""An asset's names and settings as the arrays that the numerical packages take. Built once for all days."""

from functools import cached_property

import numpy as np
from scipy import sparse

from allocation.asset.model import REMAINDER, Asset
from allocation.asset.values import Uncertainty
from allocation.detection.evidence import default_odds
from allocation.engine.problem.inventory_streams import closing, mix, opening, transit
from allocation.reconciliation.errors import correlation_root
from allocation.reconciliation.junctions import Junctions
from allocation.reconciliation.network import OUTSIDE, Network
from allocation.support.arrays import DENSE_LIMIT, Floats, Indices, Mask, Matrix, assemble
from allocation.support.memo import Memo

_AHEAD = 32  # days of a small asset that are prepared together


class Layout:
    """The network's analyses are the analysers that are in use, then the streams' fixed compositions."""

    def __init__(self, asset: Asset) -> None:
        asset = asset if asset.balances_components or not asset.components else _without_components(asset)
        self.asset, self.memo = asset, Memo()
        streams = list(asset.streams.values())
        self.streams, self.nodes = list(asset.streams), list(asset.nodes)
        self.stream_index = {name: i for i, name in enumerate(self.streams)}
        self.tags = [stream.meter for stream in streams]
        self.stream_of_meter = {tag: i for i, tag in enumerate(self.tags) if tag}
        self.metered = np.array([tag is not None for tag in self.tags])
        self.reversible = np.array([stream.reversible for stream in streams])
        self.closed = np.array([stream.closed for stream in streams])

        self.analysers = list(dict.fromkeys(stream.analyser for stream in streams if stream.analyser))
        self.analyser_index = {tag: i for i, tag in enumerate(self.analysers)}
        self.partial = np.array([asset.analysers[tag].partial for tag in self.analysers], dtype=bool)
        self.components = [*asset.components, *[REMAINDER] * any(a.partial for a in asset.analysers.values())]
        self.fixed_streams = [i for i, stream in enumerate(streams) if stream.composition is not None]

        self.node_index = {name: i for i, name in enumerate(self.nodes)}
        analysis = np.array([self.analyser_index.get(stream.analyser or "", -1) for stream in streams])
        analysis[self.fixed_streams] = len(self.analysers) + np.arange(len(self.fixed_streams))
        self.network = Network(
            nodes=len(self.nodes),
            source=np.array([self.node_index.get(stream.source or "", OUTSIDE) for stream in streams]),
            target=np.array([self.node_index.get(stream.target or "", OUTSIDE) for stream in streams]),
            components=len(self.components),
            analyses=len(self.analysers) + len(self.fixed_streams),
            analysis=analysis,
            constraints=self._constraints(),
            equals=np.array([constraint.equals for constraint in asset.constraints], dtype=float),
        )

        self.holding_nodes = [i for i, node in enumerate(asset.nodes.values()) if node.lag or node.stock]
        held = {i: self.nodes[i] for i in self.holding_nodes}
        self.openings = {
            i: self.stream_index[opening(name)] for i, name in held.items() if opening(name) in self.stream_index
        }
        self.carried = np.isin(np.arange(len(streams)), list(self.openings.values()))
        self.retained = np.isin(self.streams, [part(name) for name in held.values() for part in (closing, transit)])
        self.imagined = np.isin(self.analysers, [part(name) for name in held.values() for part in (opening, mix)])
        self.feeds = (self.network.source == OUTSIDE) & self.network.piped & ~self.carried
        self.ahead = _AHEAD if self.network.size <= DENSE_LIMIT else 0
        self.lagged = any(node.lag for node in asset.nodes.values())
        self.usual_odds = default_odds(len(self.stream_of_meter) + len(self.analysers))

        # A reversible product brings gas in when it runs backward, and that gas needs an owner too.
        owners = {
            i: stream.field or name
            for i, (name, stream) in enumerate(asset.streams.items())
            if self.network.piped[i] and (stream.source is None or (stream.reversible and stream.target is None))
        }
        self.fields = sorted(set(owners.values()))  # by name, so that ties in rounding ignore the file's order
        field_index = {name: i for i, name in enumerate(self.fields)}
        self.field = np.full(len(streams), -1)
        self.field[list(owners)] = [field_index[name] for name in owners.values()]

    def _constraints(self) -> Matrix:
        terms = [
            (row, self.stream_index[stream], weight)
            for row, constraint in enumerate(self.asset.constraints)
            for stream, weight in constraint.terms.items()
        ]
        rows, columns, weights = np.array(terms).reshape(-1, 3).T
        shape = len(self.asset.constraints), len(self.streams)
        return assemble(weights, rows.astype(np.intp), columns.astype(np.intp), shape, False)

    @cached_property
    def junctions(self) -> Junctions | None:
        """None if there is no junction, or nothing to mix."""
        mixes = [len(self.components) > 1 and self.asset.is_junction(name) for name in self.nodes]
        return Junctions(self.network, np.array([*mixes, False]), self.reversible) if any(mixes) else None

    @cached_property
    def meter_sigmas(self) -> tuple[Floats, Floats]:
        """For each stream, the relative and the absolute part of its meter's standard deviation."""
        return self._sigmas([self.asset.meters[tag].uncertainty if tag else None for tag in self.tags])

    @cached_property
    def analyser_sigmas(self) -> tuple[Floats, Floats]:
        """The same by analyser and listed component; the absolute part as a fraction. NaN if it is not measured."""
        asset = self.asset
        stated = [asset.analysers[tag].uncertainty_of(name) for tag in self.analysers for name in asset.components]
        relative, absolute = (part.reshape(len(self.analysers), len(asset.components)) for part in self._sigmas(stated))
        return relative, absolute / 100

    def _sigmas(self, stated: list[Uncertainty | None]) -> tuple[Floats, Floats]:
        amounts = np.array([np.nan if u is None else u.amount for u in stated]) / self.asset.coverage
        relative = np.array([u is not None and u.relative for u in stated], dtype=bool)
        return amounts * relative, amounts * ~relative

    @cached_property
    def mass_per_unit(self) -> Floats:
        """By analyser and listed component: the molar mass on a mole basis, 1 on a mass basis."""
        asset = self.asset
        molar = np.array([asset.molar_mass(name) or np.nan for name in asset.components])
        by_mole = np.array([asset.analysers[tag].basis == "mole" for tag in self.analysers], dtype=bool)
        return np.where(by_mole[:, None], molar, 1.0)

    @cached_property
    def spread(self) -> tuple[Mask | None, Floats]:
        """The analysers, if any, whose `Errors.spread` is their analysis; and that of the others."""
        raw = np.array([self.asset.analysers[tag].stated_for == "raw" for tag in self.analysers], bool) & ~self.partial
        width = len(self.components)
        usual = np.where(self.partial[:, None], np.arange(width) == width - 1, np.nan)
        return raw[:, None] if raw.any() else None, usual

    @cached_property
    def reading_units(self) -> Floats:
        """What turns each variable into what was read: 100 for a fraction, and 0 for a partial assay's remainder."""
        units = np.ones(self.network.size)
        units[self.network.blocks] = 100 * (np.arange(len(self.components)) < len(self.asset.components))
        return units

    @cached_property
    def fixed_fractions(self) -> Floats:
        fractions = np.zeros((len(self.fixed_streams), len(self.components)))
        for row, stream in zip(fractions, self.fixed_streams, strict=True):
            given = self.asset.streams[self.streams[stream]].composition or {}
            row[:] = [given.get(name, 0) / 100 for name in self.components]
            if len(self.components) > len(self.asset.components):
                row[-1] = max(1 - row.sum(), 0)
            row /= row.sum()
        return fractions

    @cached_property
    def correlation_root(self) -> Matrix | None:
        if not self.asset.correlations:
            return None
        index = {name: i for i, name in self.instruments.items()}
        pairs = [(index[a], index[b], r) for a, b, r in self.asset.correlations if a in index and b in index]
        first, second, values = np.array(pairs).reshape(-1, 3).T
        size = self.network.size
        upper = assemble(values, first.astype(np.intp), second.astype(np.intp), (size, size), False)
        return correlation_root(upper + upper.T + sparse.eye_array(size))

    @cached_property
    def instruments(self) -> dict[int, str]:
        """The variables that an instrument measures, and their names as a finding's subject."""
        names = {i: tag for tag, i in self.stream_of_meter.items()}
        for tag, block in zip(self.analysers, self.network.blocks.tolist(), strict=False):
            names |= {i: f"{tag}:{name}" for i, name in zip(block, self.asset.components, strict=False)}
        return names | {variable: name for name, variable in self.assumed.items()}

    @cached_property
    def assumed(self) -> dict[str, int]:
        """The fractions of feeds' fixed compositions, which may drift from what the asset file says."""
        blocks = self.network.blocks[len(self.analysers) : self.network.analyses]
        return {
            f"{self.streams[stream]}:{name}": int(variable)
            for stream, block, fractions in zip(self.fixed_streams, blocks, self.fixed_fractions, strict=True)
            for name, variable, fraction in zip(self.asset.components, block, fractions, strict=False)
            if self.feeds[stream] and 0 < fraction < 1
        }

    @cached_property
    def inlets(self) -> list[Indices]:
        return _by_node(self.network.target, len(self.nodes))

    @cached_property
    def outlets(self) -> list[Indices]:
        return _by_node(self.network.source, len(self.nodes))

    @cached_property
    def commingling_nodes(self) -> list[int]:
        """Those where differently analysed streams meet."""
        analysis = self.network.analysis
        if self.junctions:
            analysis = self.junctions.analyses(1.0 * ~self.closed, np.ones(self.network.analyses, dtype=bool))
        inlets = self.inlets if self.network.analyses else []
        return [node for node, streams in enumerate(inlets) if len(set(analysis[streams].tolist()) - {-1}) > 1]

    def streams_of_block(self, block: int) -> Indices:
        return np.flatnonzero(self.network.block == block)

    @cached_property
    def variable_names(self) -> list[str]:
        """Each variable by its instrument or, where it has none, by its stream."""
        owners = [*self.analysers, *(self.streams[i] for i in [*self.fixed_streams, *self.network.unanalysed])]
        parts = [f"{owner}:{component}" for owner in owners for component in self.components]
        return [tag or name for tag, name in zip(self.tags, self.streams, strict=True)] + parts

    def balance_names(self, count: int) -> list[str]:
        """The first `count` balances, each with its component."""
        by_component = [f"{node}:{component}" for node in self.nodes for component in self.components]
        return by_component + [self.balance_name(row) for row in range(len(by_component), count)]

    def balance_name(self, row: int) -> str:
        """The node, constraint or stream that a row of the network's balances is about."""
        width, network = max(len(self.components), 1), self.network
        if row < network.nodes * width:
            return self.nodes[row // width]
        row -= network.nodes * width
        if row < len(network.equals):
            return f"constraint {row + 1}"
        row -= len(network.equals)
        if row < len(network.unanalysed):
            return self.streams[int(network.unanalysed[row])]
        return "a junction or an analysis" if self.junctions else "an analysis"

    def amount(self, value: float) -> str:
        """A quantity for a message: about four significant figures, and never an exponent."""
        decimals = int(np.clip(3 - np.floor(np.log10(abs(value) or 1e3)), 0, 9))
        return f"{value:,.{decimals}f} {self.asset.unit}"


def _without_components(asset: Asset) -> Asset:
    bare = {name: one.model_copy(update={"analyser": None, "composition": None}) for name, one in asset.streams.items()}
    return asset.model_copy(update={"components": (), "analysers": {}, "streams": bare})


def _by_node(ends: Indices, nodes: int) -> list[Indices]:
    order = np.argsort(ends, kind="stable")
    return np.split(order, np.searchsorted(ends[order], np.arange(nodes)))[1:]
