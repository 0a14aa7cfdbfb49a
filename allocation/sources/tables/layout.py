"""Decide which column of a grid is which, and which of its rows are not data.

A long table has columns with roles, such as the tag and the value. A wide one has a column for each meter or component.
Whatever is left over is `spare`, and `spare.py` makes sure that it is harmless.
"""

import re
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from allocation.asset.mistakes import nearest, quoted, suggestion
from allocation.asset.names import fold
from allocation.asset.units import parse_density, parse_unit
from allocation.errors import SourceError
from allocation.sources.formats.cells import matching, text_at, texts
from allocation.sources.formats.grid import Grid
from allocation.sources.headers import parse_share, share_in, spellings, squeezed
from allocation.sources.tables.labels import Labels
from allocation.sources.vocabulary import Component, Vocabulary, is_property

_SUMMARY = re.compile(r"(grand |sub ?)?(totals?|sum|average|mean|min|minimum|max|maximum):?")
_REMARK = re.compile(r"\W*(\d+ +)?[^\W\d]{3}")
_OF_TAG = re.compile(r"(.*?)[ ._:-]+(status|quality|units?|uom)", re.IGNORECASE)
_NO_COMPONENT = Component("", True)


class Wide(NamedTuple):
    """A column of values in a wide table. What it does not say of them, each row does."""

    position: int
    tag: str  # as the source has it, if it is not `known`
    known: bool
    component: Component
    unit: str


class Flag(NamedTuple):
    """A column of statuses."""

    position: int
    tag: str = ""  # or else it is about its whole row
    word: str = ""  # the status that true stands for, as in IsGood


@dataclass
class Layout:
    headers: list[str]  # a column without one is called by its number
    roles: dict[str, int] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # what a role's header has beside its name
    wide: list[Wide] = field(default_factory=list)
    flags: list[Flag] = field(default_factory=list)
    units: dict[str, int] = field(default_factory=dict)  # a wide table's `FT-101 unit`
    selecting: dict[int, tuple[str, ...]] = field(default_factory=dict)
    summed: list[int] = field(default_factory=list)
    spare: list[int] = field(default_factory=list)  # neither used nor ignored, so far
    remarks: dict[int, str] = field(default_factory=dict)  # why a spare column is harmless


def find_layout(grid: Grid, vocabulary: Vocabulary) -> Layout:
    layout, source = Layout([name or f"column {at + 1}" for at, name in enumerate(grid.header)]), vocabulary.source
    others = _assign_roles(grid, vocabulary, layout)
    layout.selecting = {_named(grid, layout, name, "select"): wanted for name, wanted in source.select.items()}
    layout.summed = [_named(grid, layout, name, "sum") for name in (() if isinstance(source.sum, bool) else source.sum)]
    others = {at: name for at, name in others.items() if at not in layout.selecting and at not in layout.summed}
    roles = layout.roles.keys()
    if source.tag and "tag" in roles:
        message = f"the source has a `tag`, and the column {quoted(layout.headers[layout.roles['tag']])} has tags too"
        raise SourceError(f"{grid.origin}: {message}: remove the key, or `ignore` the column.")
    named = {
        at: name for at, name in others.items() if grid.header[at] or vocabulary.tag(name) or vocabulary.mapped(name)
    }
    needed = (_lay_out_readings if vocabulary.table == "readings" else _lay_out_analyses)(named, vocabulary, layout)
    lacking = [role for role in sorted({*needed, *source.columns.keys() & set(vocabulary.roles)}) if role not in roles]
    if lacking := lacking or ([] if roles & {"day", "time"} else ["day or time"]):
        has = ", ".join(map(quoted, grid.header[:12])) + (", ..." if len(grid.header) > 12 else "")
        advice = _advice(lacking[0], list(named.values()), vocabulary)
        raise SourceError(f"{grid.origin}: the header ({has}) has no column for {lacking[0]}: {advice}.")

    layout.flags += [Flag(layout.roles["status"])] if "status" in roles else []
    used = {column.position for column in layout.wide if column.known and column.component.known}
    used |= {*(flag.position for flag in layout.flags), *layout.units.values(), *layout.roles.values()}
    layout.spare = [at for at, name in others.items() if at not in used and not vocabulary.ignores(name)]
    return layout


def _named(grid: Grid, layout: Layout, name: str, key: str) -> int:
    if fold(name) not in (folded := [fold(header) for header in layout.headers]):
        advice = suggestion(name, layout.headers, "correct it").removesuffix("?")
        raise SourceError(f"{grid.origin} has no column {quoted(name)}, which the source's `{key}` names: {advice}.")
    return folded.index(fold(name))


def _advice(lacking: str, headers: list[str], vocabulary: Vocabulary) -> str:
    tags = list(vocabulary.own_tags)
    if lacking != "tag" or not tags:
        return vocabulary.wanted
    if vocabulary.table == "analyses" or not headers:
        return f"if all its rows are one instrument's, name it, as in `tag: {tags[0]}`; otherwise {vocabulary.wanted}"
    plain = {re.sub(r"[\W_]", "", fold(tag)): tag for tag in tags}
    pairs: dict[str, str] = {}
    for header in headers[:50]:
        if match := nearest(re.sub(r"[\W_]", "", fold(spellings(header)[-1][0])), plain):
            pairs.setdefault(plain.pop(match), header)
    example = ", ".join(f"{tag}: {quoted(header)}" for tag, header in list(pairs.items())[:8])
    start = "no header is a meter's tag either, so map them under the source's `tags`"
    if pairs:
        return f"{start}, perhaps as `tags: {{{example}}}`"
    return f"{start}, as in `tags: {{{tags[0]}: {quoted(headers[0])}}}`, or name the column of tags under `columns`"


def _assign_roles(grid: Grid, vocabulary: Vocabulary, layout: Layout) -> dict[int, str]:
    """Gives the other columns' headers."""
    claims: dict[str, list[tuple[int, str]]] = {}
    others = {}
    for position, header in enumerate(layout.headers):
        for name, note in _with_units(header, vocabulary):
            if role := vocabulary.role(name):
                claims.setdefault(role, []).append((position, note))
                break
        else:
            others[position] = header
    for role, columns in claims.items():
        if whole := [
            one for one in columns if any(vocabulary.role(name) for name, _ in spellings(layout.headers[one[0]]))
        ]:
            columns = whole  # beside `value`, `value kg` is a spare column
        elif role != "value":
            others |= {position: layout.headers[position] for position, _ in columns}
            continue
        others |= {at: layout.headers[at] for at, note in claims[role] if (at, note) not in columns}
        if role == "tag":  # beside a tag, `meter` is only its description
            columns = [one for one in columns if squeezed(grid.header[one[0]]) == "tag"] or columns
        if len(columns) > 1:
            both = " and ".join(quoted(grid.header[position]) for position, _ in columns[:2])
            advice = "remove one, or name the right one under the source's `columns`"
            raise SourceError(f"{grid.origin}: the columns {both} may both be the {role}: {advice}.")
        layout.roles[role], layout.notes[role] = columns[0]
        if role in ("value", "uncertainty") and not layout.notes[role]:
            header = layout.headers[layout.roles[role]]
            layout.notes[role] = vocabulary.unit_in(header) or "%" * (role == "uncertainty" and "%" in header)
    return others


def _with_units(header: str, vocabulary: Vocabulary) -> list[tuple[str, str]]:
    """As `spellings`, and with a unit that has no brackets."""
    found = spellings(header)
    if len(found) == 1 and not vocabulary.ignores(header) and (unit := vocabulary.unit_in(header)):
        start = re.match(rf"(.+?)[\s_,.]*(?:\bin )?{re.escape(unit.partition('/')[0])}(?![^\W_])", header)
        found += [(start[1], unit)] if start else []
    return found


def _lay_out_readings(headers: dict[int, str], vocabulary: Vocabulary, layout: Layout) -> set[str]:
    """Gives the roles that the table needs."""
    if "tag" in layout.roles or vocabulary.source.tag:
        return {"value"}
    plainly = {vocabulary.tag(name) for header in headers.values() for name, _ in spellings(header)}
    for position, header in headers.items():
        known = next(((tag, unit) for name, unit in spellings(header) if (tag := vocabulary.tag(name))), None)
        if known is None:
            name, unit = _with_units(header, vocabulary)[-1]
            known = (tag, unit) if (tag := vocabulary.tag(name)) and tag not in plainly else None
        if known:
            unit = known[1] or vocabulary.unit_in(header, known[0])
            layout.wide.append(Wide(position, known[0], True, _NO_COMPONENT, unit))
        elif mapped := vocabulary.mapped(header):
            layout.flags.append(Flag(position, mapped.removesuffix(" status")))
        elif (about := _OF_TAG.fullmatch(header[:300])) and (tag := vocabulary.tag(about[1])):
            if fold(about[2]) in ("status", "quality"):
                layout.flags.append(Flag(position, tag))
            elif not vocabulary.ignores(header):
                layout.units[tag] = position
        elif not vocabulary.ignores(header) and not vocabulary.is_others(header):
            layout.wide.append(Wide(position, header, False, _NO_COMPONENT, ""))
    flagged = {f"{flag.tag} status" for flag in layout.flags}
    absent = {name for name in vocabulary.source.columns if name.endswith(" status")} - flagged
    return absent if any(column.known for column in layout.wide) else {"tag"}


def _lay_out_analyses(headers: dict[int, str], vocabulary: Vocabulary, layout: Layout) -> set[str]:
    roles, tagged = layout.roles, "tag" in layout.roles or bool(vocabulary.source.tag)
    if "component" in roles and tagged:
        shares = [
            at for at, header in headers.items() if any(parse_share(header) or ()) and not vocabulary.ignores(header)
        ]
        if "value" not in roles and len(shares) == 1:
            roles["value"], layout.notes["value"] = shares[0], headers[shares[0]]
        return {"value"}
    if "component" in roles:
        for position, header in headers.items():
            if known := next(((tag, unit) for name, unit in spellings(header) if (tag := vocabulary.tag(name))), None):
                unit = known[1] or share_in(header) or layout.notes["component"]
                layout.wide.append(Wide(position, known[0], True, _NO_COMPONENT, unit))
        return set() if layout.wide else {"tag", "value"}

    for position, header in headers.items():
        tag, component = ("", vocabulary.component(header))
        if not tagged:
            tag, component = vocabulary.component_tag(header) or (tag, component)
        about = _OF_TAG.fullmatch(header[:300])
        if about and fold(about[2]) in ("status", "quality") and not component.known:
            whose = vocabulary.component(about[1])
            if name := vocabulary.tag(about[1]) or (whose.name if whose.known else ""):
                layout.flags.append(Flag(position, name))
                continue
        wanted = component.known or not (vocabulary.ignores(header) or is_property(component.name))
        if wanted and (tagged or tag):
            layout.wide.append(Wide(position, tag, True, component, component.unit))
    if any(column.component.known for column in layout.wide):
        return set()
    layout.wide = []
    return {"value"} if "tag" in roles and "value" in roles else {"a known component" if tagged else "tag"}


def data_rows(grid: Grid, layout: Layout, vocabulary: Vocabulary) -> Grid:
    """Without empty rows, repeated headers, sums and closing remarks. A row of units goes into `layout`."""
    when = layout.roles.get("day", layout.roles.get("time", 0))
    words, _, codes = grid.cells[:, when].used()
    undated = ~matching(words, r"\pN")[codes]
    keep = np.ones(len(codes), dtype=bool)
    header = [fold(name) for name in grid.header]
    for row in np.flatnonzero(undated).tolist():
        cells = [fold(cell) for cell in texts(grid.cells[row])]
        filled = [cell for cell in cells if cell.strip("-= ")]
        named = "tag" in layout.roles and vocabulary.tag(cells[layout.roles["tag"]])
        no_data = not filled or cells == header or (_SUMMARY.fullmatch(filled[0]) and not named)
        if no_data or (row < 5 and not keep[:row].any() and not named and _take_units(grid, row, layout)):
            keep[row] = False
        elif len(filled) > 1 or named:
            break  # it is refused as a date
        else:
            keep[row] = any(map(str.isdigit, filled[0])) and not filled[0][0].isalpha()
    for row in range(len(codes) - 1, -1, -1):  # "Exported 2024-03-31", "9 rows"
        filled = [cell for cell in texts(grid.cells[row]) if cell]
        if keep[row] and (len(filled) != 1 or not _REMARK.match(filled[0])):
            break
        keep[row] = False
    return grid if keep.all() else replace(grid, cells=grid.cells[keep], lines=grid.lines[keep])


def selected(grid: Grid, layout: Layout) -> Grid:
    """The rows that the source's `select` asks for."""
    for position, wanted in layout.selecting.items():
        patterns = [fold(pattern).replace("[", "[[]") for pattern in wanted]
        labels = Labels.of(grid.cells[:, position])
        keep = np.array([any(fnmatchcase(fold(name), one) for one in patterns) for name in labels.names], bool)
        grid = replace(grid, cells=grid.cells[keep[labels.codes]], lines=grid.lines[keep[labels.codes]])
    return grid


def _take_units(grid: Grid, row: int, layout: Layout) -> bool:
    positions = [column.position for column in layout.wide if column.known] or [layout.roles["value"]]
    units = {position: text_at(grid.cells, row, position).strip("()[]") for position in positions}
    stated = [unit for unit in units.values() if unit]
    # One known unit makes it a row of units. The others are then refused by name, and not passed over.
    if not any(parse_unit(unit).kind or parse_density(unit) or unit[-1] == "%" or share_in(unit) for unit in stated):
        return False
    layout.wide = [column._replace(unit=units.get(column.position) or column.unit) for column in layout.wide]
    if "value" in layout.roles:
        layout.notes["value"] = units.get(layout.roles["value"]) or layout.notes["value"]
    return True
