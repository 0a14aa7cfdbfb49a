"""A first pass over a text file: its encoding and its length, found without holding it in memory."""

import codecs
from typing import IO, NamedTuple

from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.formats.grid import MOST_TITLE_ROWS, Sought, check_size

_MARKS = {  # UTF-32's starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    "cp1252",
    "utf-8",  # with a stray byte
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1256",
    "cp850",
    "mac_roman",
    "cp932",
    "gbk",
    "cp949",
)
_SAMPLE = 2**22


class Text(NamedTuple):
    encoding: str
    guessed: bool
    lines: int


def survey_text(origin: str, stream: IO[bytes], sought: Sought) -> Text:
    """Refuses a file that is empty, too long or not text."""
    start = stream.read(_SAMPLE)
    marked = next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)
    encoding = marked or sought.source.encoding or _unmarked_utf16(start[:200])
    if encoding and not marked and codecs.lookup(encoding).name in ("utf-16", "utf-32"):
        encoding = f"{codecs.lookup(encoding).name}-le"
    try:
        return Text(encoding or "utf-8", False, _count_lines(origin, stream, encoding or "utf-8", "strict", sought))
    except _Undecodable as error:
        if encoding:
            advice = "save the file again" if marked else "state the source's `encoding`"
            raise SourceError(f"{origin}, line {error}: this is not {encoding} text: {advice}.") from None
    # Figures and dates are the same in every code page. Only names differ, and the asset file says what they should
    # be, which is better evidence than a detector's letter statistics on a file of digits.
    names = sought.foreign_names[:200]

    def names_found(code_page: str) -> int:
        sample = fold(start.decode(code_page, "replace"))
        return sum(name in sample for name in names)

    code_page = max(_CODE_PAGES, key=names_found) if names else _CODE_PAGES[0]
    return Text(code_page, True, _count_lines(origin, stream, code_page, "replace", sought))


class _Undecodable(Exception):
    """The one argument is the line."""


def _count_lines(origin: str, stream: IO[bytes], encoding: str, errors: str, sought: Sought) -> int:
    stream.seek(0)
    decoder, feeds, returns, last = codecs.getincrementaldecoder(encoding)(errors), 0, 0, ""
    empty, block = True, b"..."
    while block:
        block = stream.read(_SAMPLE)
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError as error:
            raise _Undecodable(feeds + block.count(b"\n", 0, getattr(error, "start", 0)) + 1) from None
        if "\0" in text:
            line = feeds + text.count("\n", 0, text.index("\0")) + 1
            raise SourceError(f"{origin}, line {line}: this is not text: save the file as CSV, Excel or Parquet.")
        feeds, returns = feeds + text.count("\n"), returns + (0 if feeds else text.count("\r"))
        empty, last = empty and not text.removesuffix("\x1a").strip(), text[-1:] or last
        check_size(origin, (feeds or returns) - MOST_TITLE_ROWS, 1)
    if empty:
        raise SourceError(f"{origin} is empty: {sought.wanted}.")
    return (feeds or returns) + (last not in "\r\n")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
