"""`allocation check --data`."""

from datetime import date

import pytest
import typer

from allocation.cli.printing.data_check import check_data
from allocation.errors import AllocationError
from tests.sources.plant import daily, write


def test_it_lists_findings_and_fails_only_for_a_day_that_would_be_held(tmp_path, capsys):
    write(tmp_path, daily((200, 300, 500), ("Bad", 300, 500), (0, 0, 100)))
    check_data(tmp_path, None, date(2024, 3, 16))
    assert "2024-03-16  failed   FT-101 reads 'Bad'." in capsys.readouterr().out
    with pytest.raises(typer.Exit) as stopped:
        check_data(tmp_path, None, None)
    assert stopped.value.exit_code == 1
    printed = capsys.readouterr().out
    assert "2024-03-17  holds    FT-301 shows 100 t leaving" in printed
    assert "Days: 3. With findings: 2. Held by a check: 1." in printed


def test_it_builds_data_docs_and_leaves_the_folders_other_files(tmp_path, capsys):
    write(tmp_path, daily((-20, 300, 500)) + "2024-03-15,<b>FT-999</b>,1\n")
    docs = tmp_path / "site"
    mine = [docs / name for name in ("mine.html", "expectations/mine.html", "validations/mine/a/b/notes.html")]
    for file in mine:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("mine")
    for _ in range(2):
        check_data(tmp_path, None, None, docs)
    (page,) = docs.glob("validations/readings/**/*.html")
    assert "Nothing leaves on a day on which every feed reads zero." in page.read_text()
    assert "FT-101" in page.read_text()
    assert "FT-999" in page.read_text()
    assert "<b>FT-999" not in page.read_text()
    assert "validations/readings" in (docs / "index.html").read_text()
    assert [file.read_text() for file in mine] == ["mine"] * 3
    assert "from the internet" in capsys.readouterr().out

    (docs / ".allocation-data-docs.json").unlink()  # as the first release left the folder
    check_data(tmp_path, None, None, docs)
    assert len(list(docs.glob("validations/readings/**/*.html"))) == 2


def test_data_docs_replace_no_page_of_someone_else(tmp_path):
    write(tmp_path, daily((200, 300, 500)))
    (tmp_path / "index.html").write_text("mine")
    before = sorted(tmp_path.iterdir())
    with pytest.raises(AllocationError, match=r"would replace .*index.html, which they did not write"):
        check_data(tmp_path, None, None, tmp_path)
    assert (sorted(tmp_path.iterdir()), (tmp_path / "index.html").read_text()) == (before, "mine")


def test_a_meter_that_is_out_of_service_has_failed_whatever_it_reads(tmp_path, capsys):
    write(tmp_path, daily((200, 300, 500), (210, 290, 501)), meter={"out_of_service": [{"from": "2024-03-16"}]})
    check_data(tmp_path, None, None)
    printed = capsys.readouterr().out
    assert "2024-03-16  failed   FT-101 is declared out of service." in printed
    assert "Days: 2. With findings: 1." in printed
