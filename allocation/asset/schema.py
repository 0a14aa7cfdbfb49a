"""Check a document against the model, and say what is wrong in the asset file's own words."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from allocation.asset.document import Document, Mapping, Sequence
from allocation.asset.mistakes import Key, Mistake, nearest, quoted
from allocation.asset.model import Asset

# What a required key might say. It is the suggestion when the key is missing, and stands in for it so that the rest
# of the file can still be checked.
_EXAMPLES: dict[str | int, Any] = {
    "version": 1,
    "name": "north_sea",
    "unit": "t",
    "sources": {"readings": "readings.csv"},
    "readings": "readings.csv",
    "nodes": {"plant": {}},
    "streams": {"alpha": {"to": "plant"}},
    "meters": {"FT-101": {"uncertainty": "0.5%"}},
    "uncertainty": "0.5%",
    "basis": "mass",
}
_SHAPES = {
    "dict_type": "keys and values, as in {key: value}",
    "model_type": "keys and values, as in {key: value}",
    "tuple_type": "a list, as in [one, two]",
    "string_type": "a name",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "float_parsing": "a number such as 1.5",
    "float_type": "a number such as 1.5",
    "finite_number": "a number such as 1.5",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
}
_MOST_ROUNDS = 8


def validate(document: Document) -> tuple[Asset | None, Iterator[Mistake], set[Key]]:
    """The asset, its mistakes, and the keys that have one.

    Where there are mistakes, the asset is what is left without them. It is only good for finding further mistakes.
    """
    _fill_empty_sections(document.root)
    errors: list[tuple[ErrorDetails, int]] = []
    asset = None
    for _ in range(_MOST_ROUNDS):
        try:
            asset = Asset.model_validate(document.root)
            break
        except ValidationError as invalid:
            found = invalid.errors(include_url=False)
            errors = errors or [(error, document.locate(error["loc"])[0]) for error in _causes(found)]
            _cut_out(document, _causes(found))
    mistakes = (Mistake(_key(error), _message(error), line) for error, line in errors)
    return asset, mistakes, {_key(error) for error, _ in errors}


def _fill_empty_sections(root: Mapping) -> None:
    """`plant:` with nothing after it means `plant: {}`."""
    for key in [key for key, value in root.items() if value is None and key in Asset.model_fields]:
        del root[key]
    if isinstance(nodes := root.get("nodes"), Mapping):
        nodes.update({name: {} for name, node in nodes.items() if node is None})


def _causes(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """Without those that only follow from another: a list whose only item is wrong is also reported as empty."""
    parents = {error["loc"][:length] for error in errors for length in range(len(error["loc"]))}
    return [error for error in errors if error["type"] != "too_short" or error["loc"] not in parents]


def _key(error: ErrorDetails) -> Key:
    return tuple(part for part in error["loc"] if part != "[key]")


def _cut_out(document: Document, errors: list[ErrorDetails]) -> None:
    places = [(error, *document.locate(error["loc"])) for error in errors]
    doomed: dict[tuple[int, str | int], Mapping | Sequence] = {}
    for error, _, container, position in places:
        name = error["loc"][-1]
        if error["type"] == "missing" and name in _EXAMPLES:
            error["input"][name] = _EXAMPLES[name]
        elif container is not None and position is not None:
            if error["type"] == "model_type" and isinstance(container, Mapping) and position in container:
                container[str(position)] = {}  # keeps the name, which other parts may refer to
            else:
                doomed[id(container), position] = container
    # From the end, so that a list's other positions stay as they were.
    for (_, position), container in sorted(doomed.items(), key=lambda item: str(item[0][1]).zfill(9), reverse=True):
        del container[position]  # type: ignore[arg-type]
        if isinstance(container, Sequence):
            del container.lines[int(position)]


def _message(error: ErrorDetails) -> str:
    kind, value, name = error["type"], error["input"], _key(error)[-1]
    context = error.get("ctx", {})
    if kind == "extra_forbidden":
        if value is None and re.match(r"\d", str(name)):
            return "a comma ends a value here: write numbers with a decimal point and no thousands separator"
        if value is None and ":" in str(name):
            return "unknown key: put a space after the colon"
        keys = _keys_at(error["loc"][:-1])
        match = nearest(str(name), keys)
        return f"unknown key: did you mean '{match}'?" if match else f"unknown key: the keys here are {', '.join(keys)}"
    if kind == "missing" and isinstance(name, int):
        return "the list is too short: " + _list_advice(error)
    if kind == "missing":
        example = str(_EXAMPLES.get(name, "...")).replace("'", "")
        return f"this key is missing: add it, as in `{name}: {example}`"
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"]) or [context["expected"]]
        match = nearest(str(value), choices)
        advice = f"did you mean '{match}'?" if match else f"write {context['expected']}"
        return f"{_shown(value)} is not allowed: {advice}"
    if kind in ("too_short", "string_too_short"):
        return "it is empty: fill it in"
    if kind == "too_long":
        return "the list is too long: " + _list_advice(error)
    if kind in _SHAPES:
        return f"{_shown(value)} does not fit: write {_SHAPES[kind]}"
    if days := re.search(r"less than or equal to datetime.timedelta\(days=(\d+)\)", error["msg"]):
        return f"{_shown(value)} is not allowed: it must be at most {days[1]}d"
    return f"{_shown(value)} is not allowed: {error['msg'].replace('Input should', 'it must')}"


def _list_advice(error: ErrorDetails) -> str:
    return "write two measurements and a number" if error["loc"][0] == "correlations" else "write two numbers"


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return "an empty value" if value is None else quoted(value)


def _keys_at(key: Key) -> list[str]:
    """The keys of the section that `key` leads to."""
    section: type[BaseModel] = Asset
    parts = list(key)
    while parts:
        fields = {field.alias or name: field for name, field in section.model_fields.items()}
        annotation = fields[str(parts.pop(0))].annotation
        while not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
            if getattr(annotation, "__origin__", None) in (dict, tuple):
                parts.pop(0)
            inner = [option for option in get_args(annotation) if option not in (Ellipsis, type(None))]
            annotation = inner[0] if hasattr(annotation, "__metadata__") else inner[-1]
        section = annotation
    return [field.alias or name for name, field in section.model_fields.items()]
