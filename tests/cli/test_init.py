import os
import subprocess
import sys

import pytest

from tests.warehouse.samples import query


@pytest.mark.parametrize("name", ["plant", "no", "2025", "Øst: [red]field #1"])
def test_the_new_asset_runs_under_its_folders_name(name, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    assert command("init", f"assets/{name}")[0] == 0
    assert command("run", f"assets/{name}")[0] == 0
    assert query("sqlite:///allocation.db", "SELECT asset, status FROM days") == [(name, "allocated")] * 7
    assert query("sqlite:///allocation.db", "SELECT message FROM findings") == []


def test_nothing_is_overwritten(tmp_path, command):
    (tmp_path / "readings.csv").write_text("mine")
    status, _, error = command("init", tmp_path)
    assert (status, "readings.csv" in error) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"readings.csv": "mine"}


def test_a_folder_that_cannot_be_made_is_a_mistake(tmp_path, command):
    (tmp_path / "file").touch()
    status, _, error = command("init", tmp_path / "file" / "plant")
    assert (status, "Cannot write the asset into" in error) == (2, True)


def test_a_reader_that_has_gone_away_does_not_change_the_exit_status(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-c", "from allocation.cli import main; main()", "init", tmp_path]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
