"""What release 0.1.0 wrote and offered, as `record.py` took it down in `release_0_1`. That folder never changes."""

import inspect
import json
import re
from pathlib import Path

FOLDER = Path(__file__).with_name("release_0_1")
ASSETS = ("gas_plant", "terminal", "gathering")

# The arguments of `allocation export`, by the file that they gave.
STATEMENTS = {
    "gas_plant_january.csv": "gas_plant --month 2025-01",
    "gas_plant_february_owners.csv": "gas_plant --month 2025-02 --by owner",
    "terminal_days.csv": "terminal --per day",
    "gathering.csv": "gathering",
}


def interface():
    return json.loads((FOLDER / "interface.json").read_text(encoding="utf-8"))


def commands_in(help_text):
    return re.findall(r"(?m)^  (\w+) ", help_text.partition("Commands:")[2])


def flags_in(help_text):
    return re.findall(r"(?m)^  (--[\w-]+)", help_text.partition("Options:")[2])


def exports_of(package):
    """The arguments of each export and of its own methods, by name. An attribute has None."""
    found = {}
    for name in package.__all__:
        export = getattr(package, name)
        found[name] = _arguments(export)
        for owner in export.__mro__ if inspect.isclass(export) else ():
            if owner.__module__.startswith("allocation") and not name.endswith("Operator"):
                for member in {*vars(owner), *inspect.get_annotations(owner)}:
                    if not member.startswith("_"):
                        value = getattr(export, member, None)
                        found[f"{name}.{member}"] = _arguments(value) if inspect.isfunction(value) else None
    return dict(sorted(found.items()))


def _arguments(function):
    """Each one's name, its kind, and its default if it has one."""
    if inspect.isclass(function) and not function.__name__.endswith("Operator"):
        return None  # users are given these, and do not make them
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]
