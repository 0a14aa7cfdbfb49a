"""Columns of statuses: how to know one by what it holds, and what it says of each value."""

import re

import numpy as np

from allocation.asset.mistakes import nearest, quoted
from allocation.asset.names import fold
from allocation.sources.headers import squeezed, words_of
from allocation.sources.tables.labels import Labels
from allocation.sources.tables.layout import Flag
from allocation.sources.tables.values import Values
from allocation.sources.vocabulary import Vocabulary
from allocation.support.arrays import Mask

_TRUTHS = {
    **dict.fromkeys(["true", "yes", "y", "t", "1", "-1"], True),
    **dict.fromkeys(["false", "no", "n", "f", "0"], False),
}
_NAMES = {"status", "quality", "qual", "qc", "q", "flag", "flags", "validity", "state"}
_FILLERS = {"data", "value", "opc", "is", "record", "reading", "tag", "meter", "result", "text", "sample"}
# These only raise the question. What each means is for the asset file to say.
_LIKE_STATUS = re.compile(
    r"(bad|uncertain|good|estimat|substitut|invalid|not ?(ok|valid|good)|fail|fault|out of serv)|(nok|offline|frozen"
    r"|rejected|void|cancell?ed|deleted|forecast|preliminary|alarm|timeout|schlecht|ungültig|gestört|ersatzwert|dårlig"
    r"|ugyldig|feil|mauvais|invalide|malo|inválido|slecht|ongeldig)$"
)
_OPC_CODES = {"192", "216", "2147483648", "1073741824", "0x80000000", "0xc0"}


def as_flag(position: int, header: str, tag: str, held: list[str], vocabulary: Vocabulary) -> Flag | None:
    """For a column whose header and words leave no doubt. `header` is without `tag`, the one that it starts with."""
    words, held = [word for word in words_of(header) if word not in _FILLERS], [fold(text) for text in held]
    if held and len(words) == 1 and vocabulary.status(words[0]) and all(text in _TRUTHS for text in held):
        return Flag(position, tag, words[0])
    named = bool(words) and _NAMES.issuperset(words)
    meanings = {vocabulary.status(text) for text in held}
    if (named and held and (tag or None not in meanings)) or (meanings == {"good"} and held != ["192"]):
        return Flag(position, tag)
    return None


def may_be_status(header: str, held: list[str], vocabulary: Vocabulary, by_parts: bool) -> bool:
    """`held` has the column's different words. Unless it is judged `by_parts`, only its whole header counts."""
    held, words = [fold(text) for text in held], {squeezed(header), *(words_of(header) if by_parts else ())}
    if any(word in _NAMES - {"state", "q"} or nearest(word, ["status"], cutoff=0.8) for word in words - {"state"}):
        return bool(held)
    like = [text for text in held if vocabulary.status(text) or _LIKE_STATUS.match(text)]
    if any(not text.isdigit() and vocabulary.status(text) != "good" for text in like):
        return 2 * len(like) >= len(held) or len(held) <= 8
    coded = 0 < len(held) <= 8 and all(len(text) <= 2 or text in _TRUTHS or text in _OPC_CODES for text in held)
    if any(word in _NAMES or vocabulary.status(word) for word in words - {"", "actual", "measured", "final"}):
        return bool(like) or coded
    if not by_parts and all(text.lstrip("-").isdigit() for text in held):
        return False  # in a wide table this is a tag, and is reported as one
    truths = {_TRUTHS.get(text) for text in held}
    letters = set(held) <= set("abegimqsuv") and bool(set(held) & set("agv")) and bool(set(held) - set("ab"))
    return len(held) > 1 and coded and (truths == {True, False} or letters or bool(_OPC_CODES & set(held)))


def read_statuses(values: Values, vocabulary: Vocabulary) -> tuple[Labels, Mask]:
    """What is wrong with each value, and whether it is an estimate."""
    problems, estimated = Labels.same("", len(values.row)), np.broadcast_to(False, len(values.row))
    for flag in sorted(values.layout.flags, key=lambda flag: bool(flag.tag)):
        written, header = values.of_tag(flag.position, flag.tag), values.layout.headers[flag.position]
        meanings = [_meaning(text, flag, header, vocabulary) for text in written.names]
        problems = written.renamed(problem for problem, _ in meanings).otherwise(problems)
        if any(is_estimate for _, is_estimate in meanings):
            estimated = estimated | np.array([is_estimate for _, is_estimate in meanings])[written.codes]
    return problems, estimated


def _meaning(text: str, flag: Flag, header: str, vocabulary: Vocabulary) -> tuple[str, bool]:
    meaning = vocabulary.status(text)
    if flag.word and text:
        said = vocabulary.status(flag.word)
        meaning = said if _TRUTHS[fold(text)] else "bad" if said == "good" else "good"
        if meaning == "bad" and flag.word in ("final", "approved", "validated", "actual", "measured"):
            meaning = "estimated"
        text = f"{header}: {text}"
    if meaning in ("good", "estimated"):
        return "", meaning == "estimated"
    unknown = "" if meaning else ", which is not known (list it under the source's `statuses`)"
    return f"has the status {quoted(text)}{unknown}", False
