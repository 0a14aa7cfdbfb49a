"""Find what a header says beside its name: a unit, the basis of an analysis, or a time zone.

Exports write these in brackets or bare, as in `FT-101 (kg)`, `mass_kg` and `TimeUTC`. What only looks like a unit is
given back too, so that the source is refused and not misread.
"""

import re
from collections.abc import Callable, Iterator
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from allocation.asset import units
from allocation.asset.names import fold

_LONGEST = 300
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_PERCENT = re.compile(
    r"(.*?\S)[\s_,]+((?:mole?|mass|wt|weight|vol)?[\s_.-]*(?:%|pct|percent)|pp[mb][vw]?)", re.IGNORECASE
)
_SCALES = {"%": 1.0, "pct": 1.0, "percent": 1.0, "fraction": 100.0, "frac": 100.0, "ppm": 1e-4, "ppb": 1e-7}
_BASES = {
    **dict.fromkeys(["mol", "mole", "molar", "mol/mol"], "mole"),
    **dict.fromkeys(["mass", "wt", "weight", "w", "m/m", "w/w"], "mass"),
    **dict.fromkeys(["vol", "volume", "v", "v/v"], "volume"),
}
_SCALE, _BASIS = "|".join(_SCALES), "|".join(_BASES)
_SHARE = re.compile(rf"({_SCALE})?(?:by)?({_BASIS})?({_SCALE})?")
_RATIOS = {"mg/kg": "ppmw", "μmol/mol": "ppmmol", "umol/mol": "ppmmol"}

# Most units of two letters are also the names of instruments and fields.
_SHORT_UNITS = {"t", "te", "kt", "kg", "Kg", "lb", "m3", "M3", "m³", "kW", "MW", "kJ", "MJ", "GJ", "TJ", "gj", "MT"}
_LIKE_UNIT = re.compile(
    r"m3|scf|scm|btu|bbl|[kmgt]wh|joule|\d ?(ton|kg)|^x? ?1[ ,]?000$|^'?000s?$|thousand|million|/(h|hr|d|day|mo|month)$"
)
_BEFORE_UNIT = re.compile(
    r"(?<![^\s_,])(x ?)?(1,?000|10\^?[36³⁶]|thousands?|millions?|short|long|metric|k|mm)[\s_]+$", re.I
)
_OFFSET = re.compile(r"(?:utc|gmt) ?([+-])(\d\d?)(?::?(\d\d))?|^([+-])(\d\d):(\d\d)$")
_ABBREVIATION = re.compile(r"[cew]es?t|mes?z|bst|msk|[ecmp][sd]?t|a[ecw][sd]t|[aijgs]st|sgt|wib|brt|wat")


class Share(NamedTuple):
    """The unit of a component in an analysis."""

    percent: float | None  # in one of it, or None if only the basis is stated
    basis: str | None  # mole, mass or volume


def parse_share(text: str) -> Share | None:
    plain = re.sub(r"[\s_.()-]", "", fold(text))
    match = _SHARE.fullmatch(_RATIOS.get(plain, plain))
    return Share(_SCALES.get(match[1] or match[3]), _BASES.get(match[2])) if match else None


def spellings(header: str) -> list[tuple[str, str]]:
    """The ways to read a header as a name and a note: `FT-101 (kg)` may be a tag as it stands, or one in kg."""
    match = len(header) < _LONGEST and (_BRACKETED.fullmatch(header) or _PERCENT.fullmatch(header))
    return [(header, ""), (match[1], match[2].strip())] if match else [(header, "")]


def squeezed(header: str) -> str:
    return re.sub(r"[\s_/-]", "", fold(header))


def words_of(header: str) -> list[str]:
    """A header's words in lower case. A capital starts one too, as in OPCQuality and IsGood."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header[:_LONGEST])
    return re.findall(r"[^\W_]+", fold(spaced))


def is_unit(text: str) -> bool:
    """A unit with two meanings counts too."""
    unit = units.parse_unit(text)
    known = unit.kind or unit.label in units.TWO_MEANINGS or units.parse_density(text)
    return bool(known) and (len(text) > 1 or text in "tT")


def unit_in(header: str, known: Callable[[str], bool] = is_unit) -> str:
    """The unit in a header that is mapped whole. Its brackets may as well hold something else, such as (north)."""
    notes = [note.strip() for note in _BRACKETS.findall(header[:_LONGEST])]
    for note in reversed(notes):
        if known(note) or _LIKE_UNIT.search(fold(note)) or _bare_unit(note, known):
            return str(note)
    return _bare_unit(_BRACKETS.sub(" ", header[:_LONGEST]).strip(), known)


def _bare_unit(text: str, known: Callable[[str], bool]) -> str:
    """As in `Mass kg`, `flow_kg_h` or `MWh delivered`."""
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text)
    text = re.sub(r"(?i)[\s_]*/[\s_]*|[\s_]per[\s_]|_(?=(h|hr|d|day|min|s|s?m3)$)", "/", text)
    for word in reversed(list(re.finditer(r"[^\s_,.:;-]+", text))):
        last, before = word.end() == len(text), text[: word.start()]
        alone = text[word.end() :][:1] in " ," and before[-1:] in " "
        plausible = len(word[0]) > 2 or word[0] in _SHORT_UNITS or (last and word[0] == "KG")
        if (last or alone) and plausible and known(word[0]):
            if not (scale := _BEFORE_UNIT.search(before)):
                return word[0]
            # In `FT 1000 kg` the number may be the tag's. The whole is no unit, so the asset file is asked.
            doubtful = re.search(r"\b[A-Z]{1,3}[\s_]+$", before[: scale.start()])
            return text if doubtful else scale[0] + word[0]
    return ""


def share_in(header: str) -> str:
    """The unit or the basis in a header of analyses, wherever it stands."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:_LONGEST])
    for note in _BRACKETS.findall(text):
        if parse_share(note) is None and (re.search(r"%|g/|pp[mb]", fold(note)) or unit_in(note)):
            return str(note)  # which is refused
    words = re.findall(r"%|[^\s_.,:;()\[\]%-]+", text)
    for size in (3, 2, 1):
        for at in range(len(words) - size + 1):
            run = " ".join(words[at : at + size])
            if any(parse_share(run) or ()) and fold(run) not in ("v", "w"):
                liquid = at and fold(words[at - 1]) in ("liq", "liquid", "lv")
                run = run if run in text else run.replace(" %", "%")
                return f"{words[at - 1]} {run}" if liquid else run
    return next((word for word in words if re.match(r"[mµu]?g/", word)), "")


def named_zone(text: str) -> tzinfo | str | None:
    """The zone that a header names, or its word if that is an abbreviation, which several zones may share."""
    for part in (*_BRACKETS.findall(text[:_LONGEST]), text[:_LONGEST]):
        if offset := _OFFSET.search(fold(part)):
            sign, hours, minutes = offset.groups()[:3] if offset[1] else offset.groups()[3:]
            ahead = timedelta(hours=int(hours), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)
            return timezone(ahead) if abs(ahead) <= timedelta(hours=14) else offset[0]
        if name := next(_zone_names(part), None):
            return ZoneInfo(name)
    words = words_of(text)
    if {"utc", "gmt", "z", "zulu"} & set(words):
        return ZoneInfo("UTC")
    return next((word.upper() for word in words if _ABBREVIATION.fullmatch(word) and word.upper() in text), None)


def _zone_names(text: str) -> Iterator[str]:
    return (name for name in re.findall(r"[A-Z]\w+(?:/[\w+-]+)+", text) if name in _zones())


@cache
def _zones() -> set[str]:
    return available_timezones()
