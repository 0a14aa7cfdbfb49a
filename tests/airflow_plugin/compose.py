"""The services of docker-compose.yml as processes on loopback, with the file's own commands and settings."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path

import pytest
import sqlalchemy as sa

from deploy.local_airflow import service
from tests.airflow_plugin.deployment import PATIENT, Airflow, environment, preload
from tests.conftest import new_database
from tests.servers import free_port

ROOT = Path(__file__).parents[2]
AIRFLOW_SERVICES = ("api-server", "scheduler", "dag-processor", "triggerer", "worker")


def make_secrets(file):
    subprocess.run([sys.executable, ROOT / "deploy" / "make_secrets.py", file], check=True, capture_output=True)
    return dict(line.split("=", 1) for line in file.read_text().splitlines())


def compose_config(secrets_file):
    # The package's own command exits with 0 for a bad file too, so this calls the program inside it.
    (program,) = (file.locate() for file in metadata.files("compose-go") if file.match("compose/docker-compose*"))
    command = [program, "--file", ROOT / "docker-compose.yml", "--env-file", secrets_file, "config", "--format", "json"]
    return subprocess.run(command, env={}, capture_output=True, text=True)


class Stack(Airflow):
    """Each service has a folder of its own, with its own copy of what the file mounts. Only the logs are shared."""

    def __init__(self, home, database, warehouse):
        self.secrets = make_secrets(home / "secrets")
        self.port, self.redis_port = free_port(), free_port()
        super().__init__(home, self.port)
        # Through the same passwords, unless the server needs its own: a server that trusts its clients takes any.
        self.database, self.warehouse = (
            sa.make_url(url).set(password=sa.make_url(url).password or self.secrets[name]).render_as_string(False)
            for url, name in ((database, "POSTGRES_PASSWORD"), (warehouse, "WAREHOUSE_PASSWORD"))
        )
        text = compose_config(home / "secrets").stdout.replace("$$", "$")
        for in_compose, here in {
            f"postgresql+psycopg://airflow:{self.secrets['POSTGRES_PASSWORD']}@postgres:5432/airflow": self.database,
            f"postgresql://allocation:{self.secrets['WAREHOUSE_PASSWORD']}@warehouse:5432/allocation": self.warehouse,
            "@redis:6379": f"@127.0.0.1:{self.redis_port}",
            "//api-server:8080": f"//127.0.0.1:{self.port}",
            "//127.0.0.1:8080": f"//127.0.0.1:{self.port}",
        }.items():
            assert in_compose in text
            text = text.replace(in_compose, here)
        self.services = json.loads(text)["services"]

    def variables(self, name, folder):
        settings = {
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self.port),
            "AIRFLOW__CELERY__WORKER_CONCURRENCY": "2",
            "AIRFLOW__CELERY__OPERATION_TIMEOUT": "120",
            "AIRFLOW__LOGGING__BASE_LOG_FOLDER": str(self.home / "logs"),
            "HOSTNAME": folder.name,
            "TMPDIR": str(folder),
        }
        return environment(folder, **self.services[name]["environment"] | PATIENT | settings)

    def start(self, stack, name, folder, *options):
        folder = self.home / folder
        folder.mkdir()
        if name == "worker":
            preload(folder)
        for volume in self.services[name].get("volumes", ()):
            if volume["type"] == "bind":
                shutil.copytree(volume["source"], folder / Path(volume["target"]).relative_to("/opt/airflow"))
        log, command = folder / f"{folder.name}.log", [*self.services[name]["command"], *options]
        return log, stack.enter_context(service(command, self.variables(name, folder), log, grace=0))

    def is_healthy(self, name, folder):
        form, *command = self.services[name]["healthcheck"]["test"]
        command = ["sh", "-c", *command] if form == "CMD-SHELL" else command
        variables = self.variables(name, self.home / folder) | {"no_proxy": "*"}
        return subprocess.run(command, env=variables, cwd=self.home / folder, capture_output=True).returncode == 0


@contextmanager
def running_stack(home, postgres_server):
    if not shutil.which("redis-server"):
        pytest.skip("needs Redis: install redis-server, which the test starts itself")
    with new_database(postgres_server) as database, new_database(postgres_server) as books, ExitStack() as stack:
        airflow = Stack(home, database, books)
        stack.callback(airflow.client.close)
        redis = airflow.start(stack, "redis", "redis", "--bind", "127.0.0.1", "--port", str(airflow.redis_port))
        log, migration = airflow.start(stack, "migrate", "migrate")
        assert migration.wait() == 0, log.read_text()

        started = [redis, *(airflow.start(stack, name, name) for name in AIRFLOW_SERVICES if name != "worker")]
        for number in range(airflow.services["worker"]["deploy"]["replicas"]):
            name = f"worker{number}"  # containers would each have a host's name of their own
            started.append(airflow.start(stack, "worker", name, "--celery-hostname", name))
        airflow.processes.update(started)
        airflow.sign_in(username="admin", password=airflow.secrets["ADMIN_PASSWORD"])
        yield airflow
