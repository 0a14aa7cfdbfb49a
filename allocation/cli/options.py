"""The arguments that the commands share."""

import calendar
import itertools
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from allocation.errors import AllocationError
from allocation.support import wording


def parse_day(text: str) -> date:
    try:
        return wording.parse_day(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def parse_month(text: str) -> date:
    """Its first day."""
    if not re.fullmatch(r"[12]\d{3}-(0[1-9]|1[0-2])", text):
        raise typer.BadParameter(f"'{text}' is not a month: write it as YYYY-MM")
    return date.fromisoformat(f"{text}-01")


def days_asked(
    first: date | None, last: date | None, *, day: date | None = None, month: date | None = None
) -> tuple[date | None, date | None]:
    """The two ends of a range, which --day or --month may stand for."""
    if (day or month) and (first or last):
        raise AllocationError(f"Give either {'--day' if day else '--month'} or --from and --to, not both.")
    if month:
        return month, month.replace(day=calendar.monthrange(month.year, month.month)[1])
    check_range(first, last)
    return day or first, day or last


def check_range(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise AllocationError(f"--from {first} is after --to {last}.")


def refuse_stray_url(arguments: Sequence[str]) -> None:
    """Any other message about a misplaced argument would repeat it, password and all."""
    for before, argument in itertools.pairwise(["", *arguments]):
        option = argument.partition("=")[0] if re.match(r"--\w+=", argument) else before
        # A reason may well cite a web page and someone's address.
        secret = r"://([^\s/]*@|\S*password=)" if option == "--reason" else r"://.*(@|password=)"
        if option != "--warehouse" and re.search(secret, argument):
            raise AllocationError("A database's URL goes straight after --warehouse.")


AssetPath = Annotated[Path, typer.Argument(metavar="ASSET", help="The folder that has asset.yml, or that file.")]
FirstDay = Annotated[
    date | None, typer.Option("--from", parser=parse_day, metavar="DAY", help="The first day, as YYYY-MM-DD.")
]
LastDay = Annotated[
    date | None, typer.Option("--to", parser=parse_day, metavar="DAY", help="The last day, which is included.")
]
OneDay = Annotated[date | None, typer.Option("--day", parser=parse_day, metavar="DAY", help="One day, as YYYY-MM-DD.")]
OneMonth = Annotated[
    date | None, typer.Option("--month", parser=parse_month, metavar="YYYY-MM", help="One whole month.")
]
Who = Annotated[str, typer.Option("--who", metavar="NAME", help="Your name, which is kept for the audit.")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Your reason, which is kept for the audit.")]
WarehouseUrl = Annotated[
    str | None,
    typer.Option(
        "--warehouse",
        metavar="URL",
        help="The database that holds the books, as sqlite:///FILE or postgresql://USER@HOST/DATABASE. "
        "Default: the variable ALLOCATION_WAREHOUSE, else sqlite:///allocation.db.",
    ),
]
CorrectionsUrl = Annotated[
    str | None,
    typer.Option("--warehouse", metavar="URL", help="Apply this warehouse's approved corrections. Default: none."),
]
