"""The report inside Airflow, against a real API server that has neither the DAGs' file nor the assets' folders."""

import json
import secrets
import shutil
import sqlite3
import subprocess
from contextlib import closing

import httpx
import pytest
import sqlalchemy as sa

from allocation_airflow.report_source import report_source
from deploy.local_airflow import commands, service
from tests.airflow_plugin.deployment import PATIENT, Airflow, environment, free_port
from tests.report.plants import BALANCED, NORTH_SEA, run, write_plant

NORTH_SEA_PAGE, PLANT_PAGE = "/allocation/dags/allocation_north_sea/", "/allocation/dags/allocation_plant/"
SECRET = "not-to-be-stored"

DAGS = """
from airflow.sdk import DAG
from allocation_airflow import allocation_dag

north_sea = allocation_dag({north_sea!r}, warehouse={url!r})
plant = allocation_dag({plant!r}, warehouse_conn_id="books")
unused = allocation_dag({plant!r}, dag_id="unused")
unconnected = allocation_dag({plant!r}, dag_id="unconnected", warehouse_conn_id="absent")
locked = allocation_dag({plant!r}, dag_id="locked", warehouse="postgresql://books:{secret}@127.0.0.1:{port}/books")
other = DAG("other")
"""
# Airflow's simple manager has roles alone. Managers for production grant single DAGs through this same method.
MANAGER = """
from airflow.api_fastapi.auth.managers.simple.simple_auth_manager import SimpleAuthManager


class ByDag(SimpleAuthManager):
    def is_authorized_dag(self, *, user, details=None, **rest):
        if user.username == "partner" and details and details.id not in (None, "allocation_plant"):
            return False
        return super().is_authorized_dag(user=user, details=details, **rest)
"""


@pytest.fixture(scope="module")
def airflow(north_sea, tmp_path_factory):
    home, port = tmp_path_factory.mktemp("airflow"), free_port()
    dags = home / "dags"
    shutil.copytree(NORTH_SEA, dags / "north_sea")
    # Both assets in one warehouse, so that only the page keeps them apart.
    shutil.copy(north_sea.removeprefix("sqlite:///"), home / "books.db")
    url = f"sqlite:///{home / 'books.db'}"
    run(write_plant(dags / "plant", {1: BALANCED, 100: BALANCED}), url)
    places = {"north_sea": str(dags / "north_sea"), "plant": str(dags / "plant")}
    # The API server's own port is the one that is sure to be ours, and to be no PostgreSQL.
    (dags / "assets.py").write_text(DAGS.format(url=url, secret=SECRET, port=port, **places))
    (home / "config").mkdir()
    (home / "config" / "by_dag.py").write_text(MANAGER)
    server = Airflow(home, port)
    server.passwords = {user: secrets.token_hex() for user in ("admin", "reader", "partner")}
    (home / "passwords.json").write_text(json.dumps(server.passwords))
    variables = environment(
        home,
        AIRFLOW__API__BASE_URL=server.url,
        AIRFLOW__API_AUTH__JWT_SECRET=secrets.token_hex(64),
        AIRFLOW__CORE__AUTH_MANAGER="by_dag.ByDag",
        AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE=str(home / "passwords.json"),
        AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS="admin:admin,reader:viewer,partner:viewer",
        **PATIENT,
    )
    for step in (["db", "migrate"], ["dags", "reserialize"]):
        done = subprocess.run(["airflow", *step], env=variables, cwd=home, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    shutil.rmtree(dags)

    log = home / "api-server.log"
    with (
        service(commands(port)["api-server"], variables, log, grace=0) as server.processes[log],
        closing(server.client),
    ):
        server.sign_in(username="admin", password=server.passwords["admin"])
        assert server.import_errors() == {}
        server.call(
            "POST", "/connections", {"connection_id": "books", "conn_type": "sqlite", "host": str(home / "books.db")}
        )
        yield server


def get(airflow, path, user=None, token=None):
    if user:
        credentials = {"username": user, "password": airflow.passwords[user]}
        token = airflow.call("POST", f"{airflow.url}/auth/token", credentials)["access_token"]
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.get(airflow.url + path, headers=headers, timeout=600, trust_env=False)


def test_anonymous_and_unauthorised_requests_are_refused(airflow):
    refused = [
        get(airflow, NORTH_SEA_PAGE),
        get(airflow, "/allocation/dags/no_such_dag/"),
        get(airflow, NORTH_SEA_PAGE, token="not-a-token"),
        get(airflow, NORTH_SEA_PAGE, "partner"),
        get(airflow, f"{NORTH_SEA_PAGE}?dag_id=allocation_plant", "partner"),
        get(airflow, "/allocation/dags/~/?dag_id=allocation_north_sea", "partner"),
        get(airflow, "/allocation/openapi.json"),
        get(airflow, "/allocation/docs"),
    ]
    assert [answer.status_code for answer in refused] == [401, 401, 403, 403, 403, 404, 404, 404]
    assert [answer.url for answer in refused if "Charlie" in answer.text] == []


def test_a_reader_gets_that_dag_s_asset_and_no_other(airflow):
    answer = get(airflow, NORTH_SEA_PAGE, "reader")
    assert (answer.status_code, answer.headers["Cache-Control"]) == (200, "no-store")
    assert "All 23 days are published" in answer.text

    answer = get(airflow, f"{PLANT_PAGE}?asset=north_sea", "partner")
    assert answer.status_code == 200
    assert "Allocation report, 2025-01-11 to 2025-04-10" in answer.text  # the last 90 days
    assert "Charlie" not in answer.text


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("other/", 404, "has no report"),
        ("unused/", 200, "holds no results"),
        ("unconnected/", 503, "cannot find the warehouse&#39;s connection &#39;absent&#39;"),
        ("locked/", 503, "Give the DAG a warehouse_conn_id"),
        ("allocation_plant/?from=<b>", 400, "&#39;&lt;b&gt;&#39; is not a day"),
        ("allocation_plant/?from=2025-02-01&to=2025-01-01", 200, "No day of plant has been run from 2025-02-01"),
    ],
)
def test_a_page_without_a_report_says_why(airflow, path, status, words):
    answer = get(airflow, f"/allocation/dags/{path}", "reader")
    assert answer.status_code == status
    assert words in answer.text


def test_airflow_never_stores_a_warehouse_s_password(airflow):
    with closing(sqlite3.connect(airflow.home / "airflow.db")) as database:
        ((stored,),) = database.execute("SELECT data FROM serialized_dag WHERE dag_id = 'locked'")
    assert "postgresql://books@127.0.0.1" in stored
    assert SECRET not in stored


@pytest.mark.parametrize(
    ("url", "kept"),
    [
        (f"postgresql://me:{SECRET}@db/books?sslmode=require", "postgresql://me@db/books?sslmode=require"),
        (f"postgresql://db/books?password={SECRET}&sslpassword={SECRET}", "postgresql://db/books"),
        (sa.URL.create("postgresql", "me", SECRET, "db"), "postgresql://me@db"),
        (f"postgresql://me:a@{SECRET}@db/books", ""),
        (f"mssql://db?odbc_connect=PWD%3D{SECRET}", ""),
        (f"me:{SECRET}", ""),
    ],
)
def test_a_url_is_recorded_without_its_secrets(url, kept):
    recorded = report_source("plant", url, None)
    assert SECRET not in recorded
    assert json.loads(recorded)["allocation_report"]["url"] == kept


def test_the_dag_s_tab_shows_the_report_in_chromium(airflow, tab):
    tab.goto(f"{airflow.url}/auth/login?next={airflow.url}/dags/allocation_north_sea")
    tab.fill("input[name=username]", "reader")
    tab.fill("input[name=password]", airflow.passwords["reader"])
    tab.click("button[type=submit]")
    tab.click("a[href$='/plugin/allocation']")

    page = tab.frame_locator("iframe")
    page.locator("body[data-drawn]").wait_for()
    assert "All 23 days are published" in page.locator("#verdict").inner_text()
    assert page.locator(".js-plotly-plot").count() == 10

    page.locator("input[name=from]").fill("2025-03-12")
    page.get_by_role("button", name="Show").click()
    page.locator("body[data-drawn] #verdict", has_text="All 3 days are published").wait_for()
    assert tab.errors == []
