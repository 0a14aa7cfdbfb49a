"""Time one day through the DAG, under a real scheduler: `python -m benchmarks.dag`.

It starts an Airflow of its own on loopback, with the default settings: SQLite and the LocalExecutor. The day is one of
the simulated North Sea example, with a year of history. The yardstick is a DAG of the same shape whose Python tasks do
nothing. The two take turns, so that both meet the same load, and each figure is a median. All of it is done with
`allocation_airflow.preload` and without.
"""

import argparse
import json
import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import httpx

from benchmarks.command import ROOT, show, write_north_sea
from deploy.local_airflow import service
from simulation.north_sea import FIRST_DAY

TASKS = ["wait", "extract", "check", "allocate", "validate", "publish"]
_HISTORY_DAYS = 365
_PATIENCE_SECONDS = 900
_DAGS = """
import time
from pathlib import Path

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.providers.standard.operators.python import PythonOperator
from airflow.sdk import DAG, chain

HERE = Path(__file__).parent


def record(context):
    task = context["ti"]
    (HERE.parent / f"{task.dag_id}.{task.task_id}.cpu").write_text(str(time.process_time()))


options = {"schedule": None, "default_args": {"on_success_callback": record, "retries": 0}}
"""
_OURS = """
from allocation_airflow import allocation_dag

allocation_dag(HERE / "north_sea", dag_id="allocation", **options)
"""
_EMPTY = f"""
with DAG("empty", **options):
    tasks = [PythonOperator(task_id=name, python_callable=lambda: None) for name in {TASKS}]
    chain(*tasks, [EmptyOperator(task_id="allocated"), EmptyOperator(task_id="backup")])
"""


def _wait_for(condition: Callable[[], Any], log: Path) -> Any:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise SystemExit(f"Airflow does not answer:\n{log.read_text()}")
        time.sleep(1)
    return found


@contextmanager
def _airflow(home: Path) -> Iterator[httpx.Client]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("AIRFLOW", "ALLOCATION"))}
    variables = inherited | {"AIRFLOW_HOME": str(home), "AIRFLOW__CORE__LOAD_EXAMPLES": "False"}
    command, log = [sys.executable, str(ROOT / "deploy" / "local_airflow.py"), str(port)], home / "airflow.log"
    with (
        service(command, variables, log, grace=_PATIENCE_SECONDS) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=_PATIENCE_SECONDS, trust_env=False) as client,
    ):
        _wait_for(lambda: "Sign in at" in log.read_text() or process.poll() is not None, log)
        if process.poll() is not None:
            raise SystemExit(log.read_text())
        account = {"username": "admin", "password": json.loads((home / "passwords.json").read_text())["admin"]}
        client.headers["Authorization"] = f"Bearer {client.post('/auth/token', json=account).json()['access_token']}"
        yield client


def _seconds(record: dict[str, str]) -> float:
    return (datetime.fromisoformat(record["end_date"]) - datetime.fromisoformat(record["start_date"])).total_seconds()


def _run(client: httpx.Client, home: Path, dag: str, day: date) -> dict[str, tuple[float, float]]:
    """The elapsed and the processor seconds of each task, and of the whole run."""
    path = f"/api/v2/dags/{dag}/dagRuns"
    started = client.post(path, json={"logical_date": None, "conf": {"day": str(day)}}).raise_for_status().json()
    path += f"/{started['dag_run_id']}"
    run = _wait_for(lambda: (now := client.get(path).json())["end_date"] and now, home / "scheduler.log")
    if run["state"] != "success":
        raise SystemExit("".join(log.read_text() for log in (home / "logs" / f"dag_id={dag}").rglob("*.log")))
    tasks = {task["task_id"]: task for task in client.get(f"{path}/taskInstances").json()["task_instances"]}
    times = {name: (_seconds(tasks[name]), float((home / f"{dag}.{name}.cpu").read_text())) for name in TASKS}
    return times | {"run": (_seconds(run), sum(processor for _, processor in times.values()))}


def measure(home: Path, runs: int, preloaded: bool) -> dict[str, dict[str, str]]:
    (home / "dags").mkdir(parents=True)
    if preloaded:
        (home / "config").mkdir()
        shutil.copy(ROOT / "deploy" / "airflow_local_settings.py", home / "config")
    write_north_sea(home / "dags" / "north_sea", _HISTORY_DAYS + 1 + runs)
    (home / "dags" / "allocation_dag.py").write_text(_DAGS + _OURS)
    (home / "dags" / "empty_dag.py").write_text(_DAGS + _EMPTY)
    found: dict[str, list[dict[str, tuple[float, float]]]] = {"allocation": [], "empty": []}
    with _airflow(home) as client:
        for number in range(1 + runs):
            for dag, times in found.items():
                times.append(_run(client, home, dag, FIRST_DAY + timedelta(days=_HISTORY_DAYS + number)))

    columns = {}
    for at, kind in enumerate(("elapsed", "processor")):
        # Without the first run, which creates the warehouse.
        ours, empty = ({row: median(one[row][at] for one in times[1:]) for row in times[0]} for times in found.values())
        for title, figures in (("Allocation", ours), ("Empty", empty)):
            columns[f"{title}, {kind}"] = {f"`{name}`": f"{figures[name]:.2f}" for name in TASKS} | {
                "**The whole run**": f"**{figures['run']:.1f}**",
                "Times the empty DAG": f"{figures['run'] / empty['run']:.2f}",
            }
    return columns


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args(arguments)
    for preloaded in (True, False):
        with tempfile.TemporaryDirectory() as temporary:
            title = f"{'With' if preloaded else 'Without'} `preload`, seconds"
            show(title, measure(Path(temporary), options.runs, preloaded))


if __name__ == "__main__":
    main()
