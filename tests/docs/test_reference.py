"""The manual's links lead somewhere, and it names all that the product offers and nothing else."""

import importlib.util
import inspect
import re

import pytest

import allocation as library
import allocation_airflow
from tests.docs.pages import PAGES, ROOT, anchors, blocks, code_spans, links, text_of
from tests.docs.reader import allocation, flags_of


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings_that_exist(page):
    broken = []
    for link in links(page):
        if not link.startswith(("https://", "http://127.0.0.1")):
            file, _, anchor = link.partition("#")
            target = ((ROOT / page).parent / file).resolve() if file else ROOT / page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - set(links("README.md")) == {"README.md"}


def test_every_command_has_a_synopsis():
    """Following the page then checks each one's flags."""
    offered = re.findall(r"(?m)^  (\w+) ", allocation("--help")[1].partition("Commands:")[2])
    assert [block.text.split()[1] for block in blocks("docs/commands.md") if block.language == "synopsis"] == offered


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_targets_and_modules_that_a_page_names_exist(page):
    lines = code_spans(page) + [line for b in blocks(page) if b.language == "sh" for line in b.text.splitlines()]
    targets = re.findall(r"(?m)^([.\w]+):", text_of("Makefile"))
    wrong = []
    for line in lines:
        if named := re.match(r"allocation ([a-z]+)(.*)", line):
            wrong += set(re.findall(r"--[\w-]+", named[2])) - flags_of(named[1])
        elif named := re.match(r"make ([.a-z]+)", line):
            wrong += {named[1]} - set(targets)
        elif named := re.match(r"python -m (\S+)", line):
            wrong += [] if importlib.util.find_spec(named[1]) else [line]
        elif named := re.search(r"\btests/[\w/.]+", line):
            wrong += [] if (ROOT / named[0]).exists() else [line]
    assert wrong == []


@pytest.mark.parametrize(
    ("package", "page"), [(library, "docs/python-api.md"), (allocation_airflow, "docs/airflow.md")]
)
def test_every_export_and_its_arguments_are_documented(package, page):
    words = set(re.findall(r"\w+", " ".join([*code_spans(page), *(block.text for block in blocks(page))])))
    names = set(package.__all__)
    for export in map(package.__getattr__, names - {"AllocationError"}):
        if inspect.isfunction(export) or export.__name__.endswith("Operator"):
            names |= {p.name for p in inspect.signature(export).parameters.values() if p.kind != p.VAR_KEYWORD}
    assert names - words == set()
