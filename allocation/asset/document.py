"""Parse YAML into plain data that remembers its line numbers, so that a mistake can be placed.

Scalars stay as they were written, and the model gives them their types. YAML's own guesses would turn `06:00` into 360,
the component NO into false and the tag 007 into 7.
"""

import re
import sys
from dataclasses import dataclass
from typing import Any

import yaml
from yaml.events import (
    AliasEvent,
    DocumentStartEvent,
    MappingEndEvent,
    MappingStartEvent,
    ScalarEvent,
    SequenceEndEvent,
    SequenceStartEvent,
)

from allocation.asset.mistakes import Key, Mistake, quoted

MOST_LEVELS = 20
MOST_VALUES = 5_000_000  # with every alias expanded

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,14}")  # those that give the same text back
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})


class Unreadable(Exception):
    """The one argument is a `Mistake` after which nothing more can be read."""


class Mapping(dict[str, Any]):
    __slots__ = ("lines",)
    lines: dict[str, int]


class Sequence(list[Any]):
    __slots__ = ("lines",)
    lines: list[int]


@dataclass(slots=True)
class _Open:
    """A mapping or a sequence whose end is still to come."""

    items: Mapping | Sequence
    line: int
    anchor: str | None
    values_before: int
    key: str | None = None
    key_line: int = 0
    merged: tuple[Mapping, ...] = ()


class Document:
    def __init__(self, text: str) -> None:
        self.root: Any = None
        self.mistakes: list[Mistake] = []
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        try:
            self._read(text)
        except yaml.YAMLError as error:
            raise Unreadable(_syntax(error, text)) from None

    def locate(self, key: Key) -> tuple[int, Mapping | Sequence | None, str | int | None]:
        """The line of as much of `key` as is written, with the container and the position of its last part."""
        container: Mapping | Sequence | None = None
        line, position, value = 1, None, self.root
        for part in key:
            if isinstance(value, Mapping) and part in value:
                line, container, position, value = value.lines[str(part)], value, part, value[str(part)]
            elif isinstance(value, Sequence) and isinstance(part, int) and part < len(value):
                line, container, position, value = value.lines[part], value, part, value[part]
            elif part != 0:  # a single value may stand for a list of one
                break
        return line, container, position

    def _read(self, text: str) -> None:
        opened = self._open
        for event in iter(_LOADER(text).get_event, None):
            kind = type(event)
            self._values += 1
            if kind is ScalarEvent:
                value = sys.intern(event.value)  # keys and the names of nodes come again and again
                if event.anchor or event.tag:
                    self._marked(event)
                if not opened or type((top := opened[-1]).items) is Sequence:
                    self._add(value, _line(event))
                elif top.key is None:
                    top.key, top.key_line = value, event.start_mark.line + 1
                else:
                    self._add(self._typed(event) if value in _NULLS or value.isdigit() else value, top.key_line)
            elif kind is MappingStartEvent or kind is SequenceStartEvent:
                self._start(event)
            elif kind is MappingEndEvent or kind is SequenceEndEvent:
                self._end()
            elif kind is AliasEvent:
                self._alias(event.anchor, _line(event))
            elif kind is DocumentStartEvent and self.root is not None:
                message = "a second document starts here: remove the ---, or give it a file of its own"
                raise self._stop(message, _line(event))
            if self._values > MOST_VALUES:
                message = f"with its aliases expanded, the file has over {MOST_VALUES:,} values: split it"
                raise self._stop(message, _line(event))

    def _alias(self, anchor: str, line: int) -> None:
        if anchor not in self._anchors:
            raise self._stop(f"*{anchor} has no anchor: write &{anchor} on an earlier value", line)
        value, size = self._anchors[anchor]
        self._values += size
        self._add(value, line)

    def _marked(self, event: Any) -> None:
        """A scalar with an anchor or a tag."""
        if event.anchor:
            self._anchors[event.anchor] = (event.value, 1)
        if event.tag and not event.tag.startswith("tag:yaml.org,2002:"):
            message = f"the YAML tag {event.tag} means nothing here: remove it"
            self.mistakes.append(Mistake(self._key(), message, _line(event)))

    def _typed(self, event: Any) -> str | int | None:
        """A key's value that may be null or a whole number."""
        value: str = event.value
        if value not in _NULLS or event.style:
            return int(value) if _WHOLE_NUMBER.fullmatch(value) else value
        # An empty `from:` would silently turn a stream into a feed.
        if not value and self._key()[0] in ("streams", "meters") and len(self._open) == 3:
            self.mistakes.append(Mistake(self._key(), "it has no value: give it one, or remove the key", _line(event)))
        return None

    def _start(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if len(self._open) >= MOST_LEVELS:
            raise self._stop(f"the file is nested over {MOST_LEVELS} levels deep: look for a stray bracket", line)
        items: Mapping | Sequence
        if type(event) is MappingStartEvent:
            items = Mapping()
            items.lines = {}
        else:
            items = Sequence()
            items.lines = []
        self._open.append(_Open(items, line, event.anchor, self._values))

    def _end(self) -> None:
        closed = self._open.pop()
        if isinstance(closed.items, Mapping):
            for merged in closed.merged:
                for key in merged:
                    closed.items.setdefault(key, merged[key])
                    closed.items.lines.setdefault(key, merged.lines[key])
        if closed.anchor:
            self._anchors[closed.anchor] = (closed.items, self._values - closed.values_before)
        self._add(closed.items, closed.line)

    def _add(self, value: Any, line: int) -> None:
        if not self._open:
            self.root = value
            return
        top = self._open[-1]
        if isinstance(top.items, list):
            top.items.append(value)
            top.items.lines.append(line)
        elif top.key is None:
            if not isinstance(value, str):
                raise self._stop("a key must be a name: put quotes around a value that starts with { or [", line)
            top.key, top.key_line = value, line
        else:
            if top.key == "<<":
                merged = value if isinstance(value, Sequence) else [value]
                if not all(isinstance(mapping, Mapping) for mapping in merged):
                    raise self._stop("<< merges mappings only: give it the alias of one", line)
                top.merged += tuple(merged)
            elif top.key in top.items:
                message = f"{quoted(top.key)} is already on line {top.items.lines[top.key]}: rename or remove one"
                self.mistakes.append(Mistake(self._key(), message, top.key_line))
            else:
                top.items[top.key] = value
                top.items.lines[top.key] = top.key_line
            top.key = None

    def _key(self) -> Key:
        return tuple(len(level.items) if level.key is None else level.key for level in self._open)

    def _stop(self, message: str, line: int) -> Unreadable:
        return Unreadable(Mistake(self._key()[:3], message, line))


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _syntax(error: yaml.YAMLError, text: str) -> Mistake:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        control = re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else 1
        return Mistake((), "this is not text that YAML allows: remove the control character", line)
    line = error.problem_mark.line + 1
    advice = "check the indentation, the brackets and the space after each colon, and put quotes around odd values"
    if "\t" in "".join(text.split("\n")[line - 1 : line]):
        advice = "indent with spaces, not tabs"
    start = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return Mistake((), f"this is not valid YAML, {error.problem}{start}: {advice}", line)
