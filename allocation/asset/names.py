"""How a name in a source is matched with one in the asset file."""

import re
import unicodedata

ROLES = ("day", "time", "hour", "tag", "value", "unit", "status", "uncertainty", "revision", "component")

COMPONENT = "{component}"  # in the source's name for an analyser that has a tag for each component

_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
_DASHES = re.compile("[\u2010-\u2015\u2212]")


def fold(name: str) -> str:
    """Without what people and spreadsheets vary: letter case, stray spaces and the kind of dash."""
    if not name.isascii():
        name = _DASHES.sub("-", _INVISIBLE.sub("", unicodedata.normalize("NFKC", name)))
    return " ".join(name.casefold().split())
