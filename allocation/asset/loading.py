"""Read an asset file, and give either a consistent asset or one error that lists all its mistakes.

The text is parsed with its line numbers, validated against the model, and held to the rules in `checks`. The asset
keeps the text of the file and of its own suites, so that a revision can store what it was made with.
"""

import codecs
import json
import os
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from allocation.asset import schema
from allocation.asset.checks.compositions import check_compositions
from allocation.asset.checks.continuity import check_continuity, check_spellings
from allocation.asset.checks.correlations import check_correlations
from allocation.asset.checks.metering import check_metering
from allocation.asset.checks.phases import check_with_phases
from allocation.asset.checks.references import Damage, check_network
from allocation.asset.checks.repeatability import check_repeatability
from allocation.asset.checks.separators import check_separators
from allocation.asset.checks.terms import check_terms
from allocation.asset.checks.unsupported import unsupported
from allocation.asset.document import Document, Mapping, Unreadable
from allocation.asset.mistakes import Mistake, quoted
from allocation.asset.model import Asset
from allocation.errors import AssetError
from allocation.support.garbage import no_collection

MOST_BYTES = 64 * 2**20
_MOST_SUITE_BYTES = 16 * 2**20
_MOST_MISTAKES = 200
_SPACES = dict.fromkeys([0xA0, *range(0x2002, 0x200B), 0x202F, 0x3000], " ")


def load_asset(path: str | Path) -> Asset:
    """Read an asset from its folder or its file. Raises one `AssetError` that lists every mistake."""
    file, text = _read(Path(path))
    return parse_asset(text, file)


def parse_asset(text: str, file: Path, suite_texts: dict[str, str] | None = None) -> Asset:
    """`suite_texts` stand in for the files of the asset's own suites, as they were at some earlier time."""
    try:
        return _parsed(text, file, suite_texts)
    except AssetError:
        # Text that was pasted from a page has spaces that YAML takes for letters. In a sound file, they stay in names.
        if (plain := text.translate(_SPACES)) == text:
            raise
    asset = _parsed(plain, file, suite_texts)
    asset._text = text
    return asset


def _parsed(text: str, file: Path, suite_texts: dict[str, str] | None) -> Asset:
    with no_collection():
        try:
            document = Document(text)
        except Unreadable as unreadable:
            raise _error(file, unreadable.args) from None
        if not isinstance(document.root, Mapping):
            raise _error(file, [Mistake((), "this is not an asset file: `allocation init` writes one", 1)])
        asset, wrong, keys = schema.validate(document)
        damage = Damage(keys | {mistake.key for mistake in document.mistakes})
        written = (mistake for mistake in document.mistakes if mistake.key not in keys)
        found = chain(wrong, written, check_with_phases(asset, damage, _disagreements) if asset else ())
        if asset and suite_texts is None:
            found = chain(found, check_spellings(asset), _read_suites(asset, file.parent))
        mistakes = [
            mistake._replace(line=mistake.line or document.locate(mistake.key)[0])
            for mistake in islice(found, _MOST_MISTAKES + 1)
        ]
    if mistakes or asset is None:
        raise _error(file, mistakes)
    asset._path, asset._text = file.resolve(), text
    asset.suite_texts.update(suite_texts or {})
    return asset


def _disagreements(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    for check in (
        check_network,
        check_compositions,
        check_correlations,
        check_metering,
        check_repeatability,
        check_separators,
        check_terms,
        check_continuity,
    ):
        yield from check(asset, damage)
    yield from unsupported(asset)


def _read_suites(asset: Asset, folder: Path) -> Iterator[Mistake]:
    """They are read with the asset file, so that a revision keeps the very text that judged it."""
    for table, suites in asset.quality.suites.items():
        for position, suite in enumerate(suites):
            key, file = ("quality", "suites", table, position), folder / suite
            try:
                if not os.path.isfile(file):
                    advice = "write the suite's path from the asset file's folder"
                    yield Mistake(key, f"there is no file {quoted(suite)}: {advice}")
                elif file.stat().st_size > _MOST_SUITE_BYTES:
                    yield Mistake(key, f"{quoted(suite)} is larger than {_MOST_SUITE_BYTES // 2**20} MB: split it")
                else:
                    content = file.read_bytes()
                    asset.suite_texts[suite] = content.decode(json.detect_encoding(content))
            except OSError as error:
                yield Mistake(key, f"{quoted(suite)} cannot be read: {error.strerror}")
            except UnicodeDecodeError:
                yield Mistake(key, f"{quoted(suite)} is not UTF-8 text: save it as UTF-8")


def _read(path: Path) -> tuple[Path, str]:
    file = path / "asset.yml" if os.path.isdir(path) else path
    try:
        with file.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except FileNotFoundError:
        other = file.with_suffix(".yaml")
        advice = f"rename {other.name}" if other.is_file() else "name an asset's folder, or its file"
        raise AssetError(f"{file} does not exist: {advice}.") from None
    except OSError as error:
        raise AssetError(f"{file} cannot be read: {error.strerror}.") from None
    if len(content) > MOST_BYTES:
        raise AssetError(f"{file} is larger than the {MOST_BYTES // 2**20} MB that an asset file may have.")
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return file, content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise _error(file, [Mistake((), "this is not UTF-8 text: save the file as UTF-8", line)]) from None


def _error(file: Path, mistakes: Iterable[Mistake]) -> AssetError:
    mistakes = list(mistakes)
    lines: dict[object, str] = {}
    for key, message, line in sorted(mistakes[:_MOST_MISTAKES], key=lambda mistake: mistake.line or 1):
        name = ".".join(part[:80] for part in key if isinstance(part, str))
        ending = "" if message.endswith("?") else "."
        # A mistake in an analyser's anchored uncertainties is listed once, not once for each alias.
        same = (line, key[-1:] if "uncertainty" in key[:-1] else name, message)
        lines.setdefault(same, f"  {file}, line {line}{f', {name}' if name else ''}: {message}{ending}")
    count = f"{len(lines)} mistake{'s' if len(lines) > 1 else ''}"
    if len(mistakes) > _MOST_MISTAKES:
        count = f"over {_MOST_MISTAKES} mistakes, of which these are the first"
    return AssetError("\n".join([f"The asset file has {count}:", *lines.values()]))
