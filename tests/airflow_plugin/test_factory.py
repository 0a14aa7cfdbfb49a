import json
import re
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest
import sqlalchemy as sa
from airflow.models.asset import AssetModel
from airflow.serialization.serialized_objects import DagSerialization

from allocation.errors import AssetError, WarehouseError
from allocation_airflow import allocation_dag, restatement_dag
from allocation_airflow.warehouse_connection import open_warehouse
from tests.airflow_plugin.deployment import environment
from tests.warehouse.samples import ASSET

ROOT = Path(__file__).parents[2]
NORTH_SEA = ROOT / "tests" / "cases" / "north_sea"
PARSE = """
import json, sys
from airflow.dag_processing.dagbag import DagBag

bag = DagBag(sys.argv[1])
heavy = [name for name in ("scipy", "great_expectations", "numba") if name in sys.modules]
print(json.dumps({"dags": sorted(bag.dags), "errors": bag.import_errors, "heavy": heavy}))
"""


def test_the_dag_files_parse_without_scipy_or_great_expectations(tmp_path, command):
    command("init", tmp_path / "dags" / "my plant")
    (tmp_path / "dags" / "shipped").symlink_to(ROOT / "dags")
    parse = [sys.executable, "-c", PARSE, tmp_path / "dags"]
    parsed = subprocess.run(parse, env=environment(tmp_path), capture_output=True, text=True)
    assert parsed.returncode == 0, parsed.stderr
    found = json.loads(parsed.stdout.splitlines()[-1])
    assert (found["errors"], found["heavy"]) == ({}, [])
    assert {"allocation_my_plant", "allocation_north_sea", "allocation_north_sea.restatement"} <= set(found["dags"])


def test_the_five_steps_follow_one_another():
    assert {task.task_id: task.downstream_task_ids for task in allocation_dag(NORTH_SEA).tasks} == {
        "wait": {"extract"},
        "extract": {"check"},
        "check": {"allocate"},
        "allocate": {"validate"},
        "validate": {"publish"},
        "publish": {"allocated", "backup"},
        "allocated": set(),
        "backup": set(),
    }


def test_a_dag_with_a_start_date_catches_up_unless_told_not_to():
    start = datetime(2025, 1, 1)
    options = [
        {},
        {"start_date": start},
        {"default_args": {"start_date": start}},
        {"start_date": start, "catchup": False},
    ]
    assert [allocation_dag(NORTH_SEA, **some).catchup for some in options] == [False, True, True, False]


def test_an_end_date_ends_the_schedule_and_leaves_manual_runs_their_tasks():
    dag = allocation_dag(NORTH_SEA, start_date=datetime(2025, 1, 1), end_date=datetime(2025, 1, 2))
    stored = DagSerialization.from_dict(DagSerialization.to_dict(dag))
    runs = [None]
    while run := stored.next_dagrun_info(last_automated_run_info=runs[-1]):
        runs.append(run)
    assert [run.partition_key for run in runs[1:]] == ["2025-01-01", "2025-01-02"]
    assert {task.end_date for task in stored.tasks} == {None}


@pytest.mark.parametrize("factory", [allocation_dag, restatement_dag])
def test_airflow_stores_no_password_from_a_url_or_a_notifier(factory):
    url = "postgresql://ada:hunter2@127.0.0.1/books"
    dag = factory(NORTH_SEA, warehouse=url, notifier=lambda _: print("hunter2"), dag_id="mine")
    stored = json.dumps(DagSerialization.to_dict(dag))
    assert '"mine"' in stored
    assert "hunter2" not in stored


def test_airflow_can_store_the_event_of_an_asset_with_any_name(tmp_path):
    (tmp_path / "asset.yml").write_text(re.sub(r"(?m)^name: .*", "name: Åsgard B", ASSET.text), encoding="utf-8")
    stored = DagSerialization.from_dict(DagSerialization.to_dict(allocation_dag(tmp_path)))
    (outlet,) = map(AssetModel.from_serialized, stored.get_task("publish").outlets)
    assert (stored.dag_id, outlet.name, outlet.uri) == ("allocation_Åsgard_B", *["allocation_%C3%85sgard_B"] * 2)


def test_mistakes_show_when_the_dag_is_parsed(tmp_path):
    with pytest.raises(ValueError, match="not both"):
        allocation_dag(NORTH_SEA, warehouse="sqlite:///a.db", warehouse_conn_id="books")
    with pytest.raises(ValueError, match="delay"):
        allocation_dag(NORTH_SEA, delay=timedelta(hours=-1))
    with pytest.raises(AssetError, match="absent"):
        allocation_dag(tmp_path / "absent")


@pytest.mark.parametrize(
    ("factory", "options", "cause"),
    [
        (allocation_dag, {"cut_off": 6}, "cut_off must be a timedelta"),
        (allocation_dag, {"approval": True}, "approval must be a timedelta"),
        (allocation_dag, {"approval": timedelta(days=1), "approvers": "ada"}, "approvers must be a list"),
        (allocation_dag, {"approvers": ["ada"]}, "approvers needs approval"),
        (allocation_dag, {"notifier": [print]}, "notifier must be one"),
        (restatement_dag, {"look_back": timedelta(hours=1)}, "look_back must be a timedelta of 1 day"),
        (restatement_dag, {"batch_days": 0}, "batch_days must be"),
    ],
)
def test_a_wrong_option_is_named(factory, options, cause):
    with pytest.raises(ValueError, match=cause):
        factory(NORTH_SEA, **options)


def test_the_users_own_retries_come_before_the_default():
    options = [{}, {"default_args": {"retries": 0}}]
    assert [{task.retries for task in allocation_dag(NORTH_SEA, **some).tasks} for some in options] == [{3}, {0}]


def test_a_connection_may_be_sqlite_but_no_other_database(tmp_path, monkeypatch):
    monkeypatch.setenv("AIRFLOW_CONN_FILE", json.dumps({"conn_type": "sqlite", "host": str(tmp_path / "books.db")}))
    monkeypatch.setenv("AIRFLOW_CONN_OTHER", json.dumps({"conn_type": "mysql"}))
    assert str(open_warehouse(None, "file")) == f"sqlite:///{tmp_path / 'books.db'}"
    with pytest.raises(WarehouseError, match="'other' is of type 'mysql'"):
        open_warehouse(None, "other")


def test_the_extras_of_a_postgres_connection_reach_the_server(postgres_url, monkeypatch):
    url = sa.make_url(postgres_url)
    server = {
        "host": url.host,
        "port": url.port,
        "schema": url.database,
        "login": url.username,
        "password": url.password,
    }
    extra = {"application_name": "books", "cursor": "dictcursor"}  # the second is for the hook alone
    monkeypatch.setenv("AIRFLOW_CONN_BOOKS", json.dumps({"conn_type": "postgres", "extra": extra, **server}))
    with open_warehouse(None, "books").transaction() as connection:
        assert connection.exec_driver_sql("SHOW application_name").scalar() == "books"
