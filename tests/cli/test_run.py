import getpass
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.warehouse.samples import everything, query

ROOT = Path(__file__).parents[2]
DEFAULT = "sqlite:///allocation.db"


def edit(file, pattern, replacement=""):
    text, count = re.subn(pattern, replacement, file.read_text())
    assert count
    file.write_text(text)


def statuses(url=DEFAULT):
    """One letter a day, with the day of the month."""
    return " ".join(
        f"{str(day)[-1]}{status[0]}" for day, status in query(url, "SELECT day, status FROM days ORDER BY 1")
    )


def test_a_run_publishes_every_day_and_says_who_got_what(plant, warehouse_url, command):
    files = {path: path.read_bytes() for path in plant.iterdir()}
    status, output, error = command("run", plant / "asset.yml", "--warehouse", warehouse_url)

    assert (status, error) == (0, "")
    assert statuses(warehouse_url) == "1a 2a 3a 4a 5a 6a 7a"
    assert "7 allocated, 0 backup, 0 held" in output
    north = "SELECT SUM(quantity) FROM field_allocations WHERE field = 'North' GROUP BY product ORDER BY product DESC"
    assert ["North", *(f"{sum_:,.3f}" for (sum_,) in query(warehouse_url, north))] in map(
        str.split, output.splitlines()
    )
    assert {path: path.read_bytes() for path in plant.iterdir()} == files
    kept = query(warehouse_url, "SELECT ran_by, content FROM ledger_runs JOIN ledger_documents ON sha256 = asset_file")
    assert kept == [(getpass.getuser(), (plant / "asset.yml").read_text())]


def test_running_again_changes_nothing_until_a_reading_does(plant, command):
    command("run", plant)
    before = everything(DEFAULT)
    assert "0 new, 0 revised, 7 unchanged" in command("run", plant)[1]
    assert everything(DEFAULT) == before
    edit(plant / "readings.csv", r"(2025-01-07,FT-201,\d+\.\d)", r"\g<1>5")
    assert "0 new, 1 revised, 6 unchanged" in command("run", plant)[1]


def test_days_run_one_by_one_and_backwards_are_the_days_of_a_range(tmp_path, command):
    run = "run", ROOT / "examples" / "north_sea", "--warehouse", f"sqlite:///{tmp_path / 'warehouse.db'}"
    for day in ("2025-04-30", "2025-04-29", "2025-03-10", "2025-01-01"):
        command(*run, "--from", day, "--to", day)
    assert "116 new, 0 revised, 4 unchanged" in command(*run)[1]


def test_one_bad_day_does_not_stop_a_range(plant, command):
    edit(plant / "readings.csv", r"(2025-01-03,FT-\d+,).*", r"\1")
    edit(plant / "readings.csv", r"2025-01-05,FT-102,.*\n")
    status, output, _ = command("run", plant)
    assert (status, statuses()) == (1, "1a 2a 3h 4a 5b 6a 7a")
    ((reason,), *_) = query(DEFAULT, "SELECT message FROM ledger_findings WHERE holds ORDER BY line")
    assert f"Held: 2025-01-03\n  {reason}" in output
    assert "Backup days: 2025-01-05" in output
    assert "over 6 published days" in output


def test_a_held_run_says_that_the_earlier_figures_stay(plant, command):
    command("run", plant)
    edit(plant / "readings.csv", r"(2025-01-07,FT-\d+,).*", r"\1")
    assert "an earlier revision stays published: 2025-01-07" in command("run", plant)[1]


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        (["--from", "2025-01-02", "--to", "2025-01-03"], "2a 3a"),
        (["--from", "2025-01-03", "--to", "2025-01-05"], "3a 4h 5a"),
        (["--from", "2025-01-04", "--to", "2025-01-04"], "4h"),
        (["--from", "2025-01-07", "--to", "2025-01-08"], "7a 8h"),
        (["--from", "2025-01-04"], "4h 5a 6a 7a"),
        (["--to", "2025-01-04"], "1a 2a 3a 4h"),
    ],
)
def test_a_range_holds_its_days_that_have_no_readings(ends, expected, plant, command):
    edit(plant / "readings.csv", r"2025-01-04,.*\n")
    assert (command("run", plant, *ends)[0], statuses()) == (int("h" in expected), expected)


def test_with_no_range_only_days_with_readings_run_and_the_gaps_are_named(tmp_path, monkeypatch, command):
    url = f"sqlite:///{tmp_path / 'books.db'}"
    monkeypatch.setenv("ALLOCATION_WAREHOUSE", url)
    status, output, _ = command("run", ROOT / "tests" / "cases" / "colombia")
    assert status == 0
    days = [day for (day,) in query(url, "SELECT day FROM days ORDER BY day")]
    assert days == ["2011-09-30", "2011-10-31", "2011-11-30", "2011-12-31"]
    assert "no readings: 2011-10-01 to 2011-10-30, 2011-11-01 to 2011-11-29, 2011-12-01 to 2011-12-30" in output


def test_names_are_printed_as_they_are_written(plant, command):
    edit(plant / "asset.yml", "field: North", 'field: "[/red] :smile: [bold]N"')
    status, output, _ = command("run", plant)
    assert (status, "[/red] :smile: [bold]N" in output) == (0, True)


def test_the_summary_of_a_large_asset_is_short_and_still_adds_up(tmp_path, command):
    feeds = {f"well_{n}": {"to": "plant", "meter": f"FT-{n}"} for n in range(1, 101)}
    streams = feeds | {"sales": {"from": "plant", "meter": "FT-5050"}}
    meters = {stream["meter"]: {"uncertainty": "1%"} for stream in streams.values()}
    asset = {"version": 1, "name": "wells", "unit": "t", "sources": {"readings": "readings.csv"}}
    (tmp_path / "asset.yml").write_text(
        json.dumps(asset | {"nodes": {"plant": {}}, "streams": streams, "meters": meters})
    )
    (tmp_path / "readings.csv").write_text(
        "day,tag,value\n" + "".join(f"2025-01-01,{tag},{tag[3:]}\n" for tag in meters)
    )
    status, output, _ = command("run", tmp_path, "--warehouse", f"sqlite:///{tmp_path / 'books.db'}")
    lines = [line.split() for line in output.splitlines()]
    assert (status, len(lines) < 60) == (0, True)
    assert ["well_100", "100.000"] in lines
    assert lines[-3:-1] == [["(60", "more)", "1,830.000"], ["(total)", "5,050.000"]]


def test_a_defect_is_not_mistaken_for_a_held_day(plant, command, monkeypatch):
    monkeypatch.setattr("allocation.pipeline.allocate", lambda *arguments: 1 / 0)
    status, _, error = command("run", plant)
    assert (status, "ZeroDivisionError" in error) == (3, True)
    assert list(plant.parent.iterdir()) == [plant]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent[/red]"], "absent[/red]"),
        (["plant", "--from", "1/2/2025"], "YYYY-MM-DD"),
        (["plant", "--to", "2025-02-30"], "YYYY-MM-DD"),
        (["plant", "--from", "2025-01-03", "--to", "2025-01-02"], "is after"),
        (["plant", "--from", "2026-01-01"], "no readings of its meters from 2026-01-01 on"),
        (["plant", "--from", "0001-01-01"], "Check the dates"),
        (["plant", "--to", "9999-12-31"], "Check the dates"),
        (["plant", "--warehouse", "books.db"], "sqlite:///allocation.db"),
        (["plant", "--warehouse", "sqlite:///absent/books.db"], "no folder"),
        (["plant", "postgresql://ada:hunter2@127.0.0.1/books"], "after --warehouse"),
        (["plant", "--form", "2025-01-01"], "--from"),
    ],
)
def test_a_mistake_in_the_call_is_named_and_nothing_is_written(arguments, cause, plant, command):
    status, output, error = command("run", *arguments)
    assert (status, output) == (2, "")
    assert cause in error
    assert "Traceback" not in error
    assert "hunter2" not in error
    assert list(plant.parent.iterdir()) == [plant]


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "place"),
    [
        ("asset.yml", "uncertainty: 1.5%", "uncertanity: 1.5%", "asset.yml"),
        ("asset.yml", "readings.csv", "absent.csv", "absent.csv"),
        ("readings.csv", "day,tag,value", "when,tag,value", "readings.csv"),
        ("readings.csv", r"2025.*\n", "", "readings"),
    ],
)
def test_a_mistake_in_a_file_is_named_and_nothing_is_written(file, pattern, replacement, place, plant, command):
    edit(plant / file, pattern, replacement)
    status, _, error = command("run", plant)
    assert (status, place in error, "Traceback" in error) == (2, True, False)
    assert list(plant.parent.iterdir()) == [plant]


def test_help_imports_nothing_slow():
    script = "from allocation.cli import main; main(['--help'])"
    shown = subprocess.run([sys.executable, "-X", "importtime", "-c", script], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert (shown.returncode, "typer" in imported, "run" in shown.stdout) == (0, True, True)
    assert "..." not in shown.stdout.partition("Commands:")[2]  # a long summary would be cut short
    assert not imported & {"airflow", "great_expectations", "numpy", "pandas", "scipy", "sqlalchemy"}


def test_a_reason_may_cite_a_web_page_and_an_address_but_no_password(plant, command):
    reason = "See https://example.org/tickets/17, agreed with metering@example.org"
    assert command("run", plant, "--to", "2025-01-01", "--reason", reason)[0] == 0
    assert query(DEFAULT, "SELECT reason FROM revisions") == [(reason,)]
    status, _, error = command("run", plant, "--reason=postgresql://ada:hunter2@127.0.0.1/books")
    assert (status, "hunter2" in error) == (2, False)
