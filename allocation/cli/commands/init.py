"""`allocation init`."""

import contextlib
import json
import os
import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated, Literal

import typer

from allocation.cli.printing.output import say
from allocation.errors import AllocationError

Export = Annotated[
    Path | None,
    typer.Option("--from", metavar="FILE", help="Draft the asset from this file of your own readings."),
]
Example = Annotated[Literal["oil_field"] | None, typer.Option(help="Write this simulated example instead.")]

_EXAMPLE_FILES = ("asset.yml", "readings.csv", "well_tests.csv", "dag.py")
_IN_WHEEL, _IN_CHECKOUT = (Path(__file__).parents[up] / "examples" for up in (1, 3))


def init(
    folder: Annotated[Path, typer.Argument(metavar="ASSET", help="The new asset's folder.")],
    export: Export = None,
    example: Example = None,
) -> None:
    """Write a small working asset, or draft one from your own data.

    An asset is a plant or a field to allocate: a folder with an asset file, which describes its streams and meters.
    This one takes its name from the folder, and comes with a DAG file for Airflow. No file is overwritten.
    """
    starter = resources.files("allocation.cli") / "starter"
    names: tuple[str, ...] = (
        ("asset.yml", "dag.py.txt") if export else ("asset.yml", "readings.csv", "analyses.csv", "dag.py.txt")
    )
    if example:
        if export:
            raise AllocationError("Give either --from or --example.")
        starter, names = (_IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT) / example, _EXAMPLE_FILES
    files = {folder / name.removesuffix(".txt"): (starter / name).read_text(encoding="utf-8") for name in names}
    name = json.dumps(folder.resolve().name or "asset", ensure_ascii=False)  # quoted, or YAML reads `no` as false
    files[folder / "asset.yml"] = files[folder / "asset.yml"].replace(f"name: {example or 'NAME'}", f"name: {name}")
    if export:
        from allocation.cli.drafts import drafted_asset

        files[folder / "asset.yml"] = drafted_asset(name, folder, export)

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
    if export:
        say("It is a draft. Correct its guesses: the production day, the flowsheet and the uncertainties.")
    say(f"Next: allocation {'check' if export else 'run'} {shlex.quote(str(folder))}{' --data' * bool(export)}")
