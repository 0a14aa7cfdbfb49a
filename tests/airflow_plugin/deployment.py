"""A real Airflow on loopback, with each of its services in a process group of its own."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from deploy.local_airflow import commands, service
from tests.servers import PATIENCE_SECONDS, free_port

LOCAL_SETTINGS = Path(__file__).parents[2] / "deploy" / "airflow_local_settings.py"
# In one process, as each of Airflow's commands takes seconds to start.
MIGRATE_AND_PARSE = """
from airflow.cli.cli_parser import get_parser

for words in (["db", "migrate"], ["dags", "reserialize"]):
    arguments = get_parser().parse_args(words)
    arguments.func(arguments)
"""
# Nothing may time out, however busy the machine is.
PATIENT = {
    "AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME": "0.3",
    "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": str(PATIENCE_SECONDS),
    "AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT": str(PATIENCE_SECONDS),
    "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "3600",
    "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "120",
    "AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL": "2",  # a task's end may go unnoticed for this long
    "AIRFLOW__WORKERS__MAX_FAILED_HEARTBEATS": "100",
}


def preload(home):
    (home / "config").mkdir(parents=True)
    shutil.copy(LOCAL_SETTINGS, home / "config")


def run_python(script, home, variables, given=""):
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, input=given, env=variables, cwd=home, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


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
        self.home, self.port = home, port
        self.url = f"http://127.0.0.1:{port}"
        self.processes = {}  # by their logs
        self.answers = Counter()
        self.client = httpx.Client(base_url=f"{self.url}/api/v2", timeout=120, trust_env=False)

    def start_services(self, stack, variables, *names):
        for name in names:
            log, command = self.home / f"{name}.log", commands(self.port)[name]
            self.processes[log] = stack.enter_context(service(command, variables, log, grace=0))

    def sign_in(self, **credentials):
        self.wait_for("the API server", lambda: self.client.get("/monitor/health").is_success)
        self.client.headers.update(self.authorisation(**credentials))

    def authorisation(self, **credentials):
        return {"Authorization": f"Bearer {self.call('POST', f'{self.url}/auth/token', credentials)['access_token']}"}

    def call(self, method, path, body=None, token=None):
        response = self.client.request(method, path, json=body, headers=token and {"Authorization": f"Bearer {token}"})
        assert response.is_success, f"{method} {path}: {response.text}"
        return response.json()

    def wait_for(self, what, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        pauses = iter([0.5, 0.5, 1])
        while True:
            with suppress(httpx.TransportError):
                if found := condition():
                    return found
            for log, process in self.processes.items():
                assert process.poll() is None, f"{log.stem} has stopped:\n{log.read_text()[-3000:]}"
            assert time.monotonic() < deadline, f"Gave up waiting for {what}. The logs are in {self.home}."
            time.sleep(next(pauses, 1.5))  # each look costs the API server a tenth of a second

    def import_errors(self):
        return {error["filename"]: error["stack_trace"] for error in self.call("GET", "/importErrors")["import_errors"]}

    def wait_for_dag(self, dag, broken=()):
        def parsed():
            assert {file: error for file, error in self.import_errors().items() if file not in broken} == {}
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

    def wait_for_state(self, run, task, state):
        def reached():
            found = self.tasks(run)[task]["state"]
            assert found == state or found not in ("success", "failed", "upstream_failed"), f"{task} is {found}"
            return found == state

        self.wait_for(f"{task} to be {state}", reached)

    def question(self, run, task):
        """Waits for the scheduler to hear that the task is waiting. An answer before that would fail the try."""
        heard = f"TaskInstance Finished: dag_id={run['dag_id']}, task_id={task}, run_id={run['dag_run_id']},"

        def asked():
            assert self.tasks(run)[task]["state"] not in ("success", "failed", "upstream_failed")
            lines = (self.home / "scheduler.log").read_text().splitlines()
            return (
                sum(heard in line and "state=awaiting_input" in line for line in lines) > self.answers[self._path(run)]
            )

        self.wait_for("the question", asked)
        return self.call("GET", self.question_path(run, task))

    def question_path(self, run, task):
        return f"{self._path(run)}/taskInstances/{task}/-1/hitlDetails"

    def answer(self, run, task, option, token=None, **form):
        self.question(run, task)
        self.answers[self._path(run)] += 1
        body = {"chosen_options": [option], "params_input": form}
        return self.call("PATCH", self.question_path(run, task), body, token)

    def clear(self, run, task):
        body = {"dag_run_id": run["dag_run_id"], "task_ids": [task], "include_downstream": True, "only_failed": False}
        self.call("POST", f"/dags/{run['dag_id']}/clearTaskInstances", {**body, "dry_run": False})

    def output(self, run, task):
        return self.call("GET", f"{self._path(run)}/taskInstances/{task}/xcomEntries/return_value")["value"]

    def log(self, run, task):
        folder = self.home / "logs" / f"dag_id={run['dag_id']}" / f"run_id={run['dag_run_id']}" / f"task_id={task}"
        return "".join(path.read_text() for path in sorted(folder.rglob("*.log")))

    def _path(self, run):
        return f"/dags/{run['dag_id']}/dagRuns/{run['dag_run_id']}"


@contextmanager
def running_airflow(home, database):
    """Signed in as `accountant`. `engineer` is an administrator too, with the same password.

    The DAGs are parsed once, before it starts. The tests of Celery and of `make airflow` have a DAG processor.
    A DAG with a run that is due must start paused, or its tasks would fail for want of the API server.
    """
    preload(home)
    port, password = free_port(), secrets.token_hex()
    (home / "passwords.json").write_text(json.dumps({"accountant": password, "engineer": password}))
    variables = environment(
        home,
        AIRFLOW__API__BASE_URL=f"http://127.0.0.1:{port}",
        AIRFLOW__API_AUTH__JWT_SECRET=secrets.token_hex(32),
        AIRFLOW__CORE__EXECUTION_API_SERVER_URL=f"http://127.0.0.1:{port}/execution/",
        AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE=str(home / "passwords.json"),
        AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS="accountant:admin,engineer:admin",
        AIRFLOW__CORE__PARALLELISM="3",
        AIRFLOW__DATABASE__SQL_ALCHEMY_CONN=database,
        **PATIENT,
    )
    run_python(MIGRATE_AND_PARSE, home, variables)

    airflow = Airflow(home, port)
    airflow.password = password
    with ExitStack() as stack:
        stack.callback(airflow.client.close)
        airflow.start_services(stack, variables, "api-server", "triggerer", "scheduler")
        airflow.sign_in(username="accountant", password=password)
        yield airflow
