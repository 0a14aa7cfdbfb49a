"""A real Airflow on loopback: an API server, a DAG processor and a scheduler, each in a process group of its own."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

PATIENCE_SECONDS = 600

# Tasks are forks of the scheduler, so what it imports once they need not import forty times.
PRELOAD = """
import sys

if "scheduler" in sys.argv:
    import allocation.engine, allocation.pipeline, allocation.quality, great_expectations
"""


def environment(home, **settings):
    """For an Airflow in `home`, whatever Airflow the person who runs the tests has."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("AIRFLOW", "ALLOCATION"))}
    return inherited | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        **settings,
    }


class Airflow:
    def __init__(self, home, port):
        self.home = home
        self.processes = {}
        self.client = httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v2", timeout=120, trust_env=False)

    def call(self, method, path, body=None):
        response = self.client.request(method, path, json=body)
        assert response.is_success, f"{method} {path}: {response.text}"
        return response.json()

    def wait_for(self, what, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            with suppress(httpx.TransportError):
                if found := condition():
                    return found
            for name, process in self.processes.items():
                assert process.poll() is None, f"{name} has stopped:\n{(self.home / f'{name}.log').read_text()[-3000:]}"
            assert time.monotonic() < deadline, f"Gave up waiting for {what}. The logs are in {self.home}."
            time.sleep(1)

    def wait_for_dag(self, dag):
        def parsed():
            assert self.call("GET", "/importErrors")["import_errors"] == []
            return self.client.get(f"/dags/{dag}").is_success

        self.wait_for(f"{dag} to be parsed", parsed)

    def trigger(self, dag, **body):
        return self.call("POST", f"/dags/{dag}/dagRuns", {"logical_date": None, **body})

    def runs(self, dag, run_type):
        return self.call("GET", f"/dags/{dag}/dagRuns?run_type={run_type}&order_by=run_after")["dag_runs"]

    def finish(self, run):
        """Wait for the run to end, and give its state."""

        def ended():
            state = self.call("GET", self._path(run))["state"]
            return state in ("success", "failed") and state

        return self.wait_for(run["dag_run_id"], ended)

    def tasks(self, run):
        instances = self.call("GET", f"{self._path(run)}/taskInstances")["task_instances"]
        return {instance["task_id"]: instance for instance in instances}

    def output(self, run, task):
        return self.call("GET", f"{self._path(run)}/taskInstances/{task}/xcomEntries/return_value")["value"]

    def log(self, run, task):
        folder = self.home / "logs" / f"dag_id={run['dag_id']}" / f"run_id={run['dag_run_id']}" / f"task_id={task}"
        return "".join(path.read_text() for path in sorted(folder.iterdir()))

    def _path(self, run):
        return f"/dags/{run['dag_id']}/dagRuns/{run['dag_run_id']}"


@contextmanager
def running_airflow(home, database):
    (home / "config").mkdir()
    (home / "config" / "airflow_local_settings.py").write_text(PRELOAD)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    variables = environment(
        home,
        AIRFLOW__API__BASE_URL=f"http://127.0.0.1:{port}",
        AIRFLOW__API_AUTH__JWT_SECRET=secrets.token_hex(32),
        AIRFLOW__CORE__EXECUTION_API_SERVER_URL=f"http://127.0.0.1:{port}/execution/",
        AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS="True",
        AIRFLOW__CORE__PARALLELISM="3",
        AIRFLOW__DATABASE__SQL_ALCHEMY_CONN=database,
        AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME="0.3",
        AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT=str(PATIENCE_SECONDS),
        AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT=str(PATIENCE_SECONDS),
        AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL="3600",
        AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT="120",
    )
    migration = subprocess.run(["airflow", "db", "migrate"], env=variables, cwd=home, capture_output=True, text=True)
    assert migration.returncode == 0, migration.stdout + migration.stderr

    airflow = Airflow(home, port)
    try:
        for name, *options in (
            ["api-server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"],
            ["dag-processor"],
            ["scheduler", "--skip-serve-logs"],
        ):
            with (home / f"{name}.log").open("w") as log:
                airflow.processes[name] = subprocess.Popen(
                    ["airflow", name, *options], env=variables, cwd=home, stdout=log, stderr=log, start_new_session=True
                )
        airflow.wait_for("the API server", lambda: airflow.client.get("/monitor/health").is_success)
        token = airflow.call("GET", f"http://127.0.0.1:{port}/auth/token")["access_token"]
        airflow.client.headers["Authorization"] = f"Bearer {token}"
        yield airflow
    finally:
        airflow.client.close()
        for process in airflow.processes.values():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
