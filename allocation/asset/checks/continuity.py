"""Check what ties an asset file to its books: what it formerly was, and names that would split one account in two."""

from collections.abc import Iterable, Iterator

from allocation.asset.checks.references import Damage, unknown
from allocation.asset.mistakes import Mistake, quoted
from allocation.asset.model import Asset
from allocation.asset.names import fold
from allocation.asset.tags import auxiliary_tags


def check_continuity(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if asset.version_from and asset.version == 1:
        yield Mistake(("version_from",), "no version comes before 1: write `version: 2`, or remove the key")
    if any(map(damage.within, ("formerly", "unit", "meters", "analysers"))):
        return
    for unit in asset.formerly.unit:
        if asset.formerly.size_of(unit, asset) is None:
            yield Mistake(("formerly", "unit"), f"{quoted(unit)} does not convert to {asset.unit}: keep the old unit")
    if asset.formerly.tags:
        tags = [*asset.meters, *asset.analysers, *auxiliary_tags(asset)]
        taken = set(tags)
        for new, olds in asset.formerly.tags.items():
            if new not in tags:
                yield unknown(("formerly", "tags", new), "tag", new, tags)
            for old in olds:
                if old in taken:
                    advice = "write each of today's tags, and after it the one that it had"
                    yield Mistake(("formerly", "tags", new), f"{quoted(old)} is taken: {advice}")
                taken.add(old)


def check_spellings(asset: Asset) -> Iterator[Mistake]:
    """Not for a stored asset file, which must stay readable whatever was accepted in its day."""
    owners = (
        (("owners", field), owner)
        for field, entries in asset.owners.items()
        for entry in entries
        for owner in entry.shares
    )
    yield from _twins("owner", owners)
    yield from _twins("field", ((("streams", name, "field"), s.field) for name, s in asset.streams.items() if s.field))


def _twins(noun: str, names: Iterable[tuple[tuple[str, ...], str]]) -> Iterator[Mistake]:
    first: dict[str, str] = {}
    for key, name in names:
        if (other := first.setdefault(fold(name).replace(" ", ""), name)) != name:
            message = (
                f"{name!r} and {other!r} differ only by case or spaces, and would be two {noun}s: spell them alike"
            )
            yield Mistake(key, message)
