"""What `make airflow` starts."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from deploy.local_airflow import service
from tests.airflow_plugin.deployment import PATIENT, Airflow, environment
from tests.servers import PATIENCE_SECONDS, free_port

ROOT = Path(__file__).parents[2]
LOCAL = [sys.executable, str(ROOT / "deploy" / "local_airflow.py")]


@pytest.mark.slow
def test_it_says_where_to_sign_in_listens_on_loopback_alone_and_stops_with_ctrl_c(tmp_path):
    port, said = free_port(), tmp_path / "terminal.txt"
    variables = environment(tmp_path, AIRFLOW__CORE__DAGS_FOLDER=str(ROOT / "dags"), **PATIENT)
    airflow = Airflow(tmp_path, port)
    with service([*LOCAL, str(port)], variables, said, grace=PATIENCE_SECONDS) as local:
        airflow.processes[said] = local
        pattern = r"Sign in at (\S+) as admin. The password is in (.*)\. Ctrl-C"
        url, file = airflow.wait_for("the address", lambda: re.search(pattern, said.read_text())).groups()
        password = json.loads(Path(file).read_text())["admin"]
        assert (url, os.stat(file).st_mode & 0o777) == (airflow.url, 0o600)
        assert airflow.client.get("/dags").status_code == 401
        airflow.sign_in(username="admin", password=password)
        dags = {dag["dag_id"]: dag["is_paused"] for dag in airflow.call("GET", "/dags")["dags"]}
        assert dags == {"allocation_north_sea": False, "allocation_north_sea.restatement": False}

        def all_healthy():
            return {part["status"] for part in airflow.call("GET", "/monitor/health").values()} == {"healthy"}

        airflow.wait_for("every service", all_healthy)
        run = airflow.trigger("allocation_north_sea.restatement")
        assert airflow.finish(run) == "success"
        children = psutil.Process(local.pid).children(recursive=True)
        ours = {child.pid for child in children}
        listening = {tuple(c.laddr) for c in psutil.net_connections() if c.pid in ours and c.status == "LISTEN"}
        assert listening == {("127.0.0.1", port)}

        airflow.client.close()
        local.send_signal(signal.SIGINT)
        assert local.wait(PATIENCE_SECONDS) == 0
    airflow.processes.clear()
    airflow.wait_for("every process to end", lambda: not any(map(is_alive, children)))
    assert [log for log in (said, *tmp_path.rglob("*.log")) if password in log.read_text()] == []


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_port_that_is_taken_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        ran = subprocess.run([*LOCAL, port], env=environment(tmp_path), capture_output=True, text=True)
    assert ran.returncode == 1
    assert re.fullmatch(rf"Port {port} cannot be used .* make airflow PORT=8081\n", ran.stderr)
