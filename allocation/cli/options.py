"""The arguments that the commands share."""

import re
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
