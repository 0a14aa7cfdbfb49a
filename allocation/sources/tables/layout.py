"""Which column of a grid is which, and which of its rows are not data."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from allocation.asset.components import short_name
from allocation.asset.mistakes import nearest, quoted
from allocation.asset.names import fold
from allocation.asset.units import parse_density, parse_unit
from allocation.errors import SourceError
from allocation.sources.formats.grid import Grid, distinct, text_of
from allocation.sources.vocabulary import Vocabulary, spellings, squeezed

_SUMMARY = re.compile(r"(grand |sub ?)?(totals?|sum|average|mean|min|minimum|max|maximum):?")
_REMARK = re.compile(r"\W*(\d+ +)?[^\W\d]{3}")
_LIKE_STATUS = ("quality", "flag", "flags", "valid", "estimated", "questionable")
_STATUS_OF_TAG = re.compile(r"(.*?)[ ._:-]+(status|quality)", re.IGNORECASE)


class Wide(NamedTuple):
    """A column of a wide table."""

    position: int
    name: str  # a tag or a component; as the source has it, if the asset does not
    known: bool
    unit: str


@dataclass
class Layout:
    roles: dict[str, int] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # what a role's header has in brackets
    wide: list[Wide] = field(default_factory=list)
    statuses: dict[str, int] = field(default_factory=dict)  # a wide table's `FT-101 status`


def find_layout(grid: Grid, vocabulary: Vocabulary) -> Layout:
    layout = Layout()
    others = _assign_roles(grid, vocabulary, layout)
    roles = layout.roles.keys()
    long = "tag" in roles if vocabulary.table == "readings" else "component" in roles
    if not long:
        _assign_wide(others, vocabulary, layout)
    needed = {"tag", "value"} if long else {"tag"} if vocabulary.table == "analyses" else set()
    needed |= vocabulary.source.columns.keys() & set(vocabulary.roles)
    lacking = sorted(needed - roles) or ([] if roles & {"day", "time"} else ["day or time"])
    if not long and not any(column.known for column in layout.wide):
        lacking = lacking or ["a known component" if vocabulary.table == "analyses" else "tag"]
    if lacking:
        has = ", ".join(map(quoted, grid.header[:12])) + (", ..." if len(grid.header) > 12 else "")
        raise SourceError(f"{grid.origin}: the header ({has}) has no column for {lacking[0]}: {vocabulary.wanted}.")

    # To pass over `staus` would let bad values through.
    absent = [role for role in ("status", "unit", "uncertainty", "revision") if role not in roles]
    absent = [role for role in absent if role in vocabulary.roles]
    known = {column.position for column in layout.wide if column.known} | set(layout.statuses.values())
    for position, header in others.items():
        if position in known or vocabulary.ignores(header):
            continue
        words = {squeezed(header), *re.split(r"[\W_]+", fold(header))} if long else {squeezed(header)}
        words = {"status" if word in _LIKE_STATUS else word for word in words}
        if role := next(filter(None, (nearest(word, absent, cutoff=0.75) for word in sorted(words))), None):
            advice = f"give the source `columns: {{{role}: {header}}}`, or `ignore: [{header}]`"
            raise SourceError(f"{grid.origin}: the column {quoted(header)} may be the {role}: {advice}.")
    return layout


def _assign_roles(grid: Grid, vocabulary: Vocabulary, layout: Layout) -> dict[int, str]:
    """Gives the other columns' headers."""
    claims: dict[str, list[tuple[int, str]]] = {}
    others = {}
    for position, header in enumerate(grid.header):
        for name, note in spellings(header):
            if role := vocabulary.role(name):
                claims.setdefault(role, []).append((position, note))
                break
        else:
            if header:
                others[position] = header
    for role, columns in claims.items():
        if role == "tag":  # beside a tag, `meter` is only its description
            columns = [one for one in columns if squeezed(grid.header[one[0]]) == "tag"] or columns
        if len(columns) > 1:
            both = " and ".join(quoted(grid.header[position]) for position, _ in columns[:2])
            advice = "remove one, or name the right one under the source's `columns`"
            raise SourceError(f"{grid.origin}: the columns {both} may both be the {role}: {advice}.")
        layout.roles[role], layout.notes[role] = columns[0]
    return others


def _assign_wide(headers: dict[int, str], vocabulary: Vocabulary, layout: Layout) -> None:
    look_up = vocabulary.tag if vocabulary.table == "readings" else vocabulary.component
    for position, header in headers.items():
        known = next(((ours, unit) for name, unit in spellings(header) if (ours := look_up(name))), None)
        status = _STATUS_OF_TAG.fullmatch(header[:300])
        if known:
            layout.wide.append(Wide(position, known[0], True, known[1]))
        elif status and (ours := look_up(status[1])):
            layout.statuses[ours] = position
        elif not vocabulary.ignores(header):
            name = header if vocabulary.table == "readings" else spellings(header)[-1][0]
            if vocabulary.table == "readings" or may_be_component(name, vocabulary):
                layout.wide.append(Wide(position, name, False, ""))


def may_be_component(name: str, vocabulary: Vocabulary) -> bool:
    """A laboratory's table also has totals, heating values and remarks, which are no loss."""
    return bool(short_name(name) or nearest(name, vocabulary.components, cutoff=0.75))


def data_rows(grid: Grid, layout: Layout, vocabulary: Vocabulary) -> Grid:
    """Without empty rows, repeated headers, sums and closing remarks. A row of units goes into `layout`."""
    when = layout.roles.get("day", layout.roles.get("time", 0))
    found, codes = distinct(grid.cells[:, when])
    undated = np.array([not any(map(str.isdigit, text_of(cell))) for cell in found], dtype=bool)[codes]
    keep = np.ones(len(codes), dtype=bool)
    header = [fold(name) for name in grid.header]
    for row in np.flatnonzero(undated).tolist():
        cells = [fold(text_of(cell)) for cell in grid.cells[row]]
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
        filled = [cell for cell in map(text_of, grid.cells[row]) if cell]
        if keep[row] and (len(filled) > 1 or not _REMARK.match(filled[0])):
            break
        keep[row] = False
    return replace(grid, cells=grid.cells[keep], lines=grid.lines[keep])


def _take_units(grid: Grid, row: int, layout: Layout) -> bool:
    positions = [column.position for column in layout.wide if column.known] or [layout.roles["value"]]
    units = {position: text_of(grid.cells[row, position]).strip("()[]") for position in positions}
    stated = [unit for unit in units.values() if unit]
    # One known unit makes it a row of units. The others are then refused by name, and not passed over.
    if not any(parse_unit(unit).kind or parse_density(unit) or unit[-1] == "%" for unit in stated):
        return False
    layout.wide = [column._replace(unit=units.get(column.position) or column.unit) for column in layout.wide]
    if "value" in layout.roles:
        layout.notes["value"] = units.get(layout.roles["value"]) or layout.notes["value"]
    return True
