"""Time one day through the DAG, under a real scheduler: `python -m benchmarks.dag`.

It starts an Airflow of its own on loopback, with SQLite, the LocalExecutor and the scheduler's default settings. The
day is one of the simulated North Sea example, with a year of history in its files and in the ledger. The yardstick is a
DAG of the same shape whose Python tasks do nothing. The two take turns, so that both meet the same load, and each
figure is a median. All of it is done as the package is installed, and again with `allocation_airflow.preload`.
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
from typing import Any, NamedTuple

import httpx

import allocation
from benchmarks.harness import LAST_DAY, ROOT, show, write_north_sea
from deploy.local_airflow import service

TASKS = ["wait", "extract", "check", "allocate", "validate", "publish"]
_HISTORY_DAYS = 365
_PATIENCE_SECONDS = 900
_TARGET = 2
_WHOLE = "The whole run"
_SHARED = """
import time
from datetime import timedelta
from pathlib import Path

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.providers.standard.operators.python import PythonOperator
from airflow.sdk import DAG, chain

HERE = Path(__file__).parent
options = {"schedule": None, "default_args": {"retries": 0}}
"""
# The cut-off is far off, so that `wait` looks at the sources as it does in a scheduled run.
_OURS = """
from allocation_airflow import allocation_dag

dag = allocation_dag(HERE / "north_sea", dag_id="allocation", cut_off=timedelta(days=36500), **options)
"""
_EMPTY = f"""
with DAG("empty", **options) as dag:
    tasks = [PythonOperator(task_id=name, python_callable=lambda: None) for name in {TASKS}]
    chain(*tasks, [EmptyOperator(task_id="allocated"), EmptyOperator(task_id="backup")])
"""
# Not on the two markers: with a callback they would be sent to a worker, which they otherwise never are.
_TIMED = f"""

def record(context):
    task = context["ti"]
    (HERE.parent / (task.dag_id + "." + task.task_id + ".cpu")).write_text(str(time.process_time()))


for name in {TASKS}:
    dag.get_task(name).on_success_callback = [record]
"""


class Seconds(NamedTuple):
    elapsed: float
    processor: float


Times = dict[str, Seconds]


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


def _run(client: httpx.Client, home: Path, dag: str, day: date) -> Times:
    """Of each task, and of the whole run, whose elapsed time includes the scheduler's pauses between tasks."""
    path = f"/api/v2/dags/{dag}/dagRuns"
    started = client.post(path, json={"logical_date": None, "conf": {"day": str(day)}}).raise_for_status().json()
    path += f"/{started['dag_run_id']}"
    run = _wait_for(lambda: (now := client.get(path).json())["end_date"] and now, home / "scheduler.log")
    if run["state"] != "success":
        raise SystemExit("".join(log.read_text() for log in (home / "logs" / f"dag_id={dag}").rglob("*.log")))
    tasks = {task["task_id"]: task for task in client.get(f"{path}/taskInstances").json()["task_instances"]}
    times = {
        f"`{name}`": Seconds(_seconds(tasks[name]), float((home / f"{dag}.{name}.cpu").read_text())) for name in TASKS
    }
    return times | {_WHOLE: Seconds(_seconds(run), sum(one.processor for one in times.values()))}


def _write_site(home: Path, runs: int) -> list[date]:
    """The DAGs, and a warehouse that has been run up to the days that it gives."""
    (home / "dags").mkdir()
    (home / "dags" / "allocation_dag.py").write_text(_SHARED + _OURS + _TIMED)
    (home / "dags" / "empty_dag.py").write_text(_SHARED + _EMPTY + _TIMED)
    asset = write_north_sea(home / "dags" / "north_sea", _HISTORY_DAYS + runs)
    before, *days = (LAST_DAY - timedelta(days=back) for back in reversed(range(1 + runs)))
    allocation.run(asset, first=before, last=before, warehouse=f"sqlite:///{home / 'allocation.db'}")
    return days


def _medians(home: Path, days: Sequence[date]) -> tuple[Times, Times]:
    """Of the allocation's DAG, and of the empty one."""
    with _airflow(home) as client:
        pairs = [[_run(client, home, dag, day) for dag in ("allocation", "empty")] for day in days]
    ours, empty = (
        {row: Seconds(*map(median, zip(*(one[row] for one in runs), strict=True))) for row in runs[0]}
        for runs in zip(*pairs, strict=True)
    )
    return ours, empty


def _columns(ours: Times, empty: Times) -> dict[str, dict[str, str]]:
    return {
        f"{title}, {kind}": {row: f"{getattr(seconds, kind):.2f}" for row, seconds in times.items()}
        for kind in Seconds._fields
        for title, times in (("Allocation", ours), ("Empty", empty))
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="of each DAG, under each setting")
    runs = parser.parse_args(arguments).runs
    verdicts: dict[str, dict[str, str]] = {"Measured": {}, "Target": {}, "Met": {}}
    with tempfile.TemporaryDirectory() as temporary:
        home = Path(temporary)
        days = _write_site(home, 2 * runs)
        for setting, some in (("as installed", days[:runs]), ("with `preload`", days[runs:])):
            if "preload" in setting:
                (home / "config").mkdir(exist_ok=True)
                shutil.copy(ROOT / "deploy" / "airflow_local_settings.py", home / "config")
            ours, empty = _medians(home, some)
            show(f"Seconds, {setting}", _columns(ours, empty))
            took, yardstick = ours[_WHOLE].elapsed, empty[_WHOLE].elapsed
            row = f"One North Sea day through the DAG, {setting}"
            verdicts["Measured"][row] = f"{took:.1f} s against {yardstick:.1f} s: {took / yardstick:.2f} times"
            verdicts["Target"][row] = f"At most {_TARGET} times a DAG of as many empty Python tasks"
            verdicts["Met"][row] = "yes" if took <= _TARGET * yardstick else "no"
    show("Case", verdicts)


if __name__ == "__main__":
    main()
