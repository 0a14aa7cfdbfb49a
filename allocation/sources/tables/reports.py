"""Turn a laboratory's report, with its components down the rows and a column for each sample, into a long table.

A sample's date, analyser, unit and status are in rows of their own or at the head of its column. A row that has one
entry, such as `Sample date, 2024-03-15`, is about every sample.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.days import Span
from allocation.sources.formats.cells import as_cells, texts
from allocation.sources.formats.grid import MOST_TITLE_ROWS, Grid
from allocation.sources.headers import parse_share, share_in, spellings
from allocation.sources.tables.dates import is_stamp
from allocation.sources.vocabulary import Vocabulary, is_property

_ROLES = ("day", "time", "tag", "unit", "status", "revision")


def as_long_table(grid: Grid, vocabulary: Vocabulary, allowed: Span | None) -> Grid:
    """A grid that is no such report is left as it is."""
    if vocabulary.table != "analyses" or len(grid.lines) > 10 * MOST_TITLE_ROWS:
        return grid
    roles = [_role(cell, vocabulary) for cell in grid.header]
    dated, named = bool({"day", "time"} & set(roles)), "component" in roles
    components = sum(vocabulary.component(cell).known for cell in grid.header)
    if components > 1 or (dated and (named or components or "value" in roles)):
        return grid
    ragged = [*grid.titles, grid.header, *texts(grid.cells).tolist()]
    width = max(map(len, ragged))
    table: list[list[str]] = [[*row, *[""] * (width - len(row))] for row in ragged]
    across = roles.index("component") if named else next(at for at, cell in enumerate(grid.header) if cell)
    listed = [at for at, row in enumerate(table) if vocabulary.component(row[across]).known]
    if not listed:
        return grid

    heading = len(grid.titles) if named else None
    about, body = {}, []
    for at, row in enumerate(table):
        label = next((column for column, cell in enumerate(row) if cell), 0)
        label_text, _, inline = row[label].partition(": ")
        if at == heading:
            continue
        if role := _role(label_text, vocabulary):
            about[role if role in _ROLES else ""] = (
                label_text.removesuffix(":"),
                [""] * label + [inline, *row[label + 1 :]],
            )
        elif at > (listed[0] - 1 if heading is None else heading) and row[across]:
            body.append(at)
    heads = [row for at, row in enumerate(table[: listed[0]]) if at == heading or heading is None]
    named_in_titles = {
        tag for row in table[: listed[0]] for cell in row if (tag := vocabulary.tag(cell.rpartition(": ")[2]))
    }
    in_rows: dict[str, int] = {role: roles.index(role) for role in ("unit", "status", "tag") if named and role in roles}

    samples = []
    for column in range(width):
        head = [row[column] for row in heads if row[column]]
        if column == across or column in in_rows.values() or not any(table[at][column][:1].isdigit() for at in listed):
            continue
        if any(map(vocabulary.ignores, head)) or (named and is_property(grid.header[column]) and not _sample(head)):
            continue
        sample = {role: _entry(row, column) for role, (_, row) in about.items() if role}
        for cell in head:
            if tag := next(filter(None, (vocabulary.tag(name) and name for name, _ in spellings(cell))), None):
                sample["tag"] = tag
            elif is_stamp(cell) and not sample.keys() & {"day", "time"}:
                sample["day"] = cell
            if (unit := share_in(cell)) and named:
                sample["unit"] = unit
        if "tag" not in sample and "tag" not in in_rows and not vocabulary.source.tag:
            if len(named_in_titles) == 1 and len(head) <= 1 and not (head and named and _is_name(head[0], vocabulary)):
                sample["tag"] = vocabulary.source.tags.get(tag := next(iter(named_in_titles)), tag)
            elif len(named_in_titles) > 0 and head:
                sample["tag"] = head[-1]
            else:
                advice = f"name it above the figures, or give the source `tag: {next(iter(vocabulary.own_tags), '')}`"
                raise SourceError(f"{grid.origin}: nothing says whose analysis column {column + 1} is: {advice}.")
        if not sample.keys() & {"day", "time"}:
            if allowed is None or allowed.last - allowed.first != 2:
                advice = "give it a row that starts `Date`, or write {day} in the source's path"
                raise SourceError(f"{grid.origin}: nothing dates the analysis in column {column + 1}: {advice}.")
            sample["day"] = str(date.fromordinal(allowed.first + 1))
        samples.append((column, sample))
    if not samples:
        raise SourceError(f"{grid.origin}: there are no figures beside {quoted(table[listed[0]][across])}.")
    return _long(grid, vocabulary, _on_their_basis(samples, vocabulary), about, in_rows, table, body, across)


def _role(text: str, vocabulary: Vocabulary) -> str | None:
    return next(filter(None, (vocabulary.role(name) for name, _ in spellings(text.removesuffix(":")))), None)


def _sample(head: Sequence[str]) -> bool:
    return any(cell.casefold().startswith("sample") for cell in head)


def _is_name(text: str, vocabulary: Vocabulary) -> bool:
    return not (share_in(text) or is_stamp(text) or _role(text, vocabulary) or text.casefold() in ("result", "amount"))


def _entry(row: list[str], column: int) -> str:
    filled = [cell for cell in row if cell]
    return row[column] or (filled[0] if len(filled) == 1 else "")


def _on_their_basis(
    samples: list[tuple[int, dict[str, str]]], vocabulary: Vocabulary
) -> list[tuple[int, dict[str, str]]]:
    """Of a sample that is given both by mole and by mass, only the one on its analyser's basis."""

    def fits(sample: dict[str, str]) -> bool:
        analyser = vocabulary.asset.analysers.get(vocabulary.source.tag or vocabulary.tag(sample.get("tag", "")) or "")
        share = parse_share(sample.get("unit", ""))
        return bool(analyser and share and share.basis == analyser.basis)

    def whose(sample: dict[str, str]) -> tuple[str | None, ...]:
        return tuple(sample.get(role) for role in ("tag", "day", "time"))

    served = {whose(sample) for _, sample in samples if fits(sample)}
    return [(column, sample) for column, sample in samples if fits(sample) or whose(sample) not in served]


def _long(
    grid: Grid,
    vocabulary: Vocabulary,
    samples: list[tuple[int, dict[str, str]]],
    about: dict[str, tuple[str, list[str]]],
    in_rows: dict[str, int],
    table: list[list[str]],
    body: list[int],
    across: int,
) -> Grid:
    roles = [role for role in _ROLES if role in in_rows or any(role in sample for _, sample in samples)]
    roles = [role for role in roles if role != "tag" or not vocabulary.source.tag]
    own, above = vocabulary.source.columns, len(grid.titles) + 1
    header = [about[role][0] if role in about else own.get(role, role) for role in (*roles, "component", "value")]
    cells: list[object] = []
    for column, sample in samples:
        for at in body:
            said = [(table[at][in_rows[role]] if role in in_rows else "") or sample.get(role, "") for role in roles]
            typed = (
                grid.cells.numbers[grid.cells.codes[at - above, column]]
                if at >= above and column < len(grid.header)
                else np.nan
            )
            cells += [*said, table[at][across], table[at][column] if np.isnan(typed) else float(typed)]
    lines = np.array([grid.lines[at - above] if at >= above else at + 1 for at in body] * len(samples), dtype=np.intp)
    return replace(grid, header=header, cells=as_cells(cells, len(header)), lines=lines)
