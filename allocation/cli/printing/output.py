"""Printing. Names come from users' files, so nothing is read as markup and no figure is cut short."""

import os
import sys
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len


def say(text: str = "") -> None:
    try:
        print(_printable(text, sys.stdout.encoding), flush=True)
    except BrokenPipeError:
        # As under `| head`. The command must still do its work, and end with its own status and not a held day's.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def complain(text: str) -> None:
    print(_printable(text, sys.stderr.encoding), file=sys.stderr)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, right: Collection[str] = ()) -> None:
    """Print aligned columns, however narrow the terminal. `right` names the headings of those that hold numbers."""
    lines = [headings, *rows]
    widths = [max(cell_len(cell) for cell in column) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = []
        for heading, cell, width in zip(headings, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if heading in right else cell + padding)
        say("  ".join(cells).rstrip())


def _printable(text: str, encoding: str | None) -> str:
    """A terminal that cannot show a name gets its escape codes, not a crash after the days were published."""
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")
