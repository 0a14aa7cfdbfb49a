"""`allocation init`."""

import contextlib
import json
import os
import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from allocation.cli.printing.output import say
from allocation.errors import AllocationError


def init(folder: Annotated[Path, typer.Argument(metavar="ASSET", help="The new asset's folder.")]) -> None:
    """Write a small working asset, with sample data and its DAG file.

    The asset takes its name from the folder. No file is overwritten.
    """
    starter = resources.files("allocation.cli") / "starter"
    files = {
        folder / name.removesuffix(".txt"): (starter / name).read_text(encoding="utf-8")
        for name in ("asset.yml", "readings.csv", "analyses.csv", "dag.py.txt")
    }
    name = json.dumps(folder.resolve().name or "asset", ensure_ascii=False)  # quoted, or YAML reads `no` as false
    files[folder / "asset.yml"] = files[folder / "asset.yml"].replace("name: NAME", f"name: {name}")

    if existing := [str(path) for path in files if os.path.lexists(path)]:
        raise AllocationError(f"Nothing was written, so as not to overwrite {', '.join(existing)}. Name a new folder.")
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            with path.open("x", encoding="utf-8", errors="replace") as file:
                written.append(path)
                file.write(text)
    except OSError as error:
        for path in written:
            with contextlib.suppress(OSError):
                path.unlink()
        raise AllocationError(f"Cannot write the asset into {folder}: {error.strerror}.") from None

    say(f"Wrote {', '.join(path.name for path in files)} into {folder}.")
    say(f"Next: allocation run {shlex.quote(str(folder))}")
