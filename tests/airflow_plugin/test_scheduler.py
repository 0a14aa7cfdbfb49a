"""The DAG under a real scheduler, which refuses much that `airflow dags test` allows."""

import re
import shutil
from datetime import date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sa
import yaml

from allocation.cli.init import init
from tests.airflow_plugin.deployment import running_airflow
from tests.conftest import new_database
from tests.warehouse.samples import everything, query

COLOMBIA = Path(__file__).parents[1] / "cases" / "colombia"
PLANT = "allocation_plant"
DAGS = """
from datetime import timedelta
from pathlib import Path

from airflow.sdk import BaseNotifier

from allocation_airflow import allocation_dag

HERE = Path(__file__).parent


class Note(BaseNotifier):
    template_fields = ("text",)

    def __init__(self, text):
        super().__init__()
        self.text = text

    def notify(self, context):
        with (HERE.parent / "notes.txt").open("a") as notes:
            print(self.text, file=notes)
        raise ConnectionError("A broken notifier must not change what becomes of the day.")


def fail_once(context):
    task = context["ti"]
    if context["dag_run"].run_type == "scheduled" and task.task_id == "allocate" and task.try_number == 1:
        raise ConnectionError("A passing fault.")


plant = allocation_dag(
    HERE / "plant",
    notifier=Note("{{ allocation.asset }} {{ allocation.day }} {{ allocation.status }}"),
    default_args={"retries": 2, "retry_delay": timedelta(seconds=1), "pre_execute": fail_once},
    is_paused_upon_creation=False,
)
colombia = allocation_dag(HERE / "colombia", warehouse_conn_id="books", schedule=None, is_paused_upon_creation=False)
"""


def write_plant(folder):
    """The starter asset in New Zealand, with its data moved to end on the last whole day, which it gives.

    Its days start twelve hours from now, so that none ends during the tests. The day before the last has lost a
    meter, and the day three before has no readings.
    """
    started = datetime.now(ZoneInfo("Pacific/Auckland")) - timedelta(hours=12)
    last = started.date() - timedelta(days=1)
    init(folder)
    (folder / "dag.py").unlink()
    asset = yaml.safe_load((folder / "asset.yml").read_text())
    asset["day"] = {"starts": f"{started:%H}:00", "timezone": "Pacific/Auckland"}
    (folder / "asset.yml").write_text(yaml.safe_dump(asset, sort_keys=False))
    for table in ("readings.csv", "analyses.csv"):
        heading, *rows = (folder / table).read_text().splitlines()
        rows = [row for row in rows if not row.startswith(("2025-01-06,FT-102", "2025-01-04"))]
        rows = [f"{date.fromisoformat(row[:10]) + (last - date(2025, 1, 7))}{row[10:]}" for row in rows]
        (folder / table).write_text("\n".join([heading, *rows]))
    return last


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgres_server):
    """Airflow, after a scheduled run, a backfill of two days, and a manual run of a day with no readings."""
    home = tmp_path_factory.mktemp("airflow")
    last = write_plant(home / "dags" / "plant")
    shutil.copytree(COLOMBIA, home / "dags" / "colombia")
    (home / "dags" / "assets.py").write_text(DAGS)
    days = [str(last - timedelta(days=n)) for n in range(4)]
    with new_database(postgres_server) as database, running_airflow(home, database) as airflow:
        airflow.wait_for_dag(PLANT)
        (scheduled,) = airflow.wait_for("the scheduled run", lambda: airflow.runs(PLANT, "scheduled"))
        midnights = {"from_date": f"{days[2]}T00:00:00Z", "to_date": f"{days[1]}T00:00:00Z"}
        airflow.call("POST", "/backfills", {"dag_id": PLANT, **midnights})
        held = airflow.trigger(PLANT, conf={"day": days[3]})
        backfilled = airflow.runs(PLANT, "backfill")
        for run in (scheduled, held, *backfilled):
            airflow.finish(run)
        warehouse = f"sqlite:///{home / 'allocation.db'}"
        yield SimpleNamespace(
            airflow=airflow, warehouse=warehouse, days=days, scheduled=scheduled, backfilled=backfilled, held=held
        )


def states(airflow, run):
    return {name: task["state"] for name, task in airflow.tasks(run).items()}


def test_the_plugin_is_registered_once(site):
    assert [plugin["name"] for plugin in site.airflow.call("GET", "/plugins")["plugins"]].count("allocation") == 1


def test_a_scheduled_run_publishes_the_last_whole_day_despite_a_passing_fault(site):
    assert site.airflow.finish(site.scheduled) == "success"
    assert site.scheduled["partition_key"] == site.days[0]
    assert site.airflow.tasks(site.scheduled)["allocate"]["try_number"] == 2
    assert query(site.warehouse, f"SELECT status FROM days WHERE day = '{site.days[0]}'") == [("allocated",)]


def test_a_backfill_runs_the_days_that_it_names_both_ends_included(site):
    assert [site.airflow.finish(run) for run in site.backfilled] == ["success", "success"]
    assert [site.airflow.output(run, "publish")["day"] for run in site.backfilled] == [site.days[2], site.days[1]]


def test_the_grid_tells_a_backup_day_from_a_normal_one(site):
    normal, backup = (states(site.airflow, run) for run in site.backfilled)
    assert (normal["allocated"], normal["backup"]) == ("success", "skipped")
    assert (backup["allocated"], backup["backup"]) == ("skipped", "success")


def test_a_held_day_is_stored_and_then_fails_with_its_reason_and_no_retry(site):
    assert site.airflow.finish(site.held) == "failed"
    publish = site.airflow.tasks(site.held)["publish"]
    assert (publish["state"], publish["try_number"]) == ("failed", 1)
    assert query(site.warehouse, f"SELECT status FROM days WHERE day = '{site.days[3]}'") == [("held",)]
    ((reason,), *_) = query(site.warehouse, "SELECT message FROM ledger_findings WHERE holds ORDER BY line")
    assert f"plant {site.days[3]} is held. {reason}" in site.airflow.log(site.held, "publish")


def test_the_notifier_hears_of_backup_and_held_days_only(site):
    notes = (site.airflow.home / "notes.txt").read_text().splitlines()
    assert sorted(notes) == [f"plant {site.days[3]} held", f"plant {site.days[1]} backup"]


def test_the_command_line_gives_what_the_dag_gave(site, command):
    before = everything(site.warehouse)
    assert before["staged_batches"] == []
    plant = site.airflow.home / "dags" / "plant"
    status, output, _ = command("run", plant, "--from", site.days[3], "--warehouse", site.warehouse)
    assert (status, "0 new, 0 revised, 4 unchanged" in output) == (1, True)
    assert everything(site.warehouse) == before


def test_a_manual_run_takes_the_scheduled_day_and_a_cleared_task_runs_again(site):
    airflow, cleared = site.airflow, site.backfilled[0]
    readings = airflow.home / "dags" / "plant" / "readings.csv"
    readings.write_text(re.sub(f"{site.days[2]},FT-101,.*\n", "", readings.read_text()))
    manual = airflow.trigger(PLANT)
    clear = {"dag_run_id": cleared["dag_run_id"], "task_ids": ["validate"], "include_downstream": True}
    airflow.call("POST", f"/dags/{PLANT}/clearTaskInstances", {**clear, "dry_run": False, "only_failed": False})

    assert (airflow.finish(manual), airflow.finish(cleared)) == ("success", "success")
    report = airflow.output(manual, "publish")
    assert (report["day"], report["revision"]) == (site.days[0], 1)
    assert query(site.warehouse, f"SELECT revision, status FROM days WHERE day = '{site.days[2]}'") == [(2, "backup")]
    assert [states(airflow, cleared)[marker] for marker in ("allocated", "backup")] == ["skipped", "success"]
    assert query(site.warehouse, "SELECT * FROM staged_batches") == []


def test_the_colombian_readings_reach_postgresql_through_a_connection(site, postgres_url):
    airflow, url = site.airflow, sa.make_url(postgres_url)
    password = url.password or "hunter2-hunter2"  # a server that trusts its clients takes any
    server = {"host": url.host, "port": url.port, "schema": url.database, "login": url.username, "password": password}
    airflow.call("POST", "/connections", {"connection_id": "books", "conn_type": "postgres", **server})
    airflow.wait_for_dag("allocation_colombia")
    expected = yaml.safe_load((COLOMBIA / "expected.yml").read_text())

    runs = [airflow.trigger("allocation_colombia", conf={"day": day}) for day in expected["days"]]
    assert [airflow.finish(run) for run in runs] == ["success"] * 4

    assert [str(day) for (day,) in query(postgres_url, "SELECT day FROM days ORDER BY day")] == list(expected["days"])
    for day in ("2011-10-31", "2011-12-31"):  # the months that the paper reconciles by plain least squares
        flows = dict(query(postgres_url, f"SELECT stream, reconciled FROM stream_flows WHERE day = '{day}'"))
        assert flows == pytest.approx(expected["days"][day]["reconciled"], rel=expected["rtol"])
    origins = query(postgres_url, "SELECT ran_from FROM ledger_runs")
    assert {text for (text,) in origins} == {f"Airflow DAG allocation_colombia, run {r['dag_run_id']}" for r in runs}
    assert password not in repr(everything(postgres_url))
    assert [path for path in airflow.home.rglob("*.log") if password in path.read_text()] == []
