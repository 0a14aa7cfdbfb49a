"""The manual's pages, and the blocks, links and headings on them."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))]


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    heading: str
    language: str
    file: str | None  # from ```yaml title="plant/asset.yml"
    text: str

    @property
    def key(self):
        return self.page, self.heading, self.language


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@cache
def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(text_of(page))


def _headings(page):
    """By line."""
    tokens = _tokens(page)
    return {token.map[0]: tokens[n + 1].content for n, token in enumerate(tokens) if token.type == "heading_open"}


def blocks(page):
    """Indented ones too, which have no language."""
    headings = _headings(page)
    for token in _tokens(page):
        if token.type in ("fence", "code_block"):
            heading = headings[max(line for line in headings if line < token.map[0])]
            file = re.search(r'title="(.*?)"', token.info)
            yield Block(page, token.map[0] + 1, heading, token.info.partition(" ")[0], file and file[1], token.content)


def anchors(page):
    """As GitHub makes them."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in _headings(page).values()}


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def links(page):
    return [target for token in _inline(page) if (target := token.attrGet("href") or token.attrGet("src"))]


def code_spans(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]
