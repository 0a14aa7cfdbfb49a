"""What a long run is doing. It shows on a terminal alone and leaves nothing behind, so logs and pipes stay clean."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn


class Steps:
    """One line, which each step takes over from the one before."""

    def __init__(self, display: Progress) -> None:
        self._display = display

    def begin(self, step: str, days: int | None = None) -> None:
        for task in self._display.task_ids:
            self._display.remove_task(task)
        self._display.add_task(step, total=days, count="")

    def count(self, days: Sequence[date]) -> Sequence[date]:
        """The same days, which move the bar as they are iterated."""
        self.begin("Allocating", len(days))
        return _CountedDays(days, self._display)


class _CountedDays(Sequence[date]):
    def __init__(self, days: Sequence[date], display: Progress) -> None:
        self._days, self._display, self._task = days, display, display.task_ids[-1]

    def __len__(self) -> int:
        return len(self._days)

    def __getitem__(self, index: Any) -> Any:
        return self._days[index]

    def __iter__(self) -> Iterator[date]:
        for done, day in enumerate(self._days, start=1):
            yield day
            self._display.update(self._task, completed=done, count=f"{done:,} of {len(self):,} days")


@contextmanager
def showing_progress() -> Iterator[Steps]:
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TextColumn("{task.fields[count]}"),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    # Rich alone would take FORCE_COLOR, which CI services set, for a terminal.
    hidden = not (sys.stderr.isatty() and console.is_interactive)
    with Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=False, refresh_per_second=4
    ) as display:
        yield Steps(display)
