"""Check an asset file's phases, wells and periods."""

from collections import Counter
from collections.abc import Callable, Iterator

from allocation.asset import phases
from allocation.asset.checks.references import Damage, unknown
from allocation.asset.mistakes import Key, Mistake, quoted, suggestion
from allocation.asset.model import Asset, Stream
from allocation.asset.names import ROLES, fold
from allocation.asset.timeline import later
from allocation.asset.units import is_volume, parse_unit
from allocation.asset.wells import GAS, LIFT_GAS, OIL, WATER

_OF_STREAMS = ("phase", "meters", "well", "shrinkage", "imported", "charged")
_OF_PARTS = ("meters", "nodes", "constraints", "correlations")
_FOR_TESTS = {"path", "query", "url", "connection", "sheet", "encoding", "decimal", "dates", "time_format"}
_FOR_TESTS |= {"columns", "tags", "statuses", "ignore"}

Checks = Callable[[Asset, Damage], Iterator[Mistake]]


def check_with_phases(asset: Asset, damage: Damage, ordinary: Checks) -> Iterator[Mistake]:
    """Each phase's nodes and meters are held to the `ordinary` rules on their own, once the rest is in order."""
    own = [*_check_phases(asset, damage), *_check_period(asset)]
    yield from own
    if not asset.phases:
        yield from ordinary(asset, damage)
        return
    whole = [mistake for mistake in ordinary(asset, damage) if not _is_of_a_part(mistake.key)]
    yield from whole
    if own or whole or any(map(damage.within, ("phases", "streams", "meters", "nodes"))):
        return
    for phase, part in phases.by_phase(asset).items():
        for mistake in (mistake for mistake in ordinary(part, damage) if _is_of_a_part(mistake.key)):
            yield mistake._replace(message=f"for {phase}, {mistake.message}") if mistake.key[0] == "nodes" else mistake


def _is_of_a_part(key: Key) -> bool:
    return key[0] in _OF_PARTS and key[2:3] not in (("method",), ("difference",))


def _check_phases(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if any(map(damage.within, ("phases", "streams", "meters", "nodes"))):
        return
    if not asset.phases:
        advice = "it needs `phases` in place of `unit`: write them as in `phases: {oil: Sm3}`"
        yield from (Mistake(key, advice) for key in _keys_for_phases(asset))
        return
    yield from _phases(asset)
    for name, stream in asset.streams.items():
        if mistakes := list(_stream(asset, ("streams", name), stream)):
            yield from mistakes
        else:
            yield from _conversions(asset, ("streams", name), stream)
            yield from _well(asset, name, stream)
            yield from _charge(asset, ("streams", name, "charged"), stream)
    yield from _meters(asset)
    yield from _tests(asset, damage)


def _check_period(asset: Asset) -> Iterator[Mistake]:
    if asset.period != "month":
        return
    for name in (name for name, node in asset.nodes.items() if node.lag):
        yield Mistake(("nodes", name, "lag"), "a month's totals cannot be delayed: remove the key, or use `stock`")
    for name, stream in asset.streams.items():
        edges = {"starts": stream.starts, "ends": stream.ends and later(stream.ends, 1)}
        for key, edge in edges.items() if stream.well and not stream.well.hours else ():
            if edge and edge.day != 1:
                message = f"a well that {key} within a month needs its `hours`, or it would count for the whole month"
                yield Mistake(("streams", name, key), f"{message}: name their tag under `well`")
    for tag, meter in asset.meters.items():
        for position, change in enumerate(meter.replaced):
            if change.first.day != 1:
                advice = "write the first day of a month, and give that month's whole total under one tag"
                yield Mistake(("meters", tag, "replaced", position, "from"), f"a month has one reading: {advice}")


def _keys_for_phases(asset: Asset) -> Iterator[Key]:
    for name, stream in asset.streams.items():
        if not stream.model_fields_set.isdisjoint(_OF_STREAMS):
            yield from (
                ("streams", name, key.replace("meters", "meter")) for key in _OF_STREAMS if getattr(stream, key)
            )
    yield from (("nodes", name, "stock") for name, node in asset.nodes.items() if node.stocks)
    yield from (("meters", tag, "water_cut") for tag, meter in asset.meters.items() if meter.water_cut is not None)
    yield from [("sources", "well_tests")] * bool(asset.sources.well_tests)
    yield from [("wells",)] * ("wells" in asset.model_fields_set)


def _phases(asset: Asset) -> Iterator[Mistake]:
    if asset.unit != next(iter(asset.phases.values())):
        yield Mistake(("unit",), "each phase has its own unit: remove the key")
    for key in ("components", "analysers"):
        if getattr(asset, key):
            yield Mistake((key,), "an asset has either phases or components: remove one of the two")
    if "energy" in asset.model_fields_set:
        yield Mistake(("energy",), "energy is reckoned from components, and the asset has phases: remove the key")
    if asset.formerly.unit:
        yield Mistake(("formerly", "unit"), "the unit of a phase cannot change: put it back, or start a new asset")
    for phase, unit in asset.phases.items():
        if parse_unit(unit).hours is not None:
            yield Mistake(("phases", phase), f"{quoted(unit)} is a rate: write the unit of a quantity")
        elif fold(phase) in (*ROLES, "well", LIFT_GAS):
            yield Mistake(("phases", phase), "another column of the well tests has that name: rename the phase")
        elif not any(phase in phases.phases_of(asset, stream) for stream in asset.streams.values()):
            yield Mistake(("phases", phase), "no stream carries it: remove it")
    for name, node in asset.nodes.items():
        present = phases.phases_at(asset, name) if node.stock or node.stocks else []
        if node.stock and len(present) > 1:
            yield Mistake(("nodes", name, "stock"), f"say of which phase, as in {{{present[0]}: {node.stock}}}")
        for phase, tag in node.stocks.items():
            if phase not in present:
                yield Mistake(("nodes", name, "stock"), f"no stream brings {quoted(phase)} here: check the phase")
            elif tag not in asset.meters:
                yield unknown(("nodes", name, "stock"), "meter", tag, asset.meters)
    parts = phases.by_phase(asset).values()
    for position, constraint in enumerate(asset.constraints):
        if not any(constraint in part.constraints for part in parts):
            advice = "name streams of one phase, or a stream's part in it, as in `tieback:oil`"
            yield Mistake(("constraints", position, "terms"), f"no phase has all of these streams: {advice}")
    for position, pair in enumerate(asset.correlations):
        if not any(pair in part.correlations for part in parts):
            yield Mistake(("correlations", position), "each phase balances on its own: name two meters of one phase")


def _stream(asset: Asset, key: Key, stream: Stream) -> Iterator[Mistake]:
    named = [("phase", stream.phase), *(("meter", phase) for phase in stream.meters)]
    for part, phase in named:
        if phase is not None and phase not in asset.phases:
            yield unknown((*key, part), "phase", phase, asset.phases)
        elif stream.phase not in (None, phase):
            yield Mistake((*key, part), f"the stream carries only {stream.phase}: remove {phase}, or its `phase`")
    for tag in stream.meters.values():
        if tag not in asset.meters:
            yield unknown((*key, "meter"), "meter", tag, asset.meters)
    alone = stream.meter in asset.meters and not stream.phase and len(asset.phases) > 1
    if alone and not phases.liquid_meter(asset, stream):
        advice = f"give the stream its `phase`, or write {{{next(iter(asset.phases))}: {stream.meter}}}"
        yield Mistake((*key, "meter"), f"it does not say which phase it reads: {advice}")
    if stream.imported and (stream.source or stream.field or stream.well):
        yield Mistake((*key, "imported"), "only a feed with no `field` and no `well` can be imported: remove one")


def _conversions(asset: Asset, key: Key, stream: Stream) -> Iterator[Mistake]:
    meters, piped = phases.meters_of(asset, stream), phases.piped_phases(asset, stream)
    if phases.liquid_meter(asset, stream) and WATER in meters:
        yield Mistake((*key, "meter"), "its water has a meter and a water cut: remove one of the two")
    if stream.shrinkage and not (OIL in asset.phases and OIL in piped and (stream.well or OIL in meters)):
        yield Mistake((*key, "shrinkage"), "it applies to the phase `oil` of a meter or a well: put it on that stream")
    elif phases.flashes(stream) and (GAS not in asset.phases or (GAS in piped and not (stream.well or GAS in meters))):
        yield Mistake((*key, "shrinkage"), "`flash_gas` needs the phase `gas`, and a meter on any gas in the stream")
    elif phases.flashes(stream) and GAS in meters and OIL not in meters:
        yield Mistake((*key, "shrinkage"), "`flash_gas` is added to the gas meter's reading: meter the oil too")


def _well(asset: Asset, name: str, stream: Stream) -> Iterator[Mistake]:
    if (well := stream.well) is None:
        return
    key, piped = ("streams", name, "well"), phases.piped_phases(asset, stream)
    if stream.source or not stream.target or stream.reversible:
        yield Mistake(key, "a well is a feed that flows one way: give it `to`, and no `from` or `reversible`")
    if isinstance(well.uncertainty, dict) and well.uncertainty.keys() != set(piped):
        yield Mistake((*key, "uncertainty"), f"give one for all phases, or one for each of {', '.join(piped)}")
    if well.hours in asset.meters:
        yield Mistake((*key, "hours"), f"{quoted(well.hours)} is a flow meter: name the tag of the hours on stream")
    if well.lift_gas is not None and well.lift_gas not in asset.meters:
        yield unknown((*key, "lift_gas"), "meter", well.lift_gas, asset.meters)
    elif well.lift_gas is not None and GAS not in piped:
        yield Mistake((*key, "lift_gas"), "the well carries no phase `gas` to take it off: remove the key")
    names = {phases.name_in(asset, name, phase) for phase in piped}
    if name in (asset.allocation.difference, *(node.difference for node in asset.nodes.values())):
        yield Mistake(key, "a well cannot take a `difference`: lead it through a node of its own, and name that pipe")
    if any(names & constraint.terms.keys() for constraint in asset.constraints):
        yield Mistake(key, "a well cannot be in a constraint: lead it through a node of its own, and name that pipe")


def _charge(asset: Asset, key: Key, stream: Stream) -> Iterator[Mistake]:
    if (charge := stream.charged) is None:
        return
    if not stream.source or stream.target or stream.reversible or len(phases.phases_of(asset, stream)) > 1:
        yield Mistake(key, "only a product of one phase can be charged: give it `from` and `phase`, and no `to`")
    feeds = {name: one for name, one in asset.streams.items() if not one.source and not one.imported}
    fields = {one.field or name for name, one in feeds.items()}
    for field in charge.fixed.keys() - fields:
        yield Mistake(key, f"there is no field {quoted(field)}: {suggestion(field, fields, 'check its name')}")
    products = [
        phases.name_in(asset, name, phase)
        for name, one in asset.streams.items()
        if one.source and not one.target and not one.charged
        for phase in phases.phases_of(asset, one)
    ]
    if charge.like is not None and charge.like not in products:
        advice = suggestion(charge.like, products, "name a product that is not charged itself")
        yield Mistake((*key, "like"), f"{quoted(charge.like)} cannot be followed: {advice}")


def _meters(asset: Asset) -> Iterator[Mistake]:
    placed = phases.placed_meters(asset)
    for tag, places in Counter(tag for _, tag in placed).items():
        if places > 1 and tag in asset.meters:
            yield Mistake(("meters", tag), f"it is named in {places} places: give each its own meter")
    phase_of = phases.meter_phases(asset)
    liquids = [parse_unit(asset.phases[phase]) for phase in (OIL, WATER) if phase in asset.phases]
    gauges = {tag for node in asset.nodes for tag in phases.stocks_of(asset, node).values()}
    for tag, meter in asset.meters.items():
        key = ("meters", tag, "water_cut")
        if any(
            (meter.water_cut is None) != (asset.meters[change.by].water_cut is None)
            for change in meter.replaced
            if change.by in asset.meters
        ):
            yield Mistake(key, "a meter and its replacement must both have one, or neither")
        if meter.water_cut is None:
            continue
        if phase_of[tag] != OIL or tag in gauges:
            yield Mistake(key, "only a meter on a stream's phase `oil` can have one: remove the key")
        elif meter.water_cut in asset.meters:
            yield Mistake(key, f"{quoted(meter.water_cut)} is a flow meter: name the tag of the water cut")
        elif not (all(map(is_volume, liquids)) or all(unit.kind == "mass" for unit in liquids)):
            yield Mistake(key, "oil and water must both be volumes, or both masses: change their units")


def _tests(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    wells = [name for name, stream in asset.streams.items() if stream.well]
    if wells and not asset.sources.well_tests and not damage.within("sources"):
        yield Mistake(("sources",), "the wells need their tests: add `well_tests: tests.csv`")
    if len({fold(name) for name in wells}) < len(wells):
        yield Mistake(("streams",), "two wells' names differ only in case or spaces, which tests ignore: rename one")
    columns = ["day", "well", "status", "revision", *asset.phases, LIFT_GAS]
    for position, source in enumerate(asset.sources.well_tests):
        for name in source.model_fields_set - _FOR_TESTS:
            yield Mistake(("sources", "well_tests", position, name), "it does not apply to well tests: remove the key")
        for section, ours in (("tags", wells), ("columns", columns)):
            for name in getattr(source, section).keys() - ours:
                advice = suggestion(name, ours, "write the asset's name as the key and the source's as the value")
                yield Mistake(("sources", "well_tests", position, section, name), f"it is not known: {advice}")
