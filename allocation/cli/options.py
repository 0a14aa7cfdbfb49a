"""The arguments that the commands share."""

import itertools
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from allocation.errors import AllocationError


def parse_day(text: str) -> date:
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return date.fromisoformat(text)
    except ValueError:
        pass
    raise typer.BadParameter(f"'{text}' is not a day: write it as YYYY-MM-DD")


def check_range(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise AllocationError(f"--from {first} is after --to {last}.")


def refuse_stray_url(arguments: Sequence[str]) -> None:
    """Any other message about a misplaced argument would repeat it, password and all."""
    for before, argument in itertools.pairwise(["", *arguments]):
        in_place = before == "--warehouse" or argument.startswith("--warehouse=")
        if not in_place and re.search(r"://.*(@|password=)", argument):
            raise AllocationError("A database's URL goes straight after --warehouse.")


AssetPath = Annotated[Path, typer.Argument(metavar="ASSET", help="The asset's folder, or its file.")]
FirstDay = Annotated[date | None, typer.Option("--from", parser=parse_day, metavar="DAY", help="The first day.")]
LastDay = Annotated[date | None, typer.Option("--to", parser=parse_day, metavar="DAY", help="The last day, included.")]
WarehouseUrl = Annotated[
    str | None,
    typer.Option(
        "--warehouse",
        metavar="URL",
        help="A SQLAlchemy URL. Default: ALLOCATION_WAREHOUSE, else sqlite:///allocation.db.",
    ),
]
