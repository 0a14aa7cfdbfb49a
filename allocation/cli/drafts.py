"""The asset file that `allocation init --from` drafts."""

import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from allocation.asset import units
from allocation.sources.drafting import Draft, draft_source


def drafted_asset(name: str, folder: Path, export: Path) -> str:
    """`name` is quoted already."""
    draft = draft_source(export)
    unit = _common_unit(draft)
    product = _product(draft)
    try:
        path = Path(os.path.relpath(export.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        path = export.resolve().as_posix()
    streams = {tag: {"from" if tag == product else "to": "plant", "meter": tag} for tag in draft.meters}
    if product is None:
        streams["export" + "_" * ("export" in streams)] = {"from": "plant"}
    meters = {
        tag: {"uncertainty": "1%", **{key: value for key, value in keys.items() if (key, value) != ("unit", unit)}}
        for tag, keys in draft.meters.items()
    }
    guess = "" if unit else "   # a guess: the export states none"
    return "\n".join(
        [
            f"# A draft from {' '.join(export.name.split())}. Correct what is marked before you trust its figures.",
            "version: 2",
            f"name: {name}",
            f"unit: {_flow(unit or 't')}{guess}",
            'day: {starts: "00:00", timezone: UTC}   # a guess: when your production day starts, and where',
            "",
            "sources:",
            "  readings:   # add `stamps: end` if a stamp ends its interval",
            *_lines({"path": path, **draft.source}, 4),
            *["    # What is ignored is no flow, or is in a unit that needs a density."] * ("ignore" in draft.source),
            "",
            "nodes:",
            "  plant: {}",
            "",
            "streams:   # a guess: draw your own flowsheet. No `from`: a feed. No `to`: a product.",
            *_lines(streams, 2),
            "",
            "meters:   # each uncertainty is a guess: take it from the meter's certificate",
            *_lines(meters, 2),
            "",
        ]
    )


def _common_unit(draft: Draft) -> str:
    """The commonest amount. Tags that do not convert to it are left out, as they need a density or are no flows."""
    written = [keys["unit"] for keys in draft.meters.values() if "unit" in keys]
    if not written:
        return ""
    unit = Counter(map(_amount, written)).most_common(1)[0][0]
    for tag, keys in list(draft.meters.items()):
        own = replace(units.parse_unit(keys.get("unit", unit)), hours=None)
        if (factor := units.factor(own, units.parse_unit(unit), {})) is None:
            del draft.meters[tag], draft.sizes[tag]
            draft.source.setdefault("ignore", []).append(draft.written[tag])
        else:
            draft.sizes[tag] *= factor
    return unit


def _amount(unit: str) -> str:
    """A rate's unit without its time: t for t/h, and MWh for MW."""
    if (parsed := units.parse_unit(unit)).hours is None:
        return unit
    options = [re.split(r"\s*/|\sper\s", unit)[0], unit[:-1], unit[:-2], f"{unit}h", "bbl"]
    return next((one for one in options if units.parse_unit(one) == replace(parsed, hours=None)), unit)


def _product(draft: Draft) -> str | None:
    """The meter that reads what all the others add up to, if one does."""
    largest = max(draft.sizes, key=lambda tag: draft.sizes[tag])
    rest = sum(draft.sizes.values()) - draft.sizes[largest]
    return largest if abs(rest - draft.sizes[largest]) < 0.05 * rest else None


def _flow(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**6)[1:-2]


def _lines(mapping: dict[str, Any], indent: int) -> list[str]:
    return [f"{' ' * indent}{_flow(key)}: {_flow(value)}" for key, value in mapping.items()]
