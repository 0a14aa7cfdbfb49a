"""Check that what a source says of its columns, tags and components fits the asset."""

from collections.abc import Collection, Iterator

from allocation.asset.inputs import Source
from allocation.asset.mistakes import Key, Mistake, quoted, suggestion
from allocation.asset.model import Asset
from allocation.asset.names import COMPONENT, ROLES, fold
from allocation.asset.tags import reading_tags

_OURS_FIRST = "write the asset's name as the key and the source's as the value"


def check_sources(asset: Asset) -> Iterator[Mistake]:
    for position, source in enumerate(asset.sources.readings):
        key, tags = ("sources", "readings", position), dict.fromkeys(reading_tags(asset))
        if source.fractions:
            yield Mistake((*key, "fractions"), "only analyses come as fractions: remove the key")
        if source.lump:
            yield Mistake((*key, "lump"), "only analyses have components: remove the key")
        statuses = [name for name in source.columns if name.endswith(" status") and name[:-7] in tags]
        yield from _names(key, source, tags, tags, [*(role for role in ROLES if role != "component"), *statuses])
    for position, source in enumerate(asset.sources.analyses):
        key = ("sources", "analyses", position)
        if source.sum:
            yield Mistake((*key, "sum"), "analyses are not added up: to add components, write `lump`")
        each = [f"{tag}.{name}" for tag in asset.analysers for name in asset.components] if source.tags else []
        columns = [role for role in ROLES if role != "uncertainty"] + list(asset.components)
        yield from _names(key, source, asset.analysers, dict.fromkeys([*asset.analysers, *each]), columns)
        yield from _lumps(asset, key, source)


def _names(
    key: Key, source: Source, instruments: Collection[str], tags: Collection[str], columns: Collection[str]
) -> Iterator[Mistake]:
    for section, ours, mapping in (("tags", tags, source.tags), ("columns", columns, source.columns)):
        seen: dict[str, str] = {}
        for name, theirs in mapping.items():
            if name not in ours:
                advice = suggestion(name, ours, _OURS_FIRST)
                yield Mistake((*key, section, name), f"{quoted(name)} is not among the {key[1]}' {section}: {advice}")
            elif seen.setdefault(fold(theirs), name) != name:
                message = f"{quoted(theirs)} already stands for {seen[fold(theirs)]}: change one"
                yield Mistake((*key, section, name), message)
            elif COMPONENT in theirs and (key[1], section, name in instruments) != ("analyses", "tags", True):
                yield Mistake((*key, section, name), f"only an analyser's tag can have {COMPONENT}: remove it")
    if source.tag is not None and source.tag not in instruments:
        advice = suggestion(source.tag, instruments, "write the asset's name for it")
        yield Mistake((*key, "tag"), f"{quoted(source.tag)} is not among the {key[1]}' tags: {advice}")
    if source.tag is not None and "tag" in source.columns:
        yield Mistake((*key, "tag"), "the source has a column of tags: remove this key, or that of `columns`")
    if {"time", "hour"} <= source.columns.keys():
        yield Mistake((*key, "columns", "hour"), "a row has a `time` or an `hour`: remove one")
    words = [{fold(word) for word in meaning} for _, meaning in source.statuses]
    if twice := sorted(word for word in set.union(*words) if sum(word in meaning for meaning in words) > 1):
        yield Mistake((*key, "statuses"), f"{quoted(twice[0])} has two meanings: remove one")
    spelt = [fold(theirs) for spellings in source.units.values() for theirs in spellings]
    if twice := sorted(word for word in spelt if spelt.count(word) > 1):
        yield Mistake((*key, "units"), f"{quoted(twice[0])} has two meanings: remove one")


def _lumps(asset: Asset, key: Key, source: Source) -> Iterator[Mistake]:
    seen = {fold(name): name for name in asset.components if name not in source.lump}
    for name, members in source.lump.items():
        if name not in asset.components:
            advice = suggestion(name, asset.components, _OURS_FIRST)
            yield Mistake((*key, "lump", name), f"{quoted(name)} is not a component: {advice}")
        elif name in source.columns:
            yield Mistake((*key, "lump", name), "it is under `columns` too: list that column here, and remove it there")
        for member in members:
            if fold(member) in seen:
                yield Mistake(
                    (*key, "lump", name), f"{quoted(member)} counts as {seen[fold(member)]} already: remove it"
                )
            seen[fold(member)] = name
