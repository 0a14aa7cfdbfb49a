"""What the headers, tags, components and statuses of one source mean."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Literal

from allocation.asset import Asset
from allocation.asset.components import short_name
from allocation.asset.inputs import Source
from allocation.asset.names import ROLES, fold
from allocation.asset.tags import auxiliary_tags, reading_tags
from allocation.sources.formats.grid import text_of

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
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]")
_PERCENT = re.compile(r"(.*?\S)[\s_,]+((?:mole?|mass|wt|weight|vol)?[\s_.-]*(?:%|pct|percent))", re.IGNORECASE)


def spellings(header: str) -> list[tuple[str, str]]:
    """The ways to read a header as a name and a unit: `FT-101 (kg)` may be a tag as it stands, or one in kg."""
    match = len(header) < 300 and (_BRACKETED.fullmatch(header) or _PERCENT.fullmatch(header))
    return [(header, ""), (match[1], match[2].strip())] if match else [(header, "")]


def squeezed(header: str) -> str:
    return re.sub(r"[\s_/-]", "", fold(header))


class Vocabulary:
    def __init__(self, asset: Asset, table: Table, source: Source) -> None:
        self.table, self.source, self.components = table, source, asset.components
        self.own_tags = dict.fromkeys(reading_tags(asset) if table == "readings" else asset.analysers)
        self.percent_tags = [tag for tag, quantity in auxiliary_tags(asset).items() if quantity == "water_cut"]
        self.roles = [role for role in ROLES if role != ("component" if table == "readings" else "uncertainty")]
        self._tags = {fold(tag): tag for tag in self.own_tags if tag not in source.tags}
        self._tags |= {fold(theirs): tag for tag, theirs in source.tags.items()}
        self._mapped = {fold(theirs): ours for ours, theirs in source.columns.items()}
        self._unmapped = {name for name in asset.components if name not in source.columns}
        self._components = {short_name(name) or fold(name): name for name in sorted(self._unmapped)}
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

    def tag(self, text: str) -> str | None:
        return self._tags.get(fold(text))

    def component(self, text: str) -> str | None:
        if (mapped := self._mapped.get(fold(text))) is not None:
            return mapped if mapped in self.components else None
        if text in self._unmapped:  # Co and CO differ
            return text
        return self._components.get(short_name(text) or fold(text))

    def status(self, text: str) -> Status | None:
        return self._statuses.get(fold(text))

    def ignores(self, text: str) -> bool:
        return any(fnmatchcase(fold(text), pattern) for pattern in self._ignored)

    def header_score(self, cells: Sequence[object]) -> int:
        """2 for a row that is a header, 1 for one that names a day or a time and nothing else that is known."""
        names = [name for cell in cells for name, _ in spellings(text_of(cell)) if name]
        roles = {self.role(name) for name in names}
        if not roles & {"day", "time"}:
            return 0
        return 2 if "tag" in roles or any(self.tag(name) for name in names) else 1

    @property
    def wanted(self) -> str:
        stated = "".join(f" ({role} is '{header}')" for role, header in self.source.columns.items() if role in ROLES)
        rest = "tag and value, or one a meter" if self.table == "readings" else "tag, and one a component"
        return f"it needs the columns day or time, {rest}{stated}; name other headers under the source's `columns`"

    @property
    def foreign_names(self) -> list[str]:
        words = [word for _, words in self.source.statuses for word in words]
        names = [*self._tags, *self._mapped, *self.components, *words]
        return [fold(name) for name in names if not name.isascii()]
