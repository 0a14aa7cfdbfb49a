"""Check that an asset file's tags, units and sources let its data be read."""

from collections.abc import Collection, Iterator

from allocation.asset import units
from allocation.asset.checks.conversions import check_conversion, check_tags
from allocation.asset.checks.references import Damage
from allocation.asset.checks.sources import check_sources
from allocation.asset.fluid import GasMeter
from allocation.asset.inputs import MeterInput
from allocation.asset.mistakes import Key, Mistake, quoted
from allocation.asset.model import Asset, Meter, Stream
from allocation.asset.names import fold
from allocation.asset.timeline import streams_by_meter

_HOW_IT_READS = frozenset({*MeterInput.model_fields, *GasMeter.model_fields})


def check_metering(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if damage.at("meters") or damage.at("analysers"):
        return
    yield from _distinct("meters", asset.meters)
    yield from _distinct("analysers", asset.analysers)
    described = {tag: one for tag, one in asset.meters.items() if not _HOW_IT_READS.isdisjoint(one.model_fields_set)}
    stream_of = streams_by_meter(asset) if described else {}
    gauges = {node.stock for node in asset.nodes.values()} if described else set()
    # A mistake in a stream may be all that keeps a meter from the analysis that gives its density.
    misplaced = damage.within("streams") or any(tag not in asset.meters for tag in stream_of)
    for tag, meter in described.items():
        if damage.within("meters", tag) or (misplaced and tag not in stream_of):
            continue
        stream = stream_of.get(tag)
        yield from _reads(("meters", tag), meter, stream)
        if meter.reads == "counter" and tag in gauges:
            yield Mistake(("meters", tag, "reads"), "a stock's gauge reads a level, and counts nothing: remove the key")
        if meter.density in asset.meters:
            yield Mistake(("meters", tag, "density"), f"{quoted(meter.density)} is a flow meter: name a density's tag")
        if not damage.at("unit"):
            yield from check_conversion(asset, ("meters", tag), meter, stream)
    if not damage.within("nodes") and not damage.within("meters"):
        yield from check_tags(asset)
    yield from check_sources(asset)


def _distinct(section: str, tags: Collection[str]) -> Iterator[Mistake]:
    seen: dict[str, str] = {}
    for tag in tags:
        if not (folded := fold(tag)):
            yield Mistake((section, tag), "a tag has no name: give it one")
        elif seen.setdefault(folded, tag) != tag:
            message = f"a source cannot tell it from {quoted(seen[folded])}, since case and spaces are ignored"
            yield Mistake((section, tag), f"{message}: rename one")


def _reads(key: Key, meter: Meter, stream: Stream | None) -> Iterator[Mistake]:
    if meter.unit is not None:
        hours = units.parse_unit(meter.unit).hours
        is_rate = hours is not None
        if is_rate and meter.reads != "rate" and (meter.reads, hours) != ("total", 24):
            yield Mistake((*key, "unit"), f"{quoted(meter.unit)} is a rate: write `reads: rate`, or a total's unit")
        elif not is_rate and meter.reads == "rate":
            yield Mistake((*key, "unit"), f"a rate needs a time: write {meter.unit}/h or {meter.unit}/d")
    if meter.rollover is not None and meter.reads != "counter":
        yield Mistake((*key, "rollover"), "only a counter rolls over: write `reads: counter`, or remove the key")
    if meter.resets is not None and meter.reads != "counter":
        yield Mistake((*key, "resets"), "only a counter resets: write `reads: counter`, or remove the key")
    if meter.missing == "zero" and meter.reads != "total":
        yield Mistake((*key, "missing"), f"only a missing total can be zero, not a {meter.reads}: remove the key")
    if meter.reads == "counter" and stream is not None and stream.reversible:
        message = "on a reversible stream, reverse flow cannot be told from a reset"
        yield Mistake((*key, "reads"), f"{message}: read totals or rates, or give each direction its own stream")
