"""Check that each instrument's repeatability is a part of its uncertainty."""

from collections.abc import Iterator

from allocation.asset.checks.references import Damage, unknown
from allocation.asset.mistakes import Key, Mistake
from allocation.asset.model import Asset
from allocation.asset.values import Uncertainty


def check_repeatability(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if any(map(damage.within, ("meters", "analysers", "components"))):
        return
    for tag, meter in asset.meters.items():
        yield from _part_of(("meters", tag, "repeatability"), meter.repeatability, meter.uncertainty)
    for tag, analyser in asset.analysers.items():
        key = ("analysers", tag, "repeatability")
        for name in analyser.repeatability if isinstance(analyser.repeatability, dict) else ():
            if name not in asset.components:
                yield unknown((*key, name), "component", name, asset.components)
        for name in asset.components:
            if whole := analyser.uncertainty_of(name):
                place = (*key, name) if isinstance(analyser.repeatability, dict) else key
                yield from _part_of(place, analyser.repeatability_of(name), whole)


def _part_of(key: Key, part: Uncertainty | None, whole: Uncertainty) -> Iterator[Mistake]:
    if part is None or not part.amount:
        return
    if part.relative != whole.relative:
        form = "a percentage" if whole.relative else "an amount"
        yield Mistake(key, f"its `uncertainty` is {form}: write this as {form} too")
    elif part.amount > whole.amount:
        yield Mistake(key, "it is the part of `uncertainty` that changes from day to day, so it cannot be the larger")
