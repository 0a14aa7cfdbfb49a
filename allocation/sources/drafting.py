"""Guess how an export is laid out, for `allocation init --from`. The guesses are a draft, for its user to correct."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from allocation.asset.components import short_name
from allocation.asset.inputs import Source
from allocation.asset.mistakes import quoted
from allocation.asset.names import fold
from allocation.asset.units import parse_unit
from allocation.errors import SourceError
from allocation.sources.days import Span
from allocation.sources.formats.cells import distinct, matching, text_of, texts
from allocation.sources.formats.files import opened, read_table
from allocation.sources.formats.grid import Grid
from allocation.sources.formats.parquet import read_parquet
from allocation.sources.headers import is_unit, spellings, unit_in, words_of
from allocation.sources.tables.dates import is_clock, is_stamp
from allocation.sources.tables.numbers import read_numbers
from allocation.sources.tables.spare import is_hour, is_record
from allocation.sources.vocabulary import is_status_word, usual_role

_MOST_ROWS = 200_000  # that are looked at
_NUMBER = r"^[-+<]?[\d .,']*\d[\d .,']*([eE][-+]?\d+)?%?$"
_NOT_FLOWS = re.compile(r"(?i)(bar|psi|[kM]Pa|mbar)[ag]?|°[CF]|deg ?[CF]|K|%|h|hrs?|hours|kg/S?m[3³]|MJ/.+|kWh/.*m[3³]")


@dataclass
class Draft:
    source: dict[str, Any] = field(default_factory=dict)  # its keys, but for its path
    meters: dict[str, dict[str, str]] = field(default_factory=dict)  # the keys of each, but for its uncertainty
    sizes: dict[str, float] = field(default_factory=dict)  # each meter's mean value
    written: dict[str, str] = field(default_factory=dict)  # each meter's header or tag
    often: bool = False  # whether there are several readings a day


class _Sought:
    source = Source.model_construct(path="")
    wanted = "it needs a row of names above the dates and the figures"
    foreign_names: list[str] = []  # noqa: RUF012

    def header_score(self, cells: Sequence[object]) -> float:
        """The first of the fullest rows of words, if none has a usual name for the day or the time."""
        names = [text for cell in cells if (text := text_of(cell))]
        if len(names) < 2 or any(is_stamp(name) or is_clock(name) for name in names):
            return 0
        if any(usual_role(name) in ("day", "time") for name in names) and len(names) > 2:
            return 2
        return 0 if all(re.match(_NUMBER, name) for name in names[1:]) else 1 - 1 / len(names)


def draft_source(path: Path) -> Draft:
    with opened(path, "name an export of your readings") as stream:
        stream.seek(0)
        if stream.read(4) == b"PAR1":
            grid = read_parquet(str(path), stream, usual_role, Span.of(None, None))
        else:
            grid = read_table(str(path), stream, _Sought())
    headers = [name or f"column {at + 1}" for at, name in enumerate(grid.header)]
    held = [[word for word in distinct(grid.cells[:500, at])[0] if word][:100] for at in range(len(headers))]
    roles = _roles(headers, held, grid)
    rows = np.flatnonzero(matching(grid.cells.words, r"\d")[grid.cells.codes[:, roles.get("day", roles.get("time"))]])
    draft, rest = Draft(), [at for at in range(len(headers)) if at not in roles.values() and held[at]]
    figures = [at for at in rest if _is_numeric(grid, at) and grid.header[at]]
    if "tag" in roles and "value" not in roles and figures:
        roles["value"] = max(figures, key=lambda at: (bool(unit_in(headers[at])), len(held[at])))
    unusual = {role for role, at in roles.items() if usual_role(headers[at]) != role}
    unusual |= {
        (usual_role(headers[at]) == "day" and "time") or usual_role(headers[at]) or "" for at in rest
    } & roles.keys()
    if unusual:
        unusual |= {"day", "time"} & roles.keys() if unusual & {"day", "time"} else set()
        draft.source["columns"] = {role: headers[at] for role, at in roles.items() if role in unusual}
    if re.fullmatch(r"\d{5}([.,]\d+)?", held[roles.get("day", roles.get("time", 0))][0]):
        draft.source["time_format"] = "excel"

    clocks = {re.sub(r".*?(\d\d?:\d\d).*", r"\1", word) for word in held[roles["time"]]} if "time" in roles else set()
    draft.often, rows = len(clocks) > 2 or "hour" in roles, rows[:_MOST_ROWS]
    if "tag" in roles and "value" in roles:
        tags, own = texts(grid.cells[rows, roles["tag"]]), unit_in(headers[roles["value"]])
        stated = texts(grid.cells[rows, roles["unit"]]) if "unit" in roles else np.full(len(rows), "", object)
        values = _figures(grid, rows, roles["value"])
        for tag, at in pd.Series(values).groupby(tags, sort=False).indices.items():
            if tag and fold(tag) not in ("total", "sum", fold(headers[roles["tag"]])):
                _add(draft, tag, tag, next(filter(None, stated[at]), own), values[at])
    else:
        for at in figures:
            name, note = spellings(headers[at])[-1]
            under = text_of(texts(grid.cells[:1, at])[0]).strip("()[]")
            unit = unit_in(headers[at]) or (under if is_unit(under) else note if _NOT_FLOWS.fullmatch(note) else "")
            if len(rows) and "unit" in roles:
                unit = unit or texts(grid.cells[rows[:1], roles["unit"]])[0]
            twins = sum(fold(spellings(other)[-1][0]) == fold(name) for other in headers) > 1
            _add(
                draft, name if note == unit and not twins else headers[at], headers[at], unit, _figures(grid, rows, at)
            )
    if sum(bool(short_name(spellings(name)[-1][0])) for name in headers) > 2 or "component" in roles:
        raise SourceError(f"{path} seems to hold analyses: give --from an export of the meters' readings.")
    if not draft.meters:
        raise SourceError(
            f"{grid.origin} has no column of figures beside its dates: {', '.join(map(quoted, headers[:9]))}."
        )
    return draft


def _roles(headers: list[str], held: list[list[str]], grid: Grid) -> dict[str, int]:
    """By their usual names first, and then by what the columns hold."""
    roles: dict[str, int] = {}
    for at, header in enumerate(headers):
        if (role := usual_role(header)) and (held[at] or role not in ("day", "time")):
            roles.setdefault(role, at)

    def claim(role: str, test: Any) -> None:
        for at, words in enumerate(held):
            fits = at not in roles.values() and 2 * sum(map(bool, map(test, words))) > len(words)
            if fits and role not in roles and not is_record(headers[at]):
                roles[role] = at

    if not roles.keys() & {"day", "time"}:
        claim("time", lambda word: (is_stamp(word) and ":" in word) or re.fullmatch(r"1\d{9}(\d{3})?", word))
    if "time" not in roles or is_clock(held[roles["time"]][0]):
        claim("day", is_stamp)
    elif "day" in roles:
        del roles["day"]  # the stamps say it too
    if "day" in roles:
        claim("time", is_clock)
        if "time" not in roles and (hours := [at for at, header in enumerate(headers) if is_hour(header)]):
            roles["hour"] = hours[0]
    if not roles.keys() & {"day", "time"}:
        raise SourceError(f"{grid.origin} has no column of dates or times among {', '.join(map(quoted, headers[:9]))}.")
    claim("unit", lambda word: is_unit(word) or _NOT_FLOWS.fullmatch(word))
    if sum(all(map(is_status_word, words)) for words in held if words) == 1:
        claim("status", is_status_word)
    stamps = texts(grid.cells[:500, [at for role, at in roles.items() if role in ("day", "time", "hour")]])
    if len(set(map(tuple, stamps))) < len(stamps) * 0.75 or any("tag" in words_of(name) for name in headers):
        claim("tag", lambda word: not re.match(_NUMBER, word) and not is_status_word(word))
    return roles


def _is_numeric(grid: Grid, column: int) -> bool:
    words, _, codes = grid.cells[:, column].used()
    return bool(2 * matching(words, _NUMBER)[codes].sum() > matching(words, ".")[codes].sum())


def _figures(grid: Grid, rows: np.ndarray, column: int) -> np.ndarray:
    try:
        return read_numbers(grid.cells[rows, column], None, grid.delimiter, grid.error).values
    except SourceError:  # reading the draft will ask for the decimal mark
        return np.full(len(rows), np.nan)


def _add(draft: Draft, tag: str, written: str, unit: str, values: np.ndarray) -> None:
    if _NOT_FLOWS.fullmatch(unit):
        draft.source.setdefault("ignore", []).append(written)
        return
    if fold(tag) in map(fold, draft.meters):
        return
    values, keys = values[~np.isnan(values)], {"unit": unit} if unit else {}
    steps = np.diff(values)
    if parse_unit(unit).hours not in ((None,) if draft.often else (None, 24)):
        keys["reads"] = "rate"
    elif len(steps) >= 12 and steps.min() >= 0 and np.mean(steps > 0) > 0.5:
        keys["reads"], values = "counter", steps
    if len(values) and values.max() <= 0 > values.min():
        keys["sign"] = "reversed"
    draft.written[tag] = written
    draft.meters[tag], draft.sizes[tag] = keys, abs(float(values.mean())) if len(values) else np.nan
