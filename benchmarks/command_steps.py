"""Run the real command with a stopwatch on each step: `python -m benchmarks.command_steps RECORD.json ARGUMENTS`.

A step's time leaves out that of any step inside it, so an import counts as one wherever it happens.
"""

import builtins
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

STEPS = ["imports", "load asset", "extract", "check", "engine", "owners and energy", "validate", "publish", "printing"]


class Stopwatch:
    def __init__(self, step: str) -> None:
        self.seconds = dict.fromkeys(STEPS, 0.0)
        self._step, self._since = step, time.perf_counter()

    def switch(self, step: str) -> str:
        """Gives the step that was running."""
        now, before = time.perf_counter(), self._step
        self.seconds[before] += now - self._since
        self._step, self._since = step, now
        return before

    def watch(self, module: object, name: str, step: str, then: str | None = None) -> None:
        function: Callable[..., Any] = getattr(module, name)

        def watched(*arguments: Any, **keywords: Any) -> Any:
            before = self.switch(step)
            try:
                return function(*arguments, **keywords)
            finally:
                self.switch(then or before)

        setattr(module, name, watched)


def main(record: str, *arguments: str) -> None:
    stopwatch = Stopwatch("imports")
    stopwatch.watch(builtins, "__import__", "imports")
    from allocation import asset, cli, pipeline
    from allocation.steps import workflow

    stopwatch.watch(asset, "load_asset", "load asset")
    stopwatch.watch(pipeline, "prepare", "extract")
    for name in ("check", "validate"):
        stopwatch.watch(pipeline, name, name)
    stopwatch.watch(pipeline, "allocate", "engine")
    for name in ("with_owners", "with_energy"):
        stopwatch.watch(workflow, name, "owners and energy")
    stopwatch.watch(pipeline, "publish", "publish", then="printing")
    try:
        cli.main(arguments)
    finally:
        stopwatch.switch("printing")
        Path(record).write_text(json.dumps(stopwatch.seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
