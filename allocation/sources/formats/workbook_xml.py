"""What calamine does not tell of a workbook that is a zip of XML.

It sets memory aside for every cell up to the furthest, and ends the process if there is too little, so the sheets are
measured first. It gives a cell in which someone typed 2% as 0.02, and one that shows #REF! as empty.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from allocation.errors import SourceError
from allocation.sources.formats.grid import MOST_BYTES, check_size

Percents = dict[str, list[tuple[int, int]]]  # for each sheet's name, rows and columns from 0

_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["']""")
_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*>")
_ERROR = re.compile(rb"""<(?:\w+:)?c(\s[^>]*\bt\s*=\s*["']e["'][^>]*)>.*?<(?:\w+:)?v>([^<]*)<""", re.DOTALL)
_STYLE = re.compile(rb"""\ss\s*=\s*["'](\d+)["']""")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a format, such a percent sign is only shown, and scales nothing
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%", "22": "m/d/yy h:mm"}
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def survey(origin: str, archive: ZipFile) -> Percents | None:
    """Refuses a workbook that is too large. Gives None for one whose formats cannot be seen."""
    if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
        raise SourceError(f"{origin} unpacks to over {MOST_BYTES // 2**20} MB: split it, or export it as CSV.")
    furthest, members = f"{origin}, up to its furthest cell,", archive.namelist()
    if "content.xml" in members:
        return _open_document(furthest, archive)
    for member in members:
        if "worksheets/" in member and member.endswith(".xml"):
            rows, letters = 0, set()
            for address in _ADDRESS.finditer(archive.read(member)):
                letters.add(address[1])
                rows = max(rows, int(address[2]))
            check_size(furthest, rows, max(map(_column_number, letters), default=0))
    return _excel_percents(archive) if "xl/workbook.xml" in members else None


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def shows_clocks(archive: ZipFile) -> bool:
    """Whether any cell may show a time of day. Calamine gives a midnight as a bare date, whatever its format."""
    return "xl/styles.xml" not in archive.namelist() or any("h:" in code.casefold() for code in _formats(archive))


def _elements(archive: ZipFile, member: str, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(archive.read(member)).findall(path) if member in archive.namelist() else []


def _formats(archive: ZipFile) -> list[str]:
    """The number format of each style."""
    own = _elements(archive, "xl/styles.xml", "{*}numFmts/*")
    codes = _BUILT_IN_FORMATS | {one.get("numFmtId", ""): one.get("formatCode", "") for one in own}
    styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/*")
    return [_LITERAL.sub("", codes.get(style.get("numFmtId", ""), "").replace("\\:", ":")) for style in styles]


def _worksheets(archive: ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's name, and its file in the archive."""
    targets = {one.get("Id"): one.get("Target", "") for one in _elements(archive, "xl/_rels/workbook.xml.rels", "*")}
    for sheet in _elements(archive, "xl/workbook.xml", "{*}sheets/*"):
        target = next((targets[link] for name, link in sheet.items() if name.endswith("}id")), "")
        if (member := target.removeprefix("/") if target.startswith("/") else f"xl/{target}") in archive.namelist():
            yield sheet.get("name", ""), member


def _place(address: re.Match[bytes]) -> tuple[int, int]:
    return int(address[2]) - 1, _column_number(address[1]) - 1


def errors_in(archive: ZipFile, sheet: str) -> dict[tuple[int, int], str]:
    """What the cells of an .xlsx sheet show whose formulas have failed, by row and column from 0."""
    content = b"".join(archive.read(member) for name, member in _worksheets(archive) if name == sheet)
    found = ((_ADDRESS.search(cell[1]), cell[2]) for cell in _ERROR.finditer(content))
    return {_place(address): shown.decode(errors="replace") for address, shown in found if address}


def _excel_percents(archive: ZipFile) -> Percents | None:
    styles = {number for number, code in enumerate(_formats(archive)) if "%" in code}
    percents: Percents = defaultdict(list)
    for name, member in _worksheets(archive) if styles else ():
        for cell in _CELL.finditer(archive.read(member)):
            style = _STYLE.search(cell[0])
            if (int(style[1]) if style else 0) in styles:
                if not (address := _ADDRESS.search(cell[0])):
                    return None
                percents[name].append(_place(address))
    return percents


def _open_document(furthest: str, archive: ZipFile) -> Percents:
    """A row or a cell has no address there, and one may stand for many that are alike."""
    percents: Percents = defaultdict(list)
    name, row, width = "", 0, 0
    with archive.open("content.xml") as stream:
        for event, element in ElementTree.iterparse(stream, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                name, row, width = element.get(f"{_TABLE}name", ""), 0, 0
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                rows, columns = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1))), range(0)
                for cell in element:
                    columns = range(columns.stop, columns.stop + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
                    if kind := cell.get(_VALUE_TYPE):
                        check_size(furthest, rows.stop, width := max(width, columns.stop))
                    if kind == "percentage":
                        percents[name] += [(down, across) for down in rows for across in columns]
                row = rows.stop
                element.clear()
    return percents
