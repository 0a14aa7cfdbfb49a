"""Check an asset file's flash nodes, and the fluid that they separate."""

from collections.abc import Iterator
from importlib.util import find_spec

from allocation.asset.checks.references import Damage, unknown
from allocation.asset.fluid import HEAVY_FRACTIONS, Flash, FluidComponent, common_constants
from allocation.asset.mistakes import Key, Mistake, quoted, suggestion
from allocation.asset.model import Asset


def check_separators(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if any(damage.within(section) for section in ("nodes", "streams", "components", "molar_masses", "fluid")):
        return
    for name, node in asset.nodes.items():
        if node.method == "stand_alone":
            message = "stand_alone shares the products of a whole train: write it as `allocation.method`"
            yield Mistake(("nodes", name, "method"), message)
    if not asset.flashes:
        if asset.allocation.method == "stand_alone":
            yield Mistake(("allocation", "method"), "stand_alone needs separators to run: give a node a `flash`")
        if "fluid" in asset.model_fields_set:
            yield Mistake(("fluid",), "only a flash uses it: give a node a `flash`, or remove the section")
        return
    key = ("nodes", next(iter(asset.flashes)), "flash")
    if not (find_spec("thermopack") or find_spec("thermo")):
        yield Mistake(key, "it needs a library that flashes: install the extra `fluids`, or remove the key")
    if not asset.components:
        yield Mistake(key, "a flash separates components, and the asset has none: list them, and analyse the feeds")
        return
    for tag, analyser in asset.analysers.items():
        if analyser.partial:
            yield Mistake(("analysers", tag, "partial"), "a flash must know every component: report them all")
    for name, flash in asset.flashes.items():
        yield from _node(asset, name, flash)
    yield from _fluid(asset)


def _node(asset: Asset, name: str, flash: Flash) -> Iterator[Mistake]:
    key: Key = ("nodes", name, "flash")
    for other in ("lag", "stock", "junction"):
        if getattr(asset.nodes[name], other):
            yield Mistake(("nodes", name, other), "the node also has a flash: keep one, or make two nodes in a row")
    outlets = [stream for stream, one in asset.streams.items() if one.source == name]
    seen: dict[str, str] = {}
    for phase, stream in flash.outlets.items():
        if stream not in outlets:
            advice = suggestion(stream, outlets, "name one that does")
            yield Mistake((*key, phase), f"{quoted(stream)} does not leave {name}: {advice}")
        elif seen.setdefault(stream, phase) != phase:
            yield Mistake((*key, phase), f"{quoted(stream)} is the {seen[stream]} already: give each phase a stream")
    if len({(asset.streams[stream].starts, asset.streams[stream].ends) for stream in outlets}) > 1:
        yield Mistake(key, "its outlets do not start and end together: give each the same `starts` and `ends`")
    if len(seen) == len(flash.outlets):
        for stream in (stream for stream in outlets if stream not in seen):
            message = f"it leaves {name} as no phase: name it as the `water`, or take it from a junction after {name}"
            yield Mistake(("streams", stream, "from"), message)
    for stream, one in asset.streams.items():
        if one.reversible and name in (one.source, one.target):
            yield Mistake(("streams", stream, "reversible"), f"{name} has a flash, which flows one way: remove the key")
    if flash.water is not None and asset.water is None:
        yield Mistake((*key, "water"), "the asset has no water among its components: add H2O")


def _fluid(asset: Asset) -> Iterator[Mistake]:
    misspelt = [name for name in asset.fluid.components if name not in asset.components]
    for name in misspelt:
        yield unknown(("fluid", "components", name), "component", name, asset.components)
    for position, name in enumerate(() if misspelt else asset.components):
        yield from _component(asset, ("components", position), name)
    pairs = set()
    for position, (one, other, _) in enumerate(asset.fluid.interactions):
        key = ("fluid", "interactions", position)
        if strangers := [name for name in (one, other) if name not in asset.components]:
            yield unknown(key, "component", strangers[0], asset.components)
        elif one == other or frozenset((one, other)) in pairs:
            yield Mistake(key, f"{one} and {other} are no new pair: remove the entry")
        pairs.add(frozenset((one, other)))


def _component(asset: Asset, key: Key, name: str) -> Iterator[Mistake]:
    given, molar_mass = asset.fluid.components.get(name, FluidComponent()), asset.molar_mass(name)
    own, (least, most) = ("fluid", "components", name), HEAVY_FRACTIONS
    if given.molar_mass and given.molar_mass != molar_mass:
        yield Mistake((*own, "molar_mass"), f"`molar_masses` gives {molar_mass:g}: remove one of the two")
    elif molar_mass is None or not (given.critical_kelvin or given.density or common_constants(name)):
        advice = f"describe it under `fluid.components`, as in `{name}: {{molar_mass: 210, density: 840}}`"
        yield Mistake(key, f"the flash does not know {quoted(name)}: {advice}")
    elif given.density and not given.critical_kelvin and not (least <= molar_mass <= most and given.density >= 600):
        message = f"a density describes only a fraction of {least} to {most} g/mol and 600 kg/m3 or more"
        yield Mistake((*own, "density"), f"{message}: give its `critical_kelvin`, `critical_bara` and `acentric`")
