"""Refuse rows that look like repeats of one reading and are not.

Rows for one tag and one time may differ in a column that nothing reads, such as a place or a direction. To keep only
one of them would lose flow, so the source must say whether to `select` among them or to `sum` them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.formats.cells import texts
from allocation.sources.headers import words_of
from allocation.sources.tables.labels import Labels
from allocation.sources.tables.spare import is_record
from allocation.sources.tables.tidying import Part

_REMARKS = {"comment", "comments", "note", "notes", "remark", "remarks", "reason", "user", "by"}


def check_repeats(parts: Sequence[Part], table: str) -> None:
    """`parts` are one source's."""
    if not (headers := list(dict.fromkeys(header for part in parts for header in part.spare))):
        return
    numbers: dict[tuple[str, ...], int] = {}
    places, slots = zip(*(_slots(part, numbers) for part in parts), strict=True)
    in_order = np.sort(np.concatenate(slots))
    if not len(repeated := in_order[1:][np.diff(in_order) == 0]):
        return
    frames = []
    for part, own, slot in zip(parts, places, slots, strict=True):
        if (chosen := np.isin(slot, repeated)).any():
            columns = {
                name: part.column(name, own[chosen]) for name in ("tag", "place", "line", "revision", "estimated")
            }
            columns = {name: one.texts() if isinstance(one, Labels) else one for name, one in columns.items()}
            spare = {headers.index(name): texts(cells[part.row[own[chosen]]]) for name, cells in part.spare.items()}
            frames.append(
                pd.DataFrame({"slot": slot[chosen], **columns}).join(pd.DataFrame(spare, range(chosen.sum())))
            )
    rows = pd.concat(frames, ignore_index=True)

    for number, header in enumerate(headers):
        if number not in rows or is_record(header):
            continue
        # A revision may come with a remark, or with other figures beside its value.
        revised = _REMARKS & set(words_of(header)) or rows[number].str.fullmatch(r"-?\d+[.,]\d+").any()
        groups = rows.groupby(["slot", "revision", "estimated"] if revised else ["slot"])[number]
        if (differ := groups.transform("nunique") > 1).any():
            rivals = rows[rows["slot"] == rows["slot"][differ.idxmax()]].dropna(subset=number).drop_duplicates(number)
            one, other = rivals.iloc[0], rivals.iloc[1]
            add = f" `sum: [{header}]` to add them up," * (table == "readings")
            raise SourceError(
                f"{other['place']} {other['line']}: {one['tag']} has rows for one time that differ in the column "
                f"{quoted(header)} ({quoted(one[number])} and {quoted(other[number])}): give the source `select: "
                f"{{{header}: {one[number]}}}` to choose some,{add} or `ignore: [{header}]` if they are repeats."
            )


def _slots(part: Part, numbers: dict[tuple[str, ...], int]) -> tuple[np.ndarray, np.ndarray]:
    """The places of the values that count, and for each a number that it shares with those for its tag and time."""
    tag, component, member, problem = (part.by_value[name] for name in ("tag", "component", "part", "problem"))
    assert isinstance(tag, Labels) and isinstance(component, Labels) and isinstance(member, Labels)  # noqa: PT018
    assert isinstance(problem, Labels)
    known, value, day = (np.asarray(part.by_value[name]) for name in ("known", "value", "day"))
    time, later = (np.asarray(part.by_row[name]) for name in ("time", "later"))
    # When the clocks go back, one local time is two hours.
    places = np.flatnonzero(known & (~np.isnan(value) | problem.test(bool)) & ~(later > time)[part.row])
    pairs, codes = tag.take(places).beside(component.take(places))
    triples, codes = Labels(["\0".join(pair) for pair in pairs], codes).beside(member.take(places))
    series = np.array([numbers.setdefault(triple, len(numbers)) for triple in triples], dtype=np.int64)[codes]
    # Tenths of a second take 38 bits, and no stamp is as early as a day's ordinal.
    when = time[part.row[places]]
    return places, series << 38 | np.where(np.isnan(when), day[places], (when + 3e9) * 10).astype(np.int64)
