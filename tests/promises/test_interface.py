"""A program written against release 0.1.0 keeps working. The views' columns are in `test_stored_books.py`."""

import importlib

import pytest

from tests.promises.release import FOLDER, commands_in, exports_of, flags_in, interface

RELEASED = interface()


@pytest.mark.parametrize("package", ["allocation", "allocation_airflow"])
def test_every_name_is_there_and_can_be_called_as_before(package):
    now = exports_of(importlib.import_module(package))
    assert RELEASED[package].keys() - now.keys() == set()
    for name, before in RELEASED[package].items():
        if before is not None:
            assert [one for one in before if one not in now[name]] == [], name
            positional = [one for one in before if one[1].startswith("POSITIONAL")]
            assert now[name][: len(positional)] == positional, name
            added = [one for one in now[name] if one not in before and not one[1].startswith("VAR")]
            assert [argument for argument, _, default in added if default is None] == [], name


def test_every_command_and_flag_is_there(command):
    assert set(RELEASED["flags"]) <= set(commands_in(command("--help")[1]))
    assert "--version" in flags_in(command("--help")[1])
    for name, flags in RELEASED["flags"].items():
        assert set(flags) <= set(flags_in(command(name, "--help")[1])), name


def test_the_report_keeps_its_route():
    from airflow.plugins_manager import get_fastapi_plugins
    from fastapi.testclient import TestClient

    (pages,) = [app["app"] for app in get_fastapi_plugins()[0] if app["url_prefix"] == "/allocation"]
    client = TestClient(pages)
    assert client.get("/dags/allocation_gas_plant/").status_code == 401  # it is there, for those who sign in
    assert client.get("/no/such/route/").status_code == 404


def test_the_dags_keep_the_names_that_airflow_has_stored():
    from allocation_airflow import allocation_dag, restatement_dag

    daily, restatement = allocation_dag(FOLDER / "gas_plant"), restatement_dag(FOLDER / "gas_plant")
    assert (daily.dag_id, restatement.dag_id) == ("allocation_gas_plant", "allocation_gas_plant.restatement")
    assert {"wait", "extract", "check", "allocate", "validate", "publish", "allocated", "backup"} <= set(daily.task_ids)
    assert {"find", "restate", "review"} <= set(restatement.task_ids)
    assert "day" in daily.params
    assert {"from", "to"} <= set(restatement.params)

    stored = {"starts": "06:00:00", "timezone": "Europe/London", "delay": 3600.0, "last": None}
    timetable = importlib.import_module("allocation_airflow.timetable").ProductionDayTimetable.deserialize(stored)
    assert stored.items() <= timetable.serialize().items()
