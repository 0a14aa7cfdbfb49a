"""An asset as the stages in which it is reconciled, and each stage's view of a day.

An asset with no lag is one stage. Otherwise each zone between lags is a stage: its own streams as they flow today,
with everything upstream as it flowed when today's gas set out. That keeps the flowsheet, so every test and backup
works as it does with no lag.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache, partial

import numpy as np

from allocation.asset.model import START_DAYS, STOCK_MEMORY, Asset, Stream
from allocation.asset.timeline import later
from allocation.asset.zones import Delay, Zones
from allocation.engine.faults.history import History
from allocation.engine.problem import inventory_streams
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation, Observations, flow_weighted
from allocation.engine.separation.trains import expected_mix
from allocation.measurements import Measurements
from allocation.support.arrays import Floats, divide

Source = Callable[[date], Observation]
_GUESS = 0.1  # the relative standard deviation of a flow or a stock's composition that nothing measured
_WILD_GUESS = 1.0


@dataclass(frozen=True)
class Stage:
    history: History
    streams: frozenset[str]  # those that it reports on
    nodes: frozenset[str]

    @property
    def sells(self) -> bool:
        """Whether any product leaves here. If none does, nothing here can hold a day."""
        streams = self.history.layout.asset.streams
        return any(streams[name].source and not streams[name].target for name in self.streams)


def whole_history(asset: Asset, measurements: Measurements) -> History:
    """Every stream as it flows on the day itself, whatever the lags."""
    layout = Layout(inventory_streams.with_stock_streams(asset))
    remember = lru_cache(maxsize=asset.history_days + layout.ahead + 2)
    source: Source = remember(Observations(layout, measurements).__getitem__)
    if layout.openings:
        source = remember(partial(_with_opening_stock, source))
    return History(layout, source)


def stages_of(asset: Asset, measurements: Measurements) -> list[Stage]:
    """Downstream first."""
    whole = whole_history(asset, measurements)
    layout, stocked, source = whole.layout, whole.layout.asset, whole.observation
    if not layout.lagged:
        return [Stage(whole, frozenset(asset.streams), frozenset(asset.nodes))]

    zones, stages = Zones(stocked), []
    for zone in dict.fromkeys(zones.of_stream.values()):
        delays = zones.delays(zone)
        by_stream = {name: delays[own] for name, own in zones.of_stream.items() if own in delays}
        lagged = _Lagged(Layout(_part(stocked, zones, delays)), layout, source, by_stream)
        remember = lru_cache(maxsize=asset.history_days + lagged.layout.ahead + 2)
        streams = frozenset(name for name in asset.streams if zones.of_stream[name] == zone)
        nodes = frozenset(name for name in asset.nodes if zones.of_node[name] == zone)
        stages.append((len(delays), Stage(History(lagged.layout, remember(lagged), lagged.repeats), streams, nodes)))
    return [stage for _, stage in sorted(stages, key=lambda pair: -pair[0])]


def _part(asset: Asset, zones: Zones, delays: dict[Hashable, Delay]) -> Asset:
    streams = {name: stream for name, stream in asset.streams.items() if zones.of_stream[name] in delays}
    ends = [node for node, before in zones.before.items() if before in delays and zones.of_node[node] not in delays]
    streams |= {inventory_streams.transit(node): Stream.model_validate({"from": node}) for node in ends}
    nodes = {name: node for name, node in asset.nodes.items() if zones.of_node[name] in delays or name in ends}
    constraints = tuple(constraint for constraint in asset.constraints if constraint.terms.keys() <= streams.keys())
    part = asset.model_copy(update={"nodes": nodes, "streams": streams, "constraints": constraints})
    return _calibrated_on_arrival(
        part, {name: delays[zones.of_stream[name]] for name in asset.streams.keys() & streams}
    )


def _calibrated_on_arrival(asset: Asset, delays: dict[str, Delay]) -> Asset:
    """A calibration counts from the first day on which most of the gas was read after it."""
    waits = {
        tag: round(sum(ago * share for ago, share in delay.items()))
        for name, delay in delays.items()
        for tag in (asset.streams[name].meter, asset.streams[name].analyser)
    }
    moved = {
        kind: {
            tag: one.model_copy(update={"calibrated": tuple(later(day, waits.get(tag, 0)) for day in one.calibrated)})
            for tag, one in getattr(asset, kind).items()
        }
        for kind in ("meters", "analysers")
    }
    return asset.model_copy(update=moved)


class _Lagged:
    """A stage's observations: a stream's flow is a weighted sum of days, and its analysis their flow-weighted mean."""

    def __init__(self, layout: Layout, whole: Layout, source: Source, delays: dict[str, Delay]) -> None:
        self.layout, self._source = layout, source
        self._streams = np.array([whole.stream_index.get(name, -1) for name in layout.streams])
        self._analysers = np.array([whole.analyser_index[tag] for tag in layout.analysers], dtype=np.intp)
        self._ago = sorted({ago for delay in delays.values() for ago in delay})
        self._weights = np.array([[delays.get(name, {}).get(ago, 0) for name in layout.streams] for ago in self._ago])
        first_stream = [layout.streams_of_block(analyser)[0] for analyser in range(len(layout.analysers))]
        self._serves = self._weights[:, first_stream] > 0

        # A reading that is spread over two days errs the same way on both, which a sum over days must allow for.
        self.repeats = np.ones(layout.network.size)
        self.repeats[: len(layout.streams)] = divide(1, np.linalg.norm(self._weights, axis=0), 1)
        self.repeats[layout.network.blocks[: len(first_stream)]] = self.repeats[first_stream, None]

    def __call__(self, day: date) -> Observation:
        dates = [day - timedelta(days=ago) for ago in self._ago]
        days, guessed = zip(*(self._read(earlier, day) for earlier in dates), strict=True)
        used = self._weights > 0
        flows = np.array([one.flows[self._streams] for one in days])
        sigma = np.array([one.flow_sigma[self._streams] for one in days])
        sigma = np.where(np.array(guessed)[:, None], _GUESS * np.abs(flows), sigma)
        total = np.where(used.any(axis=0), np.where(used, self._weights * flows, 0).sum(axis=0), np.nan)
        total_sigma = np.linalg.norm(np.where(used, self._weights * sigma, 0), axis=0) + 0 * total
        problems = {}
        for row, stream in zip(*np.nonzero(used & np.isnan(flows) & self.layout.metered), strict=True):
            when = f" on {dates[row]}, whose flow arrives today" if self._ago[row] else ""
            problems[int(stream)] = days[row].problems.get(int(self._streams[stream]), "has no reading") + when

        fractions = np.array([one.fractions[self._analysers] for one in days])
        spread = np.array([one.fraction_sigma[self._analysers] for one in days])
        carried = self._weights * np.where(np.isnan(total), 1, np.nan_to_num(flows))
        blend, blend_sigma = flow_weighted(
            self.layout, carried, np.where(self._serves[..., None], fractions, np.nan), spread
        )
        auxiliary = {  # as they were on the day when most of today's fluid was separated
            tag: days[self._weights[:, self.layout.stream_index[flash.vapour]].argmax()].auxiliary.get(
                tag, "has no reading"
            )
            for flash in self.layout.asset.flashes.values()
            for tag in flash.tags
        }
        return Observation(
            self.layout, total, total_sigma, blend, blend_sigma, problems, starting=any(guessed), auxiliary=auxiliary
        )

    def _read(self, day: date, today: date) -> tuple[Observation, bool]:
        """Before a history starts, the line is taken to have run as on its first day."""
        if day < today and not any(self._has_readings(day - timedelta(days=back)) for back in range(START_DAYS)):
            for first in (day + timedelta(days=ahead) for ahead in range(1, (today - day).days + 1)):
                if self._has_readings(first):
                    return self._source(first), True
        return self._source(day), False

    def _has_readings(self, day: date) -> bool:
        return self._source(day).has_readings


def _with_opening_stock(source: Source, day: date) -> Observation:
    today, before = source(day), source(day - timedelta(days=1))
    layout = today.layout
    flows, flow_sigma = today.flows.copy(), today.flow_sigma.copy()
    fractions, fraction_sigma = today.fractions.copy(), today.fraction_sigma.copy()
    for node, start in layout.openings.items():
        end = layout.stream_index[inventory_streams.closing(layout.nodes[node])]
        flows[start], flow_sigma[start] = before.flows[end], before.flow_sigma[end]
        if np.isnan(flows[start]) and today.has_readings and not before.has_readings:
            # No day comes before. The balance gives the opening stock, or else it is taken to be today's.
            flows[start], flow_sigma[start] = flows[end], 10 * _GUESS * np.nanmax(np.abs(today.flows))
        if layout.components:
            row = layout.network.analysis[start]
            fractions[row], spread = _stock_composition(source, day, node, end)
            fraction_sigma[row] = spread * (np.arange(fractions.shape[1]) < len(layout.asset.components))
    return replace(today, flows=flows, flow_sigma=flow_sigma, fractions=fractions, fraction_sigma=fraction_sigma)


def _stock_composition(source: Source, day: date, node: int, end: int) -> tuple[Floats, Floats]:
    """Yesterday's analysis of what left; else what has come in lately, mixed; else a mere guess. With its sigma."""
    today = source(day)
    layout, analysis = today.layout, today.layout.network.analysis
    left = source(day - timedelta(days=1)).all_fractions[analysis[end]]
    if not np.isnan(left).any():
        return left, _GUESS * left
    inlets, held = np.setdiff1d(layout.inlets[node], [layout.openings[node]]), None
    gases = np.full((len(inlets), len(left)), np.nan)  # each inlet's, as last analysed
    for back in range(STOCK_MEMORY, -1, -1):
        then = source(day - timedelta(days=back))
        analysed, flows = then.all_fractions[analysis[inlets]], np.maximum(then.flows[inlets], 0)
        gases = np.where(np.isnan(analysed).any(axis=1, keepdims=True), gases, analysed)
        entered = flows[flows != 0] @ gases[flows != 0]
        if entered.sum() > 0 and (back or held is None):
            stock = np.nan_to_num(source(day - timedelta(days=back + 1)).flows[end]) if held is not None else 0
            held = entered + (0 if held is None else stock * held)
            held = held / held.sum()
    if held is not None:
        return held, _GUESS * held
    for back in range(STOCK_MEMORY + 1) if layout.asset.flashes else ():
        if (separated := expected_mix(source(day - timedelta(days=back)), node)) is not None:
            return separated, _GUESS * separated
    # The nearest analysis downstream, of any recent day, is about right. Nothing may be concluded from its misfit.
    streams = layout.outlets[node]
    for _ in layout.nodes:
        for back in range(START_DAYS):
            known = source(day - timedelta(days=back)).all_fractions[analysis[streams]]
            if len(known := known[~np.isnan(known).any(axis=1)]):
                return known.mean(axis=0), _WILD_GUESS * known.mean(axis=0)
        streams = np.flatnonzero(
            np.isin(layout.network.source, layout.network.target[streams]) & (layout.network.source >= 0)
        )
    known = today.all_fractions[~np.isnan(today.all_fractions).any(axis=1)]
    guess = known.mean(axis=0) if len(known) else np.full(len(left), np.nan)
    return guess, _WILD_GUESS * guess
