import pytest


@pytest.fixture
def plant(tmp_path, monkeypatch, command):
    """The starter asset, with seven days from 2025-01-01, inside the working folder."""
    monkeypatch.chdir(tmp_path)
    assert command("init", "plant")[0] == 0
    return tmp_path / "plant"
