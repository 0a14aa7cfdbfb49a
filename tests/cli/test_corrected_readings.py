"""The commands that study the readings say whether approved corrections are in them."""

import pytest

from tests.sources.plant import daily, write

SIGNED = "--who", "accountant", "--reason", "Calibration found it 25% high"


@pytest.fixture
def corrected(tmp_path, monkeypatch, command):
    """FT-101 reads 25% high on the only day, and the default warehouse has the correction."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path, daily((250, 300, 500)))
    command("run", ".")
    correction = "--meter", "FT-101", "--factor", "0.8", "--day", "2024-03-15"
    assert command("correct", ".", *correction, "--propose", *SIGNED)[0] == 0
    assert command("approve", ".", "--correction", "1", *SIGNED)[0] == 0


@pytest.mark.usefixtures("corrected")
def test_corrections_apply_only_when_a_warehouse_is_named(command):
    as_read, named = (command("diagnose", ".", *more)[1] for more in ((), ("--warehouse", "sqlite:///allocation.db")))
    assert "The global test fails" in as_read
    assert "No approved correction is applied" in as_read
    assert "The global test passes: chi-square is 0.00" in named
    assert "under the approved corrections in sqlite:" in named
    assert "\n# No approved correction is applied" in command("calibrate", ".")[1]
    assert "\n# These readings are under" in command("calibrate", ".", "--warehouse", "sqlite:///allocation.db")[1]


@pytest.mark.parametrize(("name", "status"), [("diagnose", 2), ("calibrate", 2), ("compare", 0)])
def test_a_mistyped_warehouse_does_not_pass_for_one_without_corrections(name, status, plant, command):
    got, output, error = command(name, plant, "--warehouse", "sqlite:///alocation.db")
    assert (got, "alocation.db holds no results" in output + error) == (status, True)
    assert list(plant.parent.iterdir()) == [plant]
