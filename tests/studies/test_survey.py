"""What `allocation check` and `allocation diagnose` say of an asset's meters."""

import re
import shutil
from pathlib import Path

import yaml

from tests.flowsheets import CASES

ROOT = Path(__file__).parents[2]


def test_check_classifies_flows_with_no_data(command, tmp_path):
    streams = {
        "feed": {"to": "a", "meter": "F1"},
        "checked": {"from": "a", "to": "b", "meter": "F2"},
        "fuel": {"from": "b", "meter": "F3"},
        "rest": {"from": "b", "to": "c"},
        "left": {"from": "c"},
        "right": {"from": "c"},
    }
    parts = {
        "nodes": {name: {} for name in "abc"},
        "streams": streams,
        "meters": {f"F{i}": {"uncertainty": "1%"} for i in (1, 2, 3)},
    }
    (tmp_path / "asset.yml").write_text(
        yaml.safe_dump({"version": 1, "name": "x", "unit": "t", "sources": {"readings": "r.csv"}, **parts})
    )
    status, output, _ = command("check", tmp_path)
    assert status == 0
    assert dict(re.findall(r"^([a-z]+) .* ([a-z]+)$", output, re.MULTILINE)) == {
        "feed": "redundant",
        "checked": "redundant",
        "fuel": "measured",
        "rest": "calculable",
        "left": "undetermined",
        "right": "undetermined",
    }
    assert "need some days of data" in output


def test_check_shows_detectability_and_backup(command):
    status, output, _ = command("check", CASES / "north_sea")
    assert status == 0
    assert "- FT-201 and FT-202" in output
    points = {
        tags: float(value) for tags, value in re.findall(r"^(FT-[\w -]+?) +([\d.]+) points", output, re.MULTILINE)
    }
    assert len(points) == 9 + 6
    assert max(points, key=points.get) == "FT-101 and FT-102"


def test_diagnose_shows_a_day_and_a_window(command):
    status, output, _ = command("diagnose", CASES / "colombia", "--day", "2011-11-30")
    assert status == 0
    assert "TRANSPORTER_1 reads low by 1,195,594 m3" in output
    status, output, _ = command("diagnose", ROOT / "examples/north_sea", "--from", "2025-01-26", "--to", "2025-02-20")
    assert status == 0
    assert re.search(r"FT-104 has read \S+ ± \S+ high since about 2025-01-26", output)
    assert "Sequential tests" in output
    assert command("diagnose", CASES / "colombia", "--day", "2011-11-29")[0] == 2


def test_a_stream_that_has_not_started_is_no_failed_meter(command, tmp_path):
    shutil.copytree(CASES / "leak", tmp_path, dirs_exist_ok=True)
    asset = yaml.safe_load((tmp_path / "asset.yml").read_text())
    asset["streams"]["later"] = {"to": "unit_2", "meter": "F5", "starts": "2001-01-01"}
    asset["meters"]["F5"] = {"uncertainty": 1}
    (tmp_path / "asset.yml").write_text(yaml.safe_dump(asset))
    for arguments in (["diagnose", "--day", "2000-01-01"], ["check"], ["calibrate"]):
        status, output, errors = command(*arguments, tmp_path)
        assert (status, "F5" in output) == (0, False), errors
    assert "17.69 on 3 degrees" in command("diagnose", tmp_path, "--day", "2000-01-01")[1]
