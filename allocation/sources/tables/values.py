"""Find which cells of a grid are values, and the tag, the component and the unit of each."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allocation.asset.mistakes import quoted
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.formats.cells import Cells
from allocation.sources.formats.grid import Grid
from allocation.sources.headers import words_of
from allocation.sources.tables.labels import Labels
from allocation.sources.tables.layout import Layout
from allocation.sources.vocabulary import Component, Vocabulary, is_property
from allocation.support.arrays import Mask

EACH_ROW = "\0"  # starts the `part` of a row that is added to the others whatever it holds
_PLAIN_TAG = re.compile(r"[^\W_]+|[A-Z\d-]+-\d+")  # such as FT-101, in which no word can be a unit


@dataclass
class Values:
    """Long or wide, one after another. `row` is the grid's row for each value, and the other arrays run beside it."""

    grid: Grid
    layout: Layout
    row: NDArray[np.int32]
    cells: Cells
    tag: Labels  # the asset's, or the source's where `known` is false
    component: Labels
    part: Labels  # tells apart the values that are added up
    unit: Labels
    known: Mask
    listed: Mask  # false for a component that the asset lacks
    wanted: Mask  # false for what is passed over without a word

    def column(self, position: int | None) -> Labels:
        if position is None:
            return Labels.same("", len(self.row))
        return Labels.of(self.grid.cells[:, position]).take(self.row)

    def of_tag(self, position: int, tag: str) -> Labels:
        """A column that is about one tag or component, and empty for the others. With no tag it is about all."""
        labels = self.column(position)
        if not tag:
            return labels
        own = self.tag.test(tag.__eq__) | self.component.test(tag.__eq__)
        return Labels([*labels.names, ""], np.where(own, labels.codes, len(labels.names)))


def find_values(grid: Grid, layout: Layout, vocabulary: Vocabulary) -> Values:
    rows, wide, roles = len(grid.lines), layout.wide, layout.roles
    row = np.tile(np.arange(rows, dtype=np.int32), len(wide) or 1)
    cells = grid.cells[:, [column.position for column in wide] or [roles["value"]]].by_column()
    which = np.repeat(np.arange(len(wide), dtype=np.int32), rows)
    nothing, everything = Labels.same("", len(row)), np.ones(len(row), bool)
    values = Values(grid, layout, row, cells, nothing, nothing, nothing, nothing, everything, everything, everything)

    own_units = nothing
    if wide and wide[0].tag:
        values.tag = Labels([column.tag for column in wide], which)
        values.known = np.array([column.known for column in wide])[which]
        if not values.known.all():
            # Where the source has another name for a tag, what it has under the asset's name is something else.
            values.wanted = values.known | (~values.tag.test(vocabulary.own_tags.__contains__) & cells.filled())
    elif vocabulary.source.tag:
        values.tag = Labels.same(vocabulary.source.tag, len(row))
    else:
        own_units = _name_tags(values, vocabulary)
    if vocabulary.table == "analyses" and "component" in roles:
        written = values.column(roles["component"])
        own_units = _name_components(values, vocabulary, [*map(vocabulary.component, written.names)], written)
    elif vocabulary.table == "analyses" and wide:
        written = Labels([layout.headers[column.position] for column in wide], which)
        _name_components(values, vocabulary, [column.component for column in wide], written)

    in_rows = values.column(roles.get("unit"))
    if wide:
        stated = own_units.otherwise(Labels([column.unit for column in wide], which))
        for tag, position in layout.units.items():
            stated = stated.otherwise(values.of_tag(position, tag))
        stated = stated.otherwise(in_rows)
    else:
        stated = in_rows.otherwise(own_units).otherwise(Labels.same(layout.notes["value"], len(row)))
    if unit := vocabulary.source.unit:
        meant = vocabulary.asset.meters if vocabulary.table == "readings" else vocabulary.own_tags
        stated = stated.otherwise(values.tag.renamed(unit if tag in meant else "" for tag in values.tag.names))
    values.unit = stated.renamed(map(vocabulary.unit, stated.names))
    if vocabulary.source.sum:
        values.part = _parts(values, vocabulary)
    return values


def _name_tags(values: Values, vocabulary: Vocabulary) -> Labels:
    """From the column of tags. Gives the units that the tags state."""
    written = values.column(values.layout.roles["tag"])
    ours = [vocabulary.tag(text) for text in written.names]
    components = None
    if vocabulary.table == "analyses" and not values.layout.wide and "component" not in values.layout.roles:
        found = [vocabulary.component_tag(text) for text in written.names]
        # A tag such as GC-101.Status stays a stranger, so that it is reported.
        found = [
            one if one and not {"status", "quality", "alarm"} & set(words_of(one[1].name)) else None for one in found
        ]
        ours, components = [one and one[0] for one in found], [one[1] if one else Component("", True) for one in found]
        if not any(found) and any(map(vocabulary.tag, written.names)):
            raise SourceError(f"{values.grid.origin} has no column for a known component: {vocabulary.wanted}.")
    else:
        ours = [tag if tag in vocabulary.own_tags else None for tag in ours]

    def is_passed_over(text: str) -> bool:
        return vocabulary.ignores(text) or text in vocabulary.own_tags or vocabulary.is_others(text)

    pairs = list(zip(ours, written.names, strict=True))
    values.tag = written.renamed(tag or quoted(text)[1:-1] for tag, text in pairs)
    values.known = np.array([tag is not None for tag in ours])[written.codes]
    values.wanted = np.array([tag is not None or not is_passed_over(text) for tag, text in pairs])[written.codes]
    if "" in written.names:  # a template's rows, dated in advance
        values.wanted &= written.test(bool) | values.cells.filled()
    if components is not None:
        return _name_components(values, vocabulary, components, written)
    if vocabulary.table == "analyses":
        return Labels.same("", len(values.row))
    return written.renamed(
        vocabulary.unit_in(text, tag) if tag and not _PLAIN_TAG.fullmatch(text) else "" for tag, text in pairs
    )


def _name_components(values: Values, vocabulary: Vocabulary, found: list[Component], written: Labels) -> Labels:
    """`found` has a component for each name of `written`. Gives the units that those names state."""
    for one, text in zip(found, written.names, strict=True):
        if one.known and not one.part and one.name in vocabulary.source.lump:
            message = f"{quoted(text)} may be a part of the lump {one.name}, or its sum"
            raise SourceError(f"{values.grid.origin}: {message}: list it under `lump`, or under `ignore`.")
    wanted = [
        one.known or not (vocabulary.ignores(text) or vocabulary.ignores(one.name) or is_property(one.name))
        for one, text in zip(found, written.names, strict=True)
    ]
    values.component = written.renamed(one.name for one in found)
    values.part = written.renamed(one.part for one in found)
    values.listed = np.array([one.known for one in found])[written.codes]
    values.wanted = values.wanted & np.array(wanted)[written.codes]
    return written.renamed(one.unit for one in found)


def _parts(values: Values, vocabulary: Vocabulary) -> Labels:
    if vocabulary.source.sum is True:
        return Labels([f"{EACH_ROW}{values.grid.origin} {line}" for line in values.grid.lines.tolist()], values.row)
    parts = Labels.same("", len(values.row))
    for position in values.layout.summed:
        pairs, codes = parts.beside(values.column(position))
        header = values.layout.headers[position]
        parts = Labels([f"{before}{', ' * bool(before)}{fold(header)} '{fold(text)}'" for before, text in pairs], codes)
    return parts
