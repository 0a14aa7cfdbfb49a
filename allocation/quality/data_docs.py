"""Put Data Docs into a user's folder.

Great Expectations clears whatever it does not know out of the folders that it builds in. So it builds in a folder of
our own, and the pages are copied from there. A list beside them says which files a later run may replace or delete.
"""

import json
import shutil
from contextlib import suppress
from pathlib import Path

from allocation.errors import AllocationError

NOTICE = "The pages load their scripts and styles from the internet when they are opened."
_LIST = ".allocation-data-docs.json"


def install(built: Path, folder: Path) -> None:
    """Replace the pages of an earlier run in `folder` with those in `built`, and touch no other file."""
    new = {path.relative_to(built).as_posix() for path in built.rglob("*") if path.is_file()}
    try:
        ours = _written_before(folder, new)
        if theirs := sorted(name for name in new - ours if (folder / name).exists()):
            raise AllocationError(
                f"The Data Docs would replace {folder / theirs[0]}, which they did not write. Choose another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        _record(folder, ours | new)  # first, so that a run that is cut short leaves no page unlisted
        for name in new:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(built / name, folder / name)
        for name in ours - new:
            (folder / name).unlink(missing_ok=True)
            with suppress(OSError):  # up to the first folder that is not empty
                for parent in Path(name).parents[:-1]:
                    (folder / parent).rmdir()
        _record(folder, new)
    except OSError as error:
        raise AllocationError(f"The Data Docs cannot be written to {folder}: {error.strerror or error}.") from None


def _written_before(folder: Path, new: set[str]) -> set[str]:
    try:
        names = json.loads((folder / _LIST).read_text(encoding="utf-8"))
        return {name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())}
    except (FileNotFoundError, NotADirectoryError, TypeError, ValueError):
        # The first release kept no list. Its index is known by its links, and its older pages are left alone.
        index = folder / "index.html"
        return new if index.is_file() and b"validations/readings/" in index.read_bytes() else set()


def _record(folder: Path, names: set[str]) -> None:
    (folder / _LIST).write_text(json.dumps(sorted(names), indent=0), encoding="utf-8")
