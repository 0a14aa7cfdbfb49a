"""What the commands say of networks as they are."""

import shutil
from pathlib import Path

import pytest

from tests.warehouse.samples import query

STUDY = """\
version: 1
name: study
unit: t
sources: {readings: readings.csv}
streams: {steam: {meter: FS}, water: {meter: FW}, spare: {meter: FX}}
meters: {FS: {uncertainty: 2}, FW: {uncertainty: 2}, FX: {uncertainty: 2}}
constraints: [{terms: {steam: 1, water: -1}}]
"""


@pytest.fixture
def tee(tmp_path):
    """Gives the folder of two junctions in a row, with changes to its asset file."""
    file = shutil.copytree(Path(__file__).parents[1] / "inputs" / "tee", tmp_path / "tee") / "asset.yml"
    text = file.read_text()

    def changed(old, new):
        assert old in text
        file.write_text(text.replace(old, new))
        return file.parent

    return changed


@pytest.mark.parametrize("data", [True, False])
def test_check_suggests_the_junction_that_would_settle_the_allocation(tee, command, data):
    folder = tee("{junction: true}", "{}")
    if not data:
        (folder / "readings.csv").unlink()
    assert "how the components divide at hub. If nothing is separated" in command("check", folder)[1]
    assert "junction" not in command("check", tee("hub: {junction: true}", "hub: {junction: false}"))[1]
    assert "junction" not in command("check", tee("n2: {junction: true}", "n2: {}"))[1]


def test_check_notes_dead_ends_and_closed_streams(tee, command):
    status, output, _ = command("check", tee("e2: {from: n2, meter: FL}", "e2: {from: n2, closed: true}"))
    assert status == 0
    assert "Note: Nothing can flow through link:" in output
    assert "Note: Closed, and taken to carry nothing: e2." in output


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("meter: FL}", "meter: FL, closed: true}", "streams.e2.closed: a measured stream is shut in when it reads 0"),
        ("meter: FL}", "meter: FL, composition: {C1: 100}}", "streams.e2.composition: n2 is a junction"),
        ("to: hub, ", "from: n2, ", "nodes.hub: it can only empty"),
    ],
)
def test_what_cannot_be_meant_is_refused(tee, command, old, new, complaint):
    status, _, errors = command("check", tee(old, new))
    assert status == 2
    assert complaint in errors


def test_constraints_alone_are_reconciled_published_and_reported(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    Path("asset.yml").write_text(STUDY)
    Path("readings.csv").write_text("day,FS,FW,FX\n2025-01-01,100,102,7\n")
    status, output, errors = command("run", ".")
    assert status == 0, errors
    assert "No balance or constraint holds spare" in output
    assert "There are no nodes" in output
    rows = query("sqlite:///allocation.db", "SELECT reconciled FROM stream_flows ORDER BY stream")
    assert [row[0] for row in rows] == pytest.approx([7, 101, 101])
    assert (command("check", ".")[0], command("report", ".", "--out", "report.html")[0]) == (0, 0)
