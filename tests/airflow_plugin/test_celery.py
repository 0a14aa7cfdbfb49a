"""The arrangement of docker-compose.yml with real processes: PostgreSQL, Redis, Airflow and two Celery workers."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import httpx
import pytest

from tests.airflow_plugin.compose import AIRFLOW_SERVICES, ROOT, running_stack
from tests.resilience.runs import views
from tests.warehouse.samples import everything, query

pytestmark = pytest.mark.slow

DAG = "allocation_north_sea"
DAYS = [str(date(2025, 3, 3) + timedelta(days=n)) for n in range(10)]  # Charlie's meter fails on the last


@pytest.fixture(scope="module")
def airflow(tmp_path_factory, postgres_server):
    """After a backfill of the ten days, all at once and into a warehouse that did not exist."""
    with running_stack(tmp_path_factory.mktemp("stack"), postgres_server) as airflow:
        airflow.wait_for_dag(DAG)
        airflow.call("PATCH", f"/dags/{DAG}", {"is_paused": False})
        midnights = {"from_date": f"{DAYS[0]}T00:00:00Z", "to_date": f"{DAYS[-1]}T00:00:00Z"}
        airflow.call("POST", "/backfills", {"dag_id": DAG, "max_active_runs": 10, **midnights})

        def ended():
            waiting = airflow.call("GET", f"/dags/{DAG}/dagRuns/~/taskInstances?state=awaiting_input")
            assert waiting["task_instances"] == [], f"A day is held: see {airflow.home}."
            return sum(run["state"] in ("success", "failed") for run in airflow.runs(DAG, "backfill")) == len(DAYS)

        airflow.wait_for("the backfill", ended)
        yield airflow


def test_ten_days_are_published_and_one_is_a_backup_day(airflow):
    runs = airflow.runs(DAG, "backfill")
    assert [(run["partition_key"], run["state"]) for run in runs] == [(day, "success") for day in DAYS]
    stored = query(airflow.warehouse, "SELECT revision, status FROM days ORDER BY day")
    assert stored == [(1, "allocated")] * 9 + [(1, "backup")]
    assert airflow.tasks(runs[-1])["backup"]["state"] == "success"
    assert query(airflow.warehouse, "SELECT * FROM staged_batches") == []


def apart_from_noise(value):
    """PostgreSQL gives quantities as decimals, so those must be exactly equal."""
    return pytest.approx(value, rel=1e-9, abs=1e-9) if isinstance(value, float) else value


def test_the_command_line_gives_the_same_result(airflow, postgres_url, command):
    run = "run", ROOT / "examples" / "north_sea", "--from", DAYS[0], "--to", DAYS[-1], "--warehouse"
    assert command(*run, postgres_url)[0] == 0
    by_celery, by_command = views(airflow.warehouse), views(postgres_url)
    assert len(by_celery["field_allocations"]) >= 10 * 4 * 3
    for name, rows in by_command.items():
        assert by_celery[name] == [tuple(map(apart_from_noise, row)) for row in rows], name

    before = everything(airflow.warehouse)["ledger_revisions"]
    assert command(*run, airflow.warehouse)[0] == 0
    assert everything(airflow.warehouse)["ledger_revisions"] == before


def test_a_day_passes_between_the_workers(airflow):
    logs = [(airflow.home / name / f"{name}.log").read_text() for name in ("worker0", "worker1")]
    workers_of_days = []
    for run in airflow.runs(DAG, "backfill"):
        steps = [task["id"] for name, task in airflow.tasks(run).items() if name not in ("wait", "allocated", "backup")]
        workers_of_days.append(sum(any(step in log for step in steps) for log in logs))
    assert 2 in workers_of_days


def test_the_health_checks_pass(airflow):
    def becomes_healthy(name):
        return airflow.wait_for(name, lambda: airflow.is_healthy(name, "worker1" if name == "worker" else name))

    with ThreadPoolExecutor() as threads:
        assert all(threads.map(becomes_healthy, AIRFLOW_SERVICES))


def test_a_request_needs_the_password(airflow):
    with httpx.Client(base_url=airflow.url, trust_env=False, timeout=120) as stranger:
        assert stranger.get("/api/v2/dags").status_code == 401
        assert stranger.post("/auth/token", json={"username": "admin", "password": "admin"}).status_code == 401


def test_no_secret_reaches_a_log_or_the_warehouse(airflow):
    secret = re.compile("|".join(map(re.escape, airflow.secrets.values())))
    logs = list(airflow.home.rglob("*.log"))
    assert len(logs) > 10 * 6
    assert [log for log in logs if secret.search(log.read_text())] == []
    assert not secret.search(repr(everything(airflow.warehouse)))
