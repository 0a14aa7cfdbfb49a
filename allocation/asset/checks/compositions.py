"""Check an asset file's components, analysers and fixed compositions."""

from collections.abc import Iterable, Iterator

from allocation.asset.checks.references import Damage, unknown
from allocation.asset.components import short_name
from allocation.asset.mistakes import Key, Mistake, quoted
from allocation.asset.model import REMAINDER, Analyser, Asset
from allocation.asset.units import parse_unit

_ROUNDING = 1e-6  # in percentage points


def check_compositions(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if damage.within("components"):
        return
    for setting in ("components", "exclude"):
        yield from _known(asset, ("backup", setting), getattr(asset.backup, setting))
    fixed = {name: stream.composition for name, stream in asset.streams.items() if stream.composition is not None}
    if not asset.components:
        if asset.analysers or fixed:
            key = ("analysers",) if asset.analysers else ("streams", next(iter(fixed)), "composition")
            yield Mistake(key, "the asset has no components: list them, as in `components: [C1, C2]`")
        return
    partial = any(analyser.partial for analyser in asset.analysers.values())
    yield from _components(asset, partial, damage)
    yield from _known(asset, ("molar_masses",), asset.molar_masses)
    for name, composition in fixed.items():
        key = ("streams", name, "composition")
        yield from _known(asset, key, composition)
        source = asset.streams[name].source
        if source in asset.nodes and asset.is_junction(source) and not asset.streams[name].reversible:
            message = f"{source} is a junction, so its outlets carry its mix"
            yield Mistake(key, f"{message}: remove the composition, or give the node `junction: false`")
        total = sum(composition.values())
        short = total < 100 - _ROUNDING and not partial and not damage.within("analysers")
        if (short or total > 100 + _ROUNDING) and not damage.within(*key):
            yield Mistake(key, f"it sums to {total:.10g}: write mass percentages that sum to 100")
    for name, analyser in asset.analysers.items():
        yield from _analyser(asset, name, analyser, damage)
    analysed = any(stream.analyser in asset.analysers for stream in asset.streams.values())
    if analysed and not asset.sources.analyses and not damage.within("sources"):
        yield Mistake(("sources",), "the analysers have no source: add `analyses: analyses.csv`")


def _components(asset: Asset, partial: bool, damage: Damage) -> Iterator[Mistake]:
    kind = parse_unit(asset.unit).kind
    converting = kind == "energy" or (kind == "standard volume" and any(meter.bara for meter in asset.meters.values()))
    if kind != "mass" and (asset.flashes or not converting):
        message = f"components are balanced by mass, and {quoted(asset.unit)} is not one: write t, kg or lb"
        yield Mistake(("unit",), f"{message}, and give each meter its own `unit`")
    by_mole = next((name for name, one in asset.analysers.items() if one.basis == "mole" and not one.partial), None)
    seen: dict[str, str] = {}
    for position, name in enumerate(asset.components):
        key = ("components", position)
        meaning = short_name(name) or name
        if not name.strip():
            yield Mistake(key, "a component has no name: give it one")
        elif meaning in seen:
            yield Mistake(key, f"{quoted(name)} repeats {quoted(seen[meaning])}: remove one")
        elif name == REMAINDER and partial:
            yield Mistake(key, f"'{REMAINDER}' stands for what partial assays leave out: remove or rename it")
        elif by_mole and asset.molar_mass(name) is None and not damage.within("molar_masses"):
            message = f"{by_mole} reports mole percent, and the molar mass of {quoted(name)} is not built in"
            yield Mistake(key, f"{message}: add it in g/mol, as in `molar_masses: {{{name}: 90}}`")
        seen.setdefault(meaning, name)


def _analyser(asset: Asset, name: str, analyser: Analyser, damage: Damage) -> Iterator[Mistake]:
    if analyser.partial and analyser.basis == "mole":
        message = "a partial analysis in mole percent cannot be converted to mass, since the rest is unknown"
        yield Mistake(("analysers", name, "partial"), f"{message}: report mass percent, or every component")
    if isinstance(analyser.uncertainty, dict):
        key = ("analysers", name, "uncertainty")
        misspelt = list(_known(asset, key, analyser.uncertainty))
        yield from misspelt
        lacking = [component for component in asset.components if component not in analyser.uncertainty]
        if len(lacking) > len(misspelt) and not analyser.partial and not damage.within("analysers", name):
            yield Mistake(key, f"it lacks {', '.join(lacking)}: a complete analysis needs one for every component")
        elif not analyser.uncertainty:
            yield Mistake(key, "it is empty: give one for each component that is measured")


def _known(asset: Asset, key: Key, names: Iterable[str]) -> Iterator[Mistake]:
    for name in names:
        if name not in asset.components:
            same = [other for other in asset.components if short_name(other) == (short_name(name) or "")]
            if same:
                yield Mistake((*key, name), f"there is no component {quoted(name)}: did you mean '{same[0]}'?")
            else:
                yield unknown((*key, name), "component", name, asset.components)
