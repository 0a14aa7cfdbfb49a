"""Load the built-in suites and a user's own, and word their failures. Nothing here imports Great Expectations."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args

from allocation.asset import Asset
from allocation.asset.inputs import Action
from allocation.asset.mistakes import figure
from allocation.errors import AssetError

_IN_WHEEL = Path(__file__).parent / "expectations"
_IN_CHECKOUT = Path(__file__).parents[2] / "expectations"


@dataclass(frozen=True)
class Check:
    """One expectation of a suite, and what to do when it fails."""

    configuration: Mapping[str, Any]
    action: Action
    file: Path
    built_in: bool

    @property
    def name(self) -> str:
        return str(self.configuration["meta"]["check"] if self.built_in else self.configuration["type"])

    @property
    def columns(self) -> list[str]:
        """Those that it names. A user's own check may read others too, in a `row_condition`."""
        arguments = self.configuration.get("kwargs", {})
        single = [arguments[key] for key in ("column", "column_A", "column_B") if key in arguments]
        return [*single, *arguments.get("column_list", [])]

    def problem(self, row: Mapping[str, Any]) -> str:
        """Words that follow the name of what failed."""
        shown = {key: _shown(value) for key, value in row.items()}
        if self.built_in:
            return str(self.configuration["meta"]["problem"]).format_map(shown)
        values = ", ".join(f"{column} {shown[column]}" for column in self.columns if column in shown)
        what = str(self.configuration.get("description") or self.name).rstrip(".")
        return f'fails "{what}" in {self.file.name}' + (f", with {values}" if values else "")

    @property
    def advice(self) -> str:
        return str(self.configuration["meta"]["advice"]) if self.built_in else ""


class Failure(NamedTuple):
    check: Check
    day: date
    row: int | None  # None where the day fails as a whole


def _shown(value: object) -> str:
    if isinstance(value, float):
        return figure(value) if value == value else "missing"
    return str(value)


def load_checks(asset: Asset, table: str) -> list[Check]:
    """The checks that are on for a table, with the built-in ones before the user's own."""
    checks = []
    built_in = (_IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT) / f"{table}.json"
    if table != "allocations":
        for configuration in json.loads(built_in.read_bytes())["expectations"]:
            meta = configuration["meta"]
            checks.append(Check(configuration, asset.quality.checks.get(meta["check"], meta["action"]), built_in, True))
    for name in cast(Mapping[str, tuple[str, ...]], asset.quality.suites).get(table, ()):
        checks += _own_checks(asset.path.parent / name, asset.suite_texts[name])
    return [check for check in checks if check.action != "off"]


def _own_checks(file: Path, text: str) -> list[Check]:
    try:
        suite = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise AssetError(f"{file} is not JSON: {error}.") from None
    listed = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(listed, list) or not all(map(_is_expectation, listed)):
        raise AssetError(f"{file} is not a suite: it needs a list of `expectations`, each with `type` and `kwargs`.")
    checks = []
    for configuration in listed:
        by_severity = "warn" if configuration.get("severity") in ("warning", "info") else "hold"
        action = (configuration.get("meta") or {}).get("action", by_severity)
        if action not in get_args(Action):
            raise AssetError(f"{file}, {configuration['type']}: `meta.action` must be warn, reject, hold or off.")
        checks.append(Check(configuration, action, file, False))
    return checks


def _is_expectation(entry: object) -> bool:
    return (
        isinstance(entry, dict)
        and isinstance(entry.get("type"), str)
        and isinstance(entry.get("kwargs"), dict)
        and isinstance(entry.get("meta") or {}, dict)
    )
