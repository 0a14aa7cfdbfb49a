"""Every block in the manual runs, and shows what it really prints. `reader.py` says how."""

import re
import shutil
from functools import cache

import pytest

from tests.docs.pages import PAGES, ROOT, Block, blocks
from tests.docs.reader import Reader
from tests.docs.special import BLOCKS_NOT_RUN, COMMANDS_NOT_RUN, CONTEXTS, FOLLOWS, FROM_THE_WHEEL


@pytest.fixture(scope="module")
def reader_of(tmp_path_factory):
    @cache
    def follow(page):
        folder = tmp_path_factory.mktemp("page")
        if page in FOLLOWS:
            shutil.copytree(follow(FOLLOWS[page]).folder, folder, dirs_exist_ok=True)
        else:
            shutil.copytree(ROOT / "examples", folder / "examples")
        reader = Reader(folder)
        reader.follow(blocks(page))
        return reader

    return follow


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page)) and page not in FROM_THE_WHEEL])
def test_a_page_can_be_followed_and_uses_the_files_that_it_gives(page, reader_of):
    assert reader_of(page).unread == set()


def test_what_is_listed_as_special_is_still_in_the_manual_and_names_tests_that_exist():
    found = [block for page in PAGES for block in blocks(page)]
    assert {*BLOCKS_NOT_RUN, *CONTEXTS} - {block.key for block in found} == set()
    lines = [line for block in found for line in block.text.splitlines()]
    assert [start for start in COMMANDS_NOT_RUN if not any(re.match(start, line) for line in lines)] == []
    named = re.findall(r"tests/\S+\.py", " ".join([*BLOCKS_NOT_RUN.values(), *COMMANDS_NOT_RUN.values()]))
    assert [test for test in named if not (ROOT / test).is_file()] == []


@pytest.mark.parametrize(
    ("language", "text", "complaint"),
    [
        ("", "allocation --version\n", "nothing runs the block"),
        ("sh", "cp a b\n", "nothing runs `cp a b`"),
        ("sh", "allocation run absent\n", "absent"),
        ("console", "$ allocation init plant\nWrote nothing...\n...\n", "and the page shows"),
        ("synopsis", "allocation init ASSET [--force]\n", "--force"),
        ("yaml", "backup: {metod: weighted}\n", "did you mean 'method'"),
        ("csv", "day,tag,value\n", "give the block a title"),
        (
            "python",
            "from allocation_airflow import allocation_dag\nallocation_dag('absent')\n",
            "absent does not exist",
        ),
    ],
)
def test_a_wrong_block_is_caught(language, text, complaint, tmp_path):
    with pytest.raises(Exception, match=complaint):
        Reader(tmp_path).follow([Block("page.md", 1, "Heading", language, None, text)])
