"""Find a source's files, on disk or in object storage, and read each by what it holds."""

import glob
import os
import re
import shutil
import tempfile
from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from fnmatch import fnmatch
from pathlib import Path
from typing import IO

from allocation.errors import AllocationError, SourceError
from allocation.sources.connections import Connections, StoragePath
from allocation.sources.days import Span
from allocation.sources.formats.delimited import read_delimited
from allocation.sources.formats.grid import MOST_BYTES, Grid, Sought
from allocation.sources.formats.workbooks import read_workbook
from allocation.sources.vocabulary import Vocabulary

_PLACEHOLDER = re.compile(r"\{day(?::([^{}]*))?\}")
_MOST_IN_MEMORY = 2**24
_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "H": 2, "M": 2, "S": 2}


def read_files(
    folder: Path, vocabulary: Vocabulary, span: Span, connections: Connections | None
) -> Iterator[tuple[Grid, Span | None]]:
    """Each file that may hold a day of `span`, with the days that its name allows it to hold."""
    written = vocabulary.source.path or ""
    try:
        found = _find(folder, written, vocabulary.source.connection, connections)
    except AllocationError:
        raise
    except Exception as error:  # each storage provider has errors of its own
        raise SourceError(f"{written} cannot be reached: {error}") from error
    dated = [(path, _days_in_name(written, str(path))) for path in found]
    if _PLACEHOLDER.search(written):
        dated = [(path, days) for path, days in dated if days]
    if not dated:
        where = written if "://" in written else folder / written
        raise SourceError(f"No file matches {where}: correct `sources.{vocabulary.table}` in the asset file.")
    for path, days in dated:
        if days is None or span.overlaps(*days):
            yield _read(path, vocabulary, span), days


def _find(folder: Path, written: str, connection: str | None, connections: Connections | None) -> list[StoragePath]:
    pattern = re.sub(r"(?:\*?\{day[^{}]*\}\*?)+", "*", written)
    if "://" not in written:
        if not re.search(r"[*?]", pattern) or os.path.isfile(folder / written):
            return [folder / written]
        found: list[StoragePath] = [
            folder / name
            for name in glob.glob(pattern.replace("[", "[[]"), root_dir=folder, recursive=True)
            if os.path.isfile(folder / name)
        ]
    elif connections is None:
        raise SourceError(f"{written} is in object storage, which only the Airflow DAG can reach: run the day there.")
    elif not re.search(r"[*?]", pattern):
        return [connections.path(written, connection)]
    else:
        # A bracket is no wildcard here, and can be escaped only in the pattern, not in the folder that it starts from.
        root = re.split(r"[^/]*[*?[]", pattern)[0]
        found = list(_stored_files(connections.path(root, connection), pattern.removeprefix(root)))
    # Excel leaves ~$name.xlsx beside an open workbook.
    return sorted((path for path in found if not path.name.startswith(("~$", "."))), key=str)


def _stored_files(root: StoragePath, pattern: str) -> Iterator[StoragePath]:
    """Those that `glob` would give on a disk, where a wildcard does not enter a hidden folder such as .trash."""
    hidden = [part for part in pattern.split("/") if part.startswith(".")]
    for path in root.glob(pattern.replace("[", "[[]")):
        below = str(path).removeprefix(str(root)).split("/")
        if all(any(fnmatch(part, named) for named in hidden) for part in below if part[:1] == ".") and path.is_file():
            yield path


def _days_in_name(written: str, path: str) -> Span | None:
    """A day either side is allowed, since an export by calendar date cuts across production days."""
    if not (first := _PLACEHOLDER.search(written)):
        return None
    tail = written[written.rfind("/", 0, first.start()) + 1 :]
    expression, directives = "(?:^|/)", []
    for position, part in enumerate(_PLACEHOLDER.split(tail)):
        if position % 2 == 0:
            expression += re.escape(part).replace(r"\*\*/", "(?:.*/)?").replace(r"\*", "[^/]*").replace(r"\?", ".")
        else:
            directives += re.findall("%(.)", part or "%Y-%m-%d")
            expression += re.sub("%(.)", lambda m: rf"(\d{{{_DIGITS[m[1]]}}})", re.escape(part or "%Y-%m-%d"))
    if not (match := re.search(expression + "$", path.replace(os.sep, "/"))):
        return None
    parts = dict(zip(directives, map(int, match.groups()), strict=True))
    year = parts["Y"] if "Y" in parts else parts["y"] + (1900 if parts["y"] >= 69 else 2000)
    try:
        start = date(year, parts.get("m", 1), parts.get("d", 1))
    except ValueError:
        raise SourceError(f"{path} fits the pattern {written}, but not with a real date: rename it.") from None
    month = parts.get("m", 12)
    return Span.of(start, date(year, month, parts.get("d", monthrange(year, month)[1]))).widened(1, 1)


def _read(path: StoragePath, vocabulary: Vocabulary, span: Span) -> Grid:
    with opened(path, f"correct `sources.{vocabulary.table}` in the asset file") as stream:
        if _starts(stream, b"PAR1"):
            from allocation.sources.formats.parquet import read_parquet

            return read_parquet(str(path), stream, vocabulary.role, span)
        # Where an empty cell is a day with no flow, a formula that failed must not pass for one.
        optional = vocabulary.table == "readings" and any(m.missing == "zero" for m in vocabulary.asset.meters.values())
        return read_table(str(path), stream, vocabulary, with_errors=optional)


def opened(path: StoragePath, advice: str) -> IO[bytes]:
    """A copy, which is on disk if it is large. Text is read twice, and must not change or be fetched in between."""
    copy = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115 (the caller closes it)
    try:
        with path.open("rb") as stream:
            if stream.seek(0, os.SEEK_END) <= MOST_BYTES:
                stream.seek(0)
                shutil.copyfileobj(stream, copy, _MOST_IN_MEMORY)
                return copy
        problem = f"is larger than {MOST_BYTES // 2**20} MB: split it into dated files"
    except FileNotFoundError:
        problem = f"does not exist: {advice}"
    except Exception as error:  # each storage provider has errors of its own
        copy.close()
        raise SourceError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from error
    copy.close()
    raise SourceError(f"{path} {problem}.")


def read_table(origin: str, stream: IO[bytes], sought: Sought, with_errors: bool = False) -> Grid:
    """A workbook or text, told by its content, since a historian's ".xls" is often text."""
    if _starts(stream, b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return read_workbook(origin, stream.read(), sought, with_errors)
    return read_delimited(origin, stream, sought)


def _starts(stream: IO[bytes], *marks: bytes) -> bool:
    stream.seek(0)
    start = stream.read(4)
    stream.seek(0)
    return start in marks
