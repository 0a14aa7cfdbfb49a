"""Check that each meter's readings can be converted to the asset's unit."""

from collections.abc import Iterator
from importlib.util import find_spec

from allocation.asset import conditions, units
from allocation.asset.conversions import Route, parse_calorific_value, route_of
from allocation.asset.fluid import Flash
from allocation.asset.mistakes import Key, Mistake, quoted, suggestion
from allocation.asset.model import Asset, Meter, Stream
from allocation.asset.tags import auxiliary_tags, conversion_tags


def check_conversion(asset: Asset, key: Key, meter: Meter, stream: Stream | None) -> Iterator[Mistake]:
    route, analysed = route_of(asset, meter), stream is not None and _has_gas_analysis(asset, stream)
    if mistakes := list(_gas_keys(key, meter, route, analysed)):
        yield from mistakes
    elif route.factor is None:
        yield from _weighing(asset, (*key, "unit"), meter, route, analysed)
    if meter.density is not None and route.factor is not None and meter.bara is None and not mistakes:
        yield Mistake((*key, "density"), "nothing needs a density: state the meter's `unit`, or remove the key")


def check_tags(asset: Asset) -> Iterator[Mistake]:
    """Each tag that is no meter measures one thing, in a unit that is known."""
    quantities = auxiliary_tags(asset) | conversion_tags(asset)
    places: dict[Key, Flash | Meter] = {("nodes", name, "flash"): flash for name, flash in asset.flashes.items()}
    places |= {("meters", tag): meter for tag, meter in asset.meters.items() if meter.bara or meter.calorific_value}
    for key, place in places.items():
        for name in ("bara", "celsius", "calorific_value"):
            if isinstance(tag := getattr(place, name, None), str) and (tag in asset.meters or quantities[tag] != name):
                yield Mistake((*key, name), f"{quoted(tag)} already measures something else: name a tag of its own")
    stated = [tag for tag, quantity in quantities.items() if quantity in ("bara", "celsius", "calorific_value")]
    for tag, unit in asset.tag_units.items():
        if tag not in stated:
            message = f"{quoted(tag)} is no tag of a pressure, a temperature or a calorific value"
            yield Mistake(("tag_units", tag), f"{message}: {suggestion(tag, stated, 'remove it')}")
        elif (quantity := quantities[tag]) == "bara" or quantity == "celsius":
            if conditions.scale_of(quantity, unit) is None:
                yield Mistake(("tag_units", tag), f"{quoted(unit)} is not clear: write {conditions.EXAMPLES[quantity]}")
        elif parse_calorific_value(unit) is None:
            yield Mistake(("tag_units", tag), f"{quoted(unit)} is not clear: write MJ/Sm3, kWh/Nm3 or Btu/scf")


def _gas_keys(key: Key, meter: Meter, route: Route, analysed: bool) -> Iterator[Mistake]:
    if meter.calorific_value and route[:2] == route[2:4]:
        message = "nothing needs a calorific value, as it converts between energy and a volume or a mass"
        yield Mistake((*key, "calorific_value"), f"{message}: state the meter's `unit`, or remove the key")
    if "density_tolerance" in meter.model_fields_set and not (meter.density and meter.bara):
        yield Mistake((*key, "density_tolerance"), "it needs `density`, `bara` and `celsius`: add them, or remove it")
    if (meter.bara is None) != (meter.celsius is None):
        yield Mistake(key, "a gas's density needs both `bara` and `celsius`: add the other")
    elif meter.bara is None:
        return
    elif not ((route.own.kind == "volume" and route.factor is None) or (meter.density and route.own.kind == "mass")):
        message = "line conditions convert an actual volume such as m3, or check a mass meter's `density`"
        yield Mistake((*key, "bara"), f"{message}: state the meter's `unit`, or remove `bara` and `celsius`")
    elif not analysed:
        yield Mistake((*key, "bara"), "GERG-2008 needs a complete analysis with molar masses on the stream: add one")
    elif find_spec("pyaga8") is None:
        yield Mistake((*key, "bara"), "GERG-2008 needs pyaga8: install the extra `fluids`, or remove the key")


def _weighing(asset: Asset, key: Key, meter: Meter, route: Route, analysed: bool) -> Iterator[Mistake]:
    own, common = route.own, route.common
    cannot = f"{quoted(meter.unit)} cannot be converted to the asset's {quoted(asset.unit)}"
    if own.kind is None or common.kind is None:
        yield Mistake(key, f"{cannot}: write units such as {units.EXAMPLES}")
        return
    if units.is_volume(own) and units.is_volume(common) and not (meter.bara and common.standard):
        advice = "write Sm3, Nm3 or scf for both" + ", or add `bara` and `celsius`" * bool(common.standard)
        yield Mistake(key, f"{cannot}, as only one has reference conditions: {advice}")
        return
    for unit in sorted(route.analysed, key=lambda unit: unit.kind != "energy"):
        if unit.kind == "energy" and not analysed:
            advice = "add `calorific_value: TAG`, or a complete analysis with molar masses on its stream"
            yield Mistake(key, f"{cannot} without a calorific value: {advice}")
        elif unit.kind == "energy" and (names := [c for c in asset.components if asset.calorific_value(c) is None]):
            advice = f"add it in MJ/kg, as in `energy: {{calorific_values: {{{names[0]}: 48.6}}}}`"
            yield Mistake(key, f"{cannot}, as the calorific value of {quoted(names[0])} is not built in: {advice}")
        elif unit.kind != "energy" and not (analysed and (unit.standard or (unit is own and meter.bara))):
            gas = ", or a complete analysis with molar masses on its stream" if unit.standard else ""
            line = ", or for a gas `bara` and `celsius`" if unit is own and own.kind == "volume" else ""
            yield Mistake(key, f"{cannot} without a density: add `density: TAG`{gas}{line}")
        else:
            continue
        return
    if meter.density and not meter.bara and route.tagged is None:
        yield Mistake((*key[:-1], "density"), "nothing needs a density: remove the key")


def _has_gas_analysis(asset: Asset, stream: Stream) -> bool:
    analyser = asset.analysers.get(stream.analyser or "")
    complete = not analyser.partial if analyser else abs(sum((stream.composition or {}).values()) - 100) < 1e-6
    return complete and all(asset.molar_mass(component) for component in asset.components)
