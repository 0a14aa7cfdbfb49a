"""`allocation.run`, as an engineer uses it in a notebook."""

import re
import subprocess
import sys
import tempfile
from datetime import date

import pandas as pd
import pytest

import allocation
from tests.promises.release import FOLDER, interface
from tests.report.plants import BALANCED, day, write_plant


def test_without_a_warehouse_it_gives_the_released_statement_and_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("ALLOCATION_WAREHOUSE", "sqlite:///books.db")
    views = allocation.run(FOLDER / "terminal")
    assert list(tmp_path.iterdir()) == []

    assert {*interface()["views"], "incidents", "meter_offsets"} <= set(views)
    assert views["days"] is views.days
    statement = pd.read_csv(FOLDER / "statements" / "terminal_days.csv", parse_dates=["day"])
    columns = ["day", "field", "quantity"]
    assert views.field_allocations[columns].to_numpy().tolist() == statement[columns].to_numpy().tolist()
    outage = views.incidents[views.incidents["first_day"] == "2025-02-03"]
    assert outage[["subject", "days"]].to_numpy().tolist() == [["FT-2", 3]]
    with pytest.raises(AttributeError, match=r"no view 'allocations'.*field_allocations"):
        views.allocations  # noqa: B018


def test_a_warehouse_is_published_to_and_gives_the_same_frames(tmp_path, warehouse_url, command):
    plant = write_plant(tmp_path / "plant", {1: BALANCED, 2: {"A": 60, "OUT": 100}, 3: {"A": 61, "OUT": 100}})
    allocation.run(write_plant(tmp_path / "other", {2: BALANCED}, name="other"), warehouse=warehouse_url)
    stored, unstored = allocation.run(plant, warehouse=warehouse_url), allocation.run(str(plant))
    for name, frame in stored.items():
        pd.testing.assert_frame_equal(*(one.drop(columns="ran_at", errors="ignore") for one in (frame, unstored[name])))
    assert "0 new, 0 revised, 3 unchanged" in command("run", plant, "--warehouse", warehouse_url)[1]

    signed = ("--who", "ada", "--reason", "Proved", "--warehouse", warehouse_url)
    command(
        "correct",
        plant,
        "--meter",
        "A",
        "--value",
        70,
        "--from",
        "2025-01-02",
        "--to",
        "2025-01-03",
        "--propose",
        *signed,
    )
    command("approve", plant, "--correction", 1, *signed)
    views = allocation.run(plant, pd.Timestamp("2025-01-03"), date(2025, 1, 3), warehouse_url)
    assert views.field_allocations["quantity"].tolist() == [70, 30]
    assert views.corrections["approved_by"].tolist() == ["ada"]
    assert views.incidents.query("kind == 'meter_failed'")["first_day"].tolist() == [pd.Timestamp("2025-01-02")]


def test_a_held_day_gives_a_warning_and_no_figures(tmp_path):
    with pytest.warns(UserWarning, match="plant is held on 2025-01-02 to 2025-01-03"):
        views = allocation.run(write_plant(tmp_path / "plant", {1: BALANCED}), "2025-01-01", "2025-01-03")
    assert views.days["status"].tolist() == ["allocated", "held", "held"]
    assert set(views.field_allocations["day"]) == {pd.Timestamp("2025-01-01")}


@pytest.mark.slow
def test_a_new_process_shows_the_warnings_of_held_days_and_days_not_ended(tmp_path):
    """Its first run imports Great Expectations, which diverts warnings."""
    coming = (date.today() - day(0)).days + 2
    plant = write_plant(tmp_path / "plant", {1: {"OUT": 100}, coming: BALANCED})
    script = "import allocation, sys; print(len(allocation.run(sys.argv[1]).days))"
    ran = subprocess.run([sys.executable, "-c", script, plant], capture_output=True, text=True)
    assert ran.stdout == "1\n", ran.stderr
    assert "plant is held on 2025-01-01" in ran.stderr
    assert f"not yet ended: {day(coming)}" in ran.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"first": "1/2/2025"}, "`first`: '1/2/2025' is not a day"),
        ({"last": pd.Timestamp("2025-01-01 03:00")}, "`last`: '2025-01-01 03:00:00' is not a day"),
        ({"last": pd.NaT}, "`last`: 'NaT' is not a day"),
        ({"first": "2025-01-02", "last": "2025-01-01"}, "is after `last`"),
        ({"warehouse": "books.db"}, "Write it as sqlite:///"),
    ],
)
def test_a_mistake_is_named(tmp_path, arguments, complaint):
    with pytest.raises(allocation.AllocationError, match=re.escape(complaint)):
        allocation.run(write_plant(tmp_path / "plant", {1: BALANCED}), **arguments)
