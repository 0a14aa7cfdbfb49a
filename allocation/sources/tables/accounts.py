"""Record what each column of a grid was taken for, so that `allocation check --data` can show it."""

from typing import NamedTuple

import numpy as np

from allocation.sources.tables.timing import Timing
from allocation.sources.tables.values import Values
from allocation.sources.vocabulary import Vocabulary

_ROLES = {"day": "the day", "time": "the time", "hour": "the hour's number", "tag": "the tag", "value": "the value"}


class Account(NamedTuple):
    source: str  # its path, or that it is a query
    columns: tuple[tuple[str, str], ...]  # each header, and what it was taken for
    units: frozenset[tuple[str, str]]  # each known tag, and the unit that its values state or are taken to have
    rows: int
    first: int
    last: int


def account_of(values: Values, timing: Timing, vocabulary: Vocabulary) -> Account:
    layout, source, asset = values.layout, vocabulary.source, vocabulary.asset
    taken = dict.fromkeys(range(len(layout.headers)), "ignored")
    taken |= {at: f"not used{': ' * bool(why := layout.remarks.get(at, ''))}{why}" for at in layout.spare}
    for column in layout.wide:
        if column.known and column.component.known:
            what = " ".join(filter(None, [column.tag, column.component.name]))
            taken[column.position] = "part of " * bool(column.component.part) + what
        else:
            taken[column.position] = f"not used: no {'component' if column.known else 'tag'} of the asset"
    taken |= {at: _ROLES.get(role, f"the {role}") for role, at in layout.roles.items()}
    taken |= {flag.position: "the status" + f" of {flag.tag}" * bool(flag.tag) for flag in layout.flags}
    taken |= {at: f"the unit of {tag}" for tag, at in layout.units.items()}
    taken |= dict.fromkeys(layout.summed, "rows that differ here are added up")
    taken |= {at: f"only rows with {' or '.join(wanted)} are read" for at, wanted in layout.selecting.items()}
    when = layout.roles.get("time", layout.roles.get("day", 0))
    if np.isnan(timing.time).all():
        taken[when] = "the production day"
    elif "hour" not in layout.roles:
        taken[when] = f"the time{f' in {timing.zone}' * bool(timing.zone)}"
        if vocabulary.table == "readings":
            taken[when] += f", at the {'end' if timing.closing else 'start'} of each interval"

    def usual(tag: str) -> str:
        if vocabulary.table == "analyses":
            return f"{asset.analysers[tag].basis} {'fractions' if source.fractions else 'percent'} (not stated)"
        return f"{asset.meters[tag].unit or asset.unit} (not stated)" if tag in asset.meters else "no stated unit"

    rows = np.flatnonzero(values.known & values.wanted & values.listed)
    units = frozenset(
        (tag, unit or usual(tag)) for tag, unit in values.tag.take(rows).beside(values.unit.take(rows))[0]
    )
    columns = tuple(
        (header, taken[at])
        for at, header in enumerate(layout.headers)
        if values.grid.header[at] or at not in layout.spare
    )
    name = f"{vocabulary.table}: {source.path or 'a query'}" + f", sheet {source.sheet}" * bool(source.sheet)
    name += f", all of {source.tag}" * bool(source.tag)
    return Account(name, columns, units, len(timing.day), int(timing.day.min()), int(timing.day.max()))
