"""Account for the columns that nothing has claimed.

One that could change a figure is used, or the source is refused until the asset file maps or ignores it. That is
judged by what the column holds, as well as by its header.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from allocation.asset.mistakes import nearest, quoted
from allocation.asset.names import fold
from allocation.asset.units import parse_unit
from allocation.errors import SourceError
from allocation.sources.days import DAY, EPOCH, HOUR, Calendar
from allocation.sources.formats.cells import different, matching
from allocation.sources.formats.grid import Grid
from allocation.sources.headers import (
    is_unit,
    named_zone,
    parse_share,
    share_in,
    spellings,
    squeezed,
    unit_in,
    words_of,
)
from allocation.sources.tables.dates import is_clock, is_stamp, read_stamps
from allocation.sources.tables.labels import Labels
from allocation.sources.tables.layout import Layout
from allocation.sources.tables.statuses import as_flag, may_be_status
from allocation.sources.tables.timing import Timing
from allocation.sources.tables.values import Values
from allocation.sources.vocabulary import Vocabulary, usual_role

_MOST_WORDS = 200  # of a column's different ones, by which it is judged
_RECORDS = re.compile(
    r"updat|modif|creat|export|extract|load(ed)?$|insert|issu|receiv|print|enter|publish|approv|chang|edit|analy[sz]"
    r"|calibrat|prov(ed|ing)|install|generat|retriev|ingest|report(ed)?$"
)
_HOURS = {"hour", "hr", "he", "hourending", "hourbeginning", "gashour", "hourofday", "hourno", "period", "interval"}
_HOURS |= {"settlementperiod", "time", "stunde", "heure", "hora", "uur", "timme", "godzina"}
_SCALES = {"multiplier", "scale", "scaling", "scalefactor", "exponent", "sign"}
_UNIT_IN_TITLE = re.compile(r"(?i:\b(?:units?|uom|basis)\b\W*|\bin\s+)([^;|]+)|[(\[]([^()\[\]]+)[)\]]")


def is_record(header: str) -> bool:
    """Whether a column tells of the keeping of the record, such as when it was exported, and not of the flow."""
    return any(_RECORDS.match(word) for word in words_of(header))


def is_hour(header: str) -> bool:
    return squeezed(spellings(header)[-1][0]) in _HOURS


def refusal(grid: Grid, header: str, what: str, advice: str) -> SourceError:
    return SourceError(f"{grid.origin}: the column {quoted(header)} {what}: {advice}, or `ignore: [{header}]`.")


def _held(grid: Grid, layout: Layout) -> Iterator[tuple[int, str, list[str]]]:
    """Each spare column, with its first different words. A wide table's columns of figures are reported as tags."""
    strangers = [column.position for column in layout.wide if column.position in set(layout.spare)]
    words, _, codes = grid.cells[:, strangers].used()
    figures = matching(words, r"^(-?\d{0,7}([.,]\d*)?([eE][-+]?\d+)?)$")[codes].all(axis=0)
    plain = {at for at, numeric in zip(strangers, np.atleast_1d(figures), strict=True) if numeric}
    for position in list(layout.spare):
        header = layout.headers[position]
        if position not in plain or is_hour(header) or _names_status(header):
            yield (
                position,
                header,
                [word for word in different(grid.cells[:, position])[0][:_MOST_WORDS].to_pylist() if word],
            )


def _names_status(header: str) -> bool:
    return bool(re.search(r"stat|staus|qual|flag|valid|good|bad|question|substit|estimat|\bqc?\b|_qc?$", fold(header)))


def take_statuses(grid: Grid, layout: Layout, vocabulary: Vocabulary) -> None:
    """Moves the spare columns that are clearly statuses to the layout's flags, and refuses those that may be."""
    long = not layout.wide
    absent = [
        role for role in ("unit", "uncertainty", "revision") if role in vocabulary.roles and role not in layout.roles
    ]
    starts = {
        fold(name): column.tag or column.component.name
        for column in layout.wide
        for name in (spellings(layout.headers[column.position])[-1][0], column.tag)
        if name and column.known
    }
    strangers = {fold(column.tag) for column in layout.wide if not column.known}
    for position in layout.spare:
        words = {squeezed(header := layout.headers[position]), *(re.split(r"[\W_]+", fold(header)) if long else ())}
        if role := next(filter(None, (nearest(word, absent, cutoff=0.75) for word in sorted(words))), None):
            raise refusal(grid, header, f"may be the {role}", f"give the source `columns: {{{role}: {header}}}`")
    for position, header, held in _held(grid, layout):
        cuts = [(fold(header[: cut.start()]), header[cut.end() :]) for cut in re.finditer(r"[\s._:-]+", header[:300])]
        tag, rest = next(((starts[start], rest) for start, rest in reversed(cuts) if start in starts), ("", header))
        if not tag and any(start in strangers or vocabulary.ignores(start) for start, _ in cuts):
            continue  # it is about a tag that the asset does not have
        if flag := as_flag(position, rest, tag, held, vocabulary):
            layout.flags.append(flag)
            layout.spare.remove(position)
            layout.wide = [column for column in layout.wide if column.position != position]
        elif may_be_status(rest, held, vocabulary, by_parts=long or bool(tag) or vocabulary.table == "analyses"):
            key = f"{tag} status" if tag and vocabulary.table == "readings" else "status"
            shown = ", ".join(map(quoted, held[:4]))
            raise refusal(
                grid, header, f"may be the status ({shown})", f"give the source `columns: {{{key}: {header}}}`"
            )


def check_spare(values: Values, timing: Timing, vocabulary: Vocabulary, calendar: Calendar) -> None:
    """Refuses a spare column of units, times or zones, unless it agrees with how the rows were read."""
    grid, layout, source = values.grid, values.layout, vocabulary.source
    timed = not np.isnan(timing.time).all()
    for position in layout.summed:
        if is_hour(header := layout.headers[position]):
            advice = f"write `columns: {{hour: {header}}}`, so that a missing hour is noticed"
            raise SourceError(f"{grid.origin}: the source has a `sum` over {quoted(header)}: {advice}.")
    for position, header, held in _held(grid, layout):
        if not held:
            continue
        if _mostly(held, _is_share if vocabulary.table == "analyses" else lambda text: is_unit(vocabulary.unit(text))):
            if "unit" not in layout.roles or vocabulary.table == "analyses":
                if said := _disagreement(values, values.column(position), vocabulary):
                    what = f"holds units, such as {quoted(said)}"
                    raise refusal(grid, header, what, f"give the source `columns: {{unit: {header}}}`")
                layout.remarks[position] = "units, which agree"
        elif squeezed(header) in _SCALES and set(held) - {"1", "1.0", "+"}:
            raise refusal(grid, header, "may scale the values", "state the meters' `unit` and `sign` to suit")
        elif is_hour(header) and _mostly(held, re.compile(r"(?i)(he?)? ?\d{1,3}$").match) and not timed:
            raise refusal(grid, header, "may number the hours", f"give the source `columns: {{hour: {header}}}`")
        elif is_record(header):
            continue
        elif _mostly(held, lambda text: is_clock(re.split(r" ?(?:-|to) ?(?=\d\d?:\d\d$)", text)[0])):
            if not timed:
                advice = (
                    f"give the source `columns: {{day: {layout.headers[layout.roles.get('day', 0)]}, time: {header}}}`"
                )
                raise refusal(grid, header, "holds times of day", advice)
        elif _mostly(held, lambda text: is_stamp(text) and not text.isdigit()):
            if usual_role(header) in ("day", "time"):
                continue  # the asset file has named another column in its place
            if not _same_times(grid, position, timing, source.dates):
                advice = "name the column to go by as `time` or `day` under the source's `columns` and ignore the other"
                raise refusal(grid, header, f"holds other times, such as {quoted(held[0])}", advice)
            layout.remarks[position] = "times, which agree"
        elif (
            timed
            and not timing.zoned
            and _mostly(held, lambda text: len(text) < 40 and " " not in text and named_zone(text))
        ) and {str(named_zone(text)) for text in held} != {str(calendar.zone)}:
            what = f"holds time zones, such as {quoted(held[0])}"
            raise refusal(grid, header, what, "give the source its `timezone`")
    _check_titles(values, vocabulary)


def _mostly(held: list[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(map(bool, map(test, held[:20]))) > len(held[:20])


def _is_share(text: str) -> bool:
    return (len(text) > 1 and any(parse_share(text) or ())) or text == "%"


def _disagreement(values: Values, said: Labels, vocabulary: Vocabulary) -> str:
    """The first unit that is `said` of a value and is not the one in which that is read."""
    asset, rows = vocabulary.asset, np.flatnonzero(values.known & values.wanted & values.listed)
    pairs, codes = values.tag.take(rows).beside(values.unit.take(rows))
    for pair, text in Labels([str(number) for number in range(len(pairs))], codes).beside(said.take(rows))[0]:
        tag, unit = pairs[int(pair)]
        if vocabulary.table == "analyses" and (share := parse_share(text)) and text:
            basis = "mole" if share.basis == "volume" else share.basis
            scale = (parse_share(unit) or share).percent or 1
            if basis not in (None, asset.analysers[tag].basis) or share.percent not in (None, scale, 100):
                return text
        elif tag in asset.meters and text:
            one, other = parse_unit(vocabulary.unit(text)), parse_unit(unit or asset.meters[tag].unit or asset.unit)
            daily = {one.hours, other.hours} == {24, None}
            if (replace(one, hours=other.hours) if daily else one) != other:
                return text
    return ""


def _same_times(grid: Grid, position: int, timing: Timing, order: str | None) -> bool:
    """Whether a column repeats the rows' days, gives the other end of their intervals, or has them in another zone."""
    rows = np.flatnonzero(grid.cells[:, position].filled())
    try:
        other = read_stamps(grid.cells[rows, position], order, grid.error)
    except SourceError:
        return False
    own = timing.local[rows]
    if np.all(other.local % DAY == 0):
        dates = other.local // DAY
        if np.all(dates + EPOCH == timing.day[rows]) or np.all(dates == own // DAY):
            return True
    if np.isnan(timing.time).all():
        return False
    later = (other.local - own) * (-1 if timing.closing else 1)
    zoned = (
        named_zone(grid.header[position]) or "local" in fold(grid.header[position]) or not np.isnan(other.offset).all()
    )
    return bool(np.all(np.abs(later) <= 14 * HOUR) if zoned else np.all((later >= 0) & (later <= DAY + HOUR)))


def _check_titles(values: Values, vocabulary: Vocabulary) -> None:
    """A line above the header may give the unit of the values that state none."""
    find = share_in if vocabulary.table == "analyses" else unit_in
    cells = [cell for row in values.grid.titles for cell in (*row, " ".join(row).strip()) if cell]
    said = {cell: find(match[1] or match[2]) for cell in cells for match in _UNIT_IN_TITLE.finditer(cell[:300])}
    said |= {cell: unit for cell in cells if (unit := find(cell)) and (unit == cell or ("%" in unit and len(unit) > 1))}
    bare = Labels(["", "bare"], (~values.unit.test(bool)).astype(np.int32))
    clashes = {
        cell: _disagreement(values, bare.renamed(["", unit]), vocabulary)
        for cell, unit in said.items()
        if is_unit(unit) or _is_share(unit)
    }
    if clashes and all(clashes.values()):
        message = f"{quoted(next(iter(clashes)))}, above the header, may give the values' unit"
        raise SourceError(f"{values.grid.origin}: {message}: state the source's `unit`.")
