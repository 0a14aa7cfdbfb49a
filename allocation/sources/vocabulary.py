"""Say what the headers, tags, components and statuses of one source mean.

A `Vocabulary` joins the usual words with those that the asset file gives the source. Case and stray spaces never count.
"""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cache
from typing import Literal, NamedTuple

from allocation.asset import Asset, conditions
from allocation.asset.components import short_name
from allocation.asset.inputs import Source
from allocation.asset.names import COMPONENT, ROLES, fold
from allocation.asset.tags import auxiliary_tags, reading_tags
from allocation.asset.units import parse_density
from allocation.sources.formats.cells import text_of
from allocation.sources.headers import is_unit, share_in, spellings, squeezed, unit_in, words_of

Table = Literal["readings", "analyses"]
Status = Literal["good", "estimated", "bad"]

_HEADERS = {
    "day": "day date productionday productiondate gasday sampledate",
    "time": "time timestamp datetime sampletime",
    "tag": "tag tagname meter analyser analyzer",
    "value": "value reading",
    "unit": "unit units uom engunits",
    "status": "status quality",
    "uncertainty": "uncertainty",
    "revision": "revision rev version",
    "component": "component",
}
_ROLE_OF = {header: role for role, headers in _HEADERS.items() for header in headers.split()}

# No digit but OPC's 192: 0 is bad in OPC DA and good in OPC UA and PI.
_STATUSES: dict[Status, str] = {
    "good": "good,ok,valid,normal,actual,measured,final,approved,validated,192,good (non-specific)",
    "estimated": "estimated,estimate,est,provisional,substituted,manual,interpolated",
    "bad": "bad,invalid,failed,fail,fault,error,questionable,uncertain,suspect,stale,i/o timeout,comm fail,no data",
}
_SEPARATOR = re.compile(r"[\s._:/\\|-]+")
# What a laboratory reports beside the components.
_PROPERTY = re.compile(
    "total|sum|unnormali[sz]ed|[gn]?cv|[ghl]?hv|btu|heating|calorific|wobbe|wi|density|sg|rd|gravity|z|compressibility"
    "|mw|molecular|pressure|press|temperature|temp|dew|dewpoint|flow|id|no|number|sample|stream|cylinder|bottle|run"
    "|index|ratio|factor|year|month|week|viscosity|gpm|uncertainty"
)


class Component(NamedTuple):
    name: str  # the asset's, or the source's if it is not `known`
    known: bool
    unit: str = ""
    part: str = ""  # which member of a lump it is


def is_property(name: str) -> bool:
    return any(map(_PROPERTY.fullmatch, words_of(name))) or squeezed(name) in ("molarmass", "molwt", "molweight")


def usual_role(header: str) -> str | None:
    """What a header stands for, unless the asset file says otherwise."""
    return _ROLE_OF.get(squeezed(spellings(header)[-1][0]))


def is_status_word(text: str) -> bool:
    return not text.isdigit() and any(fold(text) in words.split(",") for words in _STATUSES.values())


def _key(component: str) -> str:
    return short_name(component) or fold(component)


class Vocabulary:
    def __init__(self, asset: Asset, table: Table, source: Source) -> None:
        self.asset, self.table, self.source, self.components = asset, table, source, asset.components
        self.own_tags = dict.fromkeys(reading_tags(asset) if table == "readings" else asset.analysers)
        self.percent_tags = [tag for tag, quantity in auxiliary_tags(asset).items() if quantity == "water_cut"]
        self.roles = [role for role in ROLES if role != ("component" if table == "readings" else "uncertainty")]
        self._tags = {fold(tag): tag for tag in self.own_tags if tag not in source.tags}
        self._tags |= {fold(theirs): tag for tag, theirs in source.tags.items()}
        self._mapped = {fold(theirs): ours for ours, theirs in source.columns.items()}
        self._unmapped = {name for name in asset.components if name not in source.columns}
        self._components = {_key(name): name for name in sorted(self._unmapped)}
        self._members = {_key(member): (lump, member) for lump, some in source.lump.items() for member in some}
        self._units = {fold(theirs): ours for ours, spelt in source.units.items() for theirs in spelt}
        self._patterns = {
            tag: re.compile("(.+)".join(map(re.escape, theirs.split(COMPONENT))), re.IGNORECASE)
            for tag, theirs in source.tags.items()
            if COMPONENT in theirs
        }
        # One export may hold both tables. The other's tags are then no strangers.
        others = asset.sources.analyses if table == "readings" else asset.sources.readings
        self._twins = [
            one for one in others if (one.path, one.query, one.sheet) == (source.path, source.query, source.sheet)
        ]
        self._twin_vocabularies: list[Vocabulary] = []
        self.component = cache(self._component)
        self._ignored = [fold(pattern).replace("[", "[[]") for pattern in source.ignore]
        self._statuses = {word: status for status, words in _STATUSES.items() for word in words.split(",")}
        self._statuses[""] = "good"
        for status in _STATUSES:
            self._statuses |= dict.fromkeys(map(fold, getattr(source.statuses, status)), status)

    def role(self, header: str) -> str | None:
        if (mapped := self._mapped.get(fold(header))) is not None:
            return mapped if mapped in self.roles else None
        role = _ROLE_OF.get(squeezed(header))
        # To name the column of days says that no other column gives the time, and the reverse.
        taken = {"day", "time"} if role in ("day", "time") else {role}
        if role not in self.roles or taken & self.source.columns.keys() or self.ignores(header):
            return None
        return role

    def mapped(self, header: str) -> str | None:
        return self._mapped.get(fold(header))

    def tag(self, text: str) -> str | None:
        return self._tags.get(fold(text))

    def is_others(self, text: str) -> bool:
        """Whether the other table reads this tag from the same file or query."""
        if self._twins and not self._twin_vocabularies:
            table: Table = "analyses" if self.table == "readings" else "readings"
            self._twin_vocabularies = [Vocabulary(self.asset, table, one) for one in self._twins]
        return any(one.tag(text) or one.component_tag(text) for one in self._twin_vocabularies)

    def unit(self, written: str) -> str:
        return self._units.get(fold(written), written)

    def unit_in(self, header: str, tag: str | None = None) -> str:
        """Of a header or a tag that is known whole."""
        if named := [note for _, note in spellings(header) if fold(note) in self._units]:
            return named[0]
        if self.table == "analyses":
            return share_in(header)
        if tag is None or tag in self.asset.meters:
            return unit_in(header, lambda text: is_unit(text) or fold(text) in self._units)
        return unit_in(header, _is_condition)

    def _component(self, text: str) -> Component:
        """Of a header or a cell, which may have a second name and a unit: `Methane (C1) [mol%]`."""
        name, notes = text, list[str]()
        while not (found := self._exactly(name)) and len(split := spellings(name)) > 1 and len(notes) < 3:
            name, notes = split[1][0], [split[1][1], *notes]
        if found and not notes:
            return found._replace(unit=self.unit_in(text))
        halves = re.split(r" - | ?/ ?|, |(?<=[\d+]) | (?=[in]?-?[CHN]O?\d)", name, maxsplit=1)
        names = [note for note in notes if short_name(note) or self._exactly(note)]
        unit = " ".join(note for note in notes if note not in names)
        names = [*(halves if all(map(short_name, halves)) else [name]), *names]
        # Of two names the more exact counts, as in `Butane (iC4)`.
        exact = max(names, key=lambda one: len(short_name(one) or ""))
        found = found if found and self.mapped(name) else self._exactly(exact)
        if found and (names == [name] or not is_property(name)):
            return found._replace(unit=unit)
        return Component(spellings(text)[-1][0], False, share_in(text))

    def _exactly(self, text: str) -> Component | None:
        if (mapped := self.mapped(text)) is not None:
            return Component(mapped, True) if mapped in self.components else None
        if member := self._members.get(_key(text)):
            return Component(member[0], True, part=member[1])
        name = text if text in self._unmapped else self._components.get(_key(text))  # Co and CO differ
        return None if name is None or (name in self.source.lump and self.ignores(text)) else Component(name, True)

    def component_tag(self, text: str) -> tuple[str, Component] | None:
        """A historian's tag for one component of one analyser, such as GC-101.C1."""
        if self.table != "analyses":
            return None
        found = [(tag, self.component(rest)) for tag, rest in self._after_analyser(text)]
        return max(found, key=lambda one: (one[1].known, len(one[0])), default=None)

    def _after_analyser(self, text: str) -> Iterator[tuple[str, str]]:
        for name, note in spellings(text):
            if (ours := self.tag(name)) and ours not in self.own_tags:
                tag = max((tag for tag in self.own_tags if ours.startswith(f"{tag}.")), key=len)
                component, unit = ours[len(tag) + 1 :], note or share_in(name)
                yield tag, self.source.columns.get(component, component) + f" ({unit})" * bool(unit)
                return
            for tag, pattern in self._patterns.items():
                if match := pattern.fullmatch(name):
                    yield tag, match[1] + f" ({note})" * bool(note)
        for cut in _SEPARATOR.finditer(text[:300]):
            if (ours := self.tag(text[: cut.start()])) in self.own_tags and text[cut.end() :]:
                yield str(ours), text[cut.end() :]

    def status(self, text: str) -> Status | None:
        return self._statuses.get(fold(text))

    def ignores(self, text: str) -> bool:
        return any(fnmatchcase(fold(text), pattern) for pattern in self._ignored)

    def header_score(self, cells: Sequence[object]) -> float:
        """2 for a row that is a header, 1 for one that names a day or a time and nothing else that is known.

        A laboratory's report has its date in a row of its own, and the row that heads its components comes between.
        """
        names = [name for cell in cells for name, _ in spellings(text_of(cell)) if name]
        roles = {self.role(name) for name in names}
        if not roles & {"day", "time"}:
            if self.table == "analyses" and "component" in roles:
                return 1.5
            return 0.5 if self.table == "analyses" and len(set(names)) > 1 and self.component(names[0]).known else 0
        if self.source.tag:
            return 2 if roles & {"value", "component"} or any(self.component(name).known for name in names) else 1
        return 2 if "tag" in roles or any(self.tag(name) or self.component_tag(name) for name in names) else 1

    @property
    def wanted(self) -> str:
        stated = "".join(f" ({role} is '{header}')" for role, header in self.source.columns.items() if role in ROLES)
        rest = "tag and value, or one a meter" if self.table == "readings" else "tag, and one a component"
        return f"it needs the columns day or time, {rest}{stated}; name other headers under the source's `columns`"

    @property
    def foreign_names(self) -> list[str]:
        words = [word for _, words in self.source.statuses for word in words]
        names = [*self._tags, *self._mapped, *self.components, *words, *self._members, *self._units]
        names += [name for column, wanted in self.source.select.items() for name in (column, *wanted)]
        return [fold(name) for name in names if not name.isascii()]


def _is_condition(text: str) -> bool:
    """Whether it is a unit of density, pressure or temperature."""
    return bool(parse_density(text) or conditions.scale_of("bara", text) or conditions.scale_of("celsius", text))
