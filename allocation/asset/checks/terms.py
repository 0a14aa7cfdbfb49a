"""Check an asset file's commercial terms, and the dates on which its streams and meters come and go."""

from collections.abc import Iterator
from datetime import date

from allocation.asset.checks.references import Damage, check_network, unknown
from allocation.asset.checks.unsupported import unsupported
from allocation.asset.mistakes import Mistake, quoted, suggestion
from allocation.asset.model import REMAINDER, Asset
from allocation.asset.timeline import Timeline, later, succession
from allocation.asset.units import parse_unit


def check_terms(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if not damage.within("streams"):
        yield from _owners(asset, damage)
    if "energy" in asset.model_fields_set and not any(map(damage.within, ("energy", "components", "unit"))):
        yield from _energy(asset)
    if not any(map(damage.within, ("streams", "meters", "nodes"))):
        mistakes = [*_dates(asset), *_replacements(asset)]
        yield from mistakes or _networks(asset, damage)


def _owners(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    fields = {
        stream.field or name: None
        for name, stream in asset.streams.items()
        if not stream.imported
        if (stream.target and not stream.source) or (stream.source and not stream.target and stream.reversible)
    }
    misspelt = [field for field in asset.owners if field not in fields]
    for field in misspelt:
        advice = suggestion(field, fields, "name it in a feed's `field`")
        yield Mistake(("owners", field), f"there is no field {quoted(field)}: {advice}")
    if asset.owners and not misspelt and not damage.within("owners"):
        for field in (field for field in fields if field not in asset.owners):
            message = f"{quoted(field)} has none, so the owners' figures would not add up: give every field its owners"
            yield Mistake(("owners",), message)


def _energy(asset: Asset) -> Iterator[Mistake]:
    """Whoever writes this section expects a figure."""
    key = ("energy", "calorific_values")
    if not asset.components and parse_unit(asset.unit).kind != "energy":
        yield Mistake(("energy",), "energy is reckoned from components, and the asset has none: remove the key")
        return
    known = [*asset.components, *[REMAINDER] * any(analyser.partial for analyser in asset.analysers.values())]
    misspelt = [name for name in asset.energy.calorific_values if name not in known]
    for name in misspelt:
        yield unknown((*key, name), "component", name, known)
    for name in known:
        if not misspelt and asset.calorific_value(name) is None:
            advice = f"add it in MJ/kg, as in `calorific_values: {{{name}: 48.6}}`"
            yield Mistake(key, f"the calorific value of {quoted(name)} is not built in: {advice}")


def _dates(asset: Asset) -> Iterator[Mistake]:
    for name, stream in asset.streams.items():
        if stream.starts and stream.ends and stream.ends < stream.starts:
            yield Mistake(("streams", name, "ends"), "it ends before it starts: swap `starts` and `ends`")


def _replacements(asset: Asset) -> Iterator[Mistake]:
    placed = {stream.meter for stream in asset.streams.values()} | {node.stock for node in asset.nodes.values()}
    since = {change.by: change.first for meter in asset.meters.values() for change in meter.replaced if change.by}
    serving = {tag for first in placed if first for _, tag, _ in succession(asset, first)} if since else placed
    taken = set(placed)
    for tag, meter in asset.meters.items():
        before = since.get(tag, date.min)
        for position, change in enumerate(meter.replaced):
            key = ("meters", tag, "replaced", position)
            if (change.by is None) == (change.uncertainty is None):
                yield Mistake(key, "give either `by`, the new meter's tag, or a new `uncertainty` under the same tag")
            elif change.first <= before:
                yield Mistake((*key, "from"), f"the meter that it replaces serves from {before}: write a later day")
            elif change.by and position < len(meter.replaced) - 1:
                yield Mistake(key, f"{change.by} takes over here: write what follows under its own `replaced`")
            elif change.by and change.by not in asset.meters:
                yield unknown((*key, "by"), "meter", change.by, asset.meters)
            elif change.by in taken - {None}:
                yield Mistake((*key, "by"), f"{quoted(change.by)} already serves elsewhere: name a meter of its own")
            elif change.uncertainty and meter.unit and not (change.uncertainty.relative and meter.uncertainty.relative):
                advice = "write both as percentages, or give the new meter a tag of its own"
                yield Mistake((*key, "uncertainty"), f"an amount in the meter's own unit cannot change: {advice}")
            elif tag not in serving and tag not in since:
                yield Mistake(key, f"{quoted(tag)} is on no stream: leave the first meter in the stream's `meter`")
            before = change.first
            taken.add(change.by)


def _structure(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    yield from check_network(asset, damage)
    yield from unsupported(asset)


def _networks(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    """The network must hold together between any two changes, as it must as a whole."""
    timeline = Timeline(asset)
    if not (timeline.starts or timeline.ends) or next(_structure(asset, damage), None):
        return
    periods = {later(timeline.changes[0], -1): f"before {timeline.changes[0]}"}
    periods |= {day: f"from {day}" for day in timeline.changes}
    reported = set()
    for day, when in periods.items():
        if not timeline.on(day).streams:  # before the plant starts, or after it ends, a day is merely held
            continue
        for key, message, _ in _structure(timeline.on(day), damage):
            if key not in reported:
                reported.add(key)
                yield Mistake(key, f"{when}, {message.partition(':')[0]}: check the streams' `starts` and `ends`")
