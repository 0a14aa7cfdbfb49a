"""Run Airflow on loopback until Ctrl-C. `airflow standalone` would open its log servers on every interface.

Usage: local_airflow.py PORT, with AIRFLOW_HOME set. `make airflow` does that.
"""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

_SECONDS_TO_STOP = 20
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def service(
    command: list[str], variables: Mapping[str, str], log: Path, grace: float = _SECONDS_TO_STOP
) -> Iterator[subprocess.Popen[bytes]]:
    """A command in a process group of its own, in its log's folder. The whole group is ended afterwards."""
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            env=variables,
            cwd=log.parent,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(subprocess.TimeoutExpired):
            process.terminate()
            process.wait(grace)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def commands(port: int) -> dict[str, list[str]]:
    options = {
        "api-server": ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"],
        "dag-processor": [],
        "triggerer": ["--skip-serve-logs"],
        "scheduler": ["--skip-serve-logs"],
    }
    return {name: ["airflow", name, *rest] for name, rest in options.items()}


def main(home: Path, port: int) -> None:
    _check_free(port)
    home.mkdir(parents=True, exist_ok=True)
    url, passwords = f"http://127.0.0.1:{port}", home / "passwords.json"
    if not passwords.exists():  # left to itself, Airflow would print the password in its log
        passwords.touch(0o600)
        passwords.write_text(json.dumps({"admin": secrets.token_urlsafe(16)}))
    variables = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "AIRFLOW__API__BASE_URL": url,
        "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_hex(32),
        "AIRFLOW__CORE__AUTH_MANAGER": "airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{url}/execution/",
        "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
        "AIRFLOW__CORE__PARALLELISM": "4",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "False",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(passwords),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin",
    }
    print(f"Starting Airflow. Its logs are in {home}.", flush=True)
    for step in (["db", "migrate"], ["dags", "reserialize"]):  # the second, so that the first page lists the DAGs
        with service(["airflow", *step], variables, home / "setup.log") as process:
            if process.wait():
                sys.exit(f"`airflow {' '.join(step)}` failed: see {home / 'setup.log'}.")

    processes: dict[str, subprocess.Popen[bytes]] = {}

    def wait_until(condition: Callable[[], bool]) -> None:
        while not condition():
            for name, process in processes.items():
                if process.poll() is not None:
                    sys.exit(f"Airflow's {name} has stopped: see {home / name}.log.")
            time.sleep(0.5)

    with ExitStack() as stack:
        for name, command in commands(port).items():
            if name == "scheduler":  # a task that is already due would fail for want of the API server
                wait_until(lambda: _answers(url))
            processes[name] = stack.enter_context(service(command, variables, home / f"{name}.log"))
        print(f"Sign in at {url} as admin. The password is in {passwords}. Ctrl-C stops Airflow.", flush=True)
        wait_until(lambda: False)


def _check_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        sys.exit(f"Port {port} cannot be used ({error}). Choose another: make airflow PORT=8081")


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/api/v2/monitor/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


def _stop(*_: object) -> None:
    for number in _STOP_SIGNALS:  # a second signal must not cut the cleaning up short
        signal.signal(number, signal.SIG_IGN)
    with suppress(OSError):  # the terminal may be gone
        print("Stopping Airflow.", flush=True)
    sys.exit(0)


if __name__ == "__main__":
    if not sys.argv[1].isdecimal():
        sys.exit(f"PORT must be a number, not '{sys.argv[1]}'.")
    for number in _STOP_SIGNALS:
        signal.signal(number, _stop)
    main(Path(os.environ["AIRFLOW_HOME"]), int(sys.argv[1]))
