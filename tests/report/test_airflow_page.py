"""Airflow's pages under the FAB auth manager: the report, the Backfill form and approvals.

The API server has neither the file of the DAGs that it reports on nor their assets' folders.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import httpx
import pytest
import sqlalchemy as sa

from allocation_airflow.report_source import report_source
from tests.airflow_plugin.fab import running_under_fab
from tests.report.plants import BALANCED, NORTH_SEA, run, write_plant
from tests.servers import free_port
from tests.warehouse.samples import query

NORTH_SEA_PAGE, PLANT_PAGE = "/allocation/dags/allocation_north_sea/", "/allocation/dags/allocation_plant/"
SECRET = "not-to-be-stored"

DAGS = """
from airflow.sdk import DAG
from allocation_airflow import allocation_dag, restatement_dag

north_sea = allocation_dag({north_sea!r}, warehouse={url!r})
plant = allocation_dag({plant!r}, warehouse_conn_id="books")
restatement = restatement_dag({plant!r}, warehouse_conn_id="books")
unused = allocation_dag({plant!r}, dag_id="unused")
unconnected = allocation_dag({plant!r}, dag_id="unconnected", warehouse_conn_id="absent")
locked = allocation_dag({plant!r}, dag_id="locked", warehouse="postgresql://books:{secret}@127.0.0.1:{port}/books")
other = DAG("other")
"""
DOUBTFUL = """
from datetime import datetime, timedelta
from allocation_airflow import allocation_dag

options = {{"approval": timedelta(days=1), "approvers": ["ada"], "is_paused_upon_creation": False}}
allocation_dag({folder!r}, warehouse={url!r}, end_date=datetime(2025, 1, 1), **options)
"""


@pytest.fixture(scope="module")
def airflow(north_sea, tmp_path_factory):
    home, port = tmp_path_factory.mktemp("airflow"), free_port()
    dags, gone = home / "dags", home / "dags" / "gone"
    shutil.copytree(NORTH_SEA, gone / "north_sea")
    # Both assets in one warehouse, so that only the page keeps them apart.
    shutil.copy(north_sea.removeprefix("sqlite:///"), books := home / "books.db")
    url = f"sqlite:///{books}"
    run(write_plant(gone / "plant", {1: BALANCED, 100: BALANCED}), url)
    places = {"north_sea": str(gone / "north_sea"), "plant": str(gone / "plant")}
    # The API server's own port is the one that is sure to be ours, and to be no PostgreSQL.
    (gone / "assets.py").write_text(DAGS.format(url=url, secret=SECRET, port=port, **places))
    oslo = {"day": {"starts": "06:00", "timezone": "Europe/Oslo"}, "backup": {"max_uncertainty": "0.001%"}}
    write_plant(dags / "doubtful", {1: {"A": 60, "OUT": 100}}, name="doubtful", **oslo)
    (dags / "doubtful.py").write_text(DOUBTFUL.format(folder=str(dags / "doubtful"), url=url))

    with running_under_fab(home, port, partners_dag="allocation_plant") as server:
        shutil.rmtree(gone)
        assert server.import_errors() == {}
        server.call("POST", "/connections", {"connection_id": "books", "conn_type": "sqlite", "host": str(books)})
        server.warehouse = url
        server.held = server.trigger("allocation_doubtful", conf={"day": "2025-01-01"})  # it runs beside the tests
        yield server


def get(airflow, path, user=None, token=None):
    token = airflow.token(user) if user else token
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
        ("allocation_plant.restatement/?to=2024-01-01", 200, "No day of plant has been run"),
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
    tab.fill("input[name=password]", airflow.password)
    tab.click("[type=submit]")
    link = tab.locator("a[href$='/plugin/allocation']")
    link.wait_for()
    tab.errors.clear()  # those of the sign-in page and of Airflow's own are not the report's
    link.click()

    page = tab.frame_locator("iframe")
    page.locator("body[data-drawn]").wait_for()
    assert "All 23 days are published" in page.locator("#verdict").inner_text()
    assert page.locator(".js-plotly-plot").count() == 10

    page.locator("input[name=from]").fill("2025-03-12")
    page.get_by_role("button", name="Show").click()
    page.locator("body[data-drawn] #verdict", has_text="All 3 days are published").wait_for()
    assert tab.errors == []

    tab.goto(f"{airflow.url}/dags/other/plugin/allocation")
    tab.frame_locator("iframe").get_by_text("other has no report, and nothing is wrong").wait_for()


def pick(tab, field, day, time):
    """Fill in one end of the Backfill form's range. Airflow 3.3.0 has the browser's own field, which needs a time."""
    box = tab.get_by_test_id("datetime-input").nth(field)
    if box.get_attribute("type") == "datetime-local":
        box.fill(f"{day}T{time}")
        return
    box.click()
    form = tab.locator("[data-part=content][data-scope=popover][data-state=open]")
    form.get_by_placeholder("YYYY/MM/DD").fill(day.replace("-", "/"))
    if time:
        form.get_by_placeholder("HH:mm").fill(time)
    box.click()


@pytest.mark.parametrize(("zone", "times"), [("Europe/Oslo", ["", "00:00"]), ("America/Chicago", [""])])
def test_the_backfill_form_offers_the_days_that_are_picked(airflow, browser, zone, times):
    with browser.new_context(timezone_id=zone, locale="en-GB") as context:
        context.set_default_timeout(300_000)
        context.add_cookies([{"name": "_token", "value": airflow.token("admin"), "url": airflow.url}])
        tab = context.new_page()
        tab.goto(f"{airflow.url}/dags/allocation_doubtful")
        tab.get_by_test_id("trigger-dag-button").click()
        tab.get_by_role("dialog").get_by_text("Backfill", exact=True).click()
        needs_time = tab.get_by_test_id("datetime-input").first.get_attribute("type") == "datetime-local"

        for time in ["00:00"] if needs_time else times:
            sent = datetime.fromisoformat(f"2025-03-05T{time or '23:59:59.999'}").replace(tzinfo=ZoneInfo(zone))

            def is_preview(answer, sent=sent):
                asked = answer.url.endswith("/backfills/dry_run") and answer.request.post_data_json
                return bool(asked) and datetime.fromisoformat(asked["to_date"]) == sent

            pick(tab, 0, "2025-03-03", time)
            with tab.expect_response(is_preview) as preview:
                pick(tab, 1, "2025-03-05", time)
            days = [run["partition_key"] for run in preview.value.json()["backfills"]]
            assert days == ["2025-03-03", "2025-03-04", "2025-03-05"]


def test_only_the_approver_who_is_named_can_decide_a_held_day(airflow):
    held = airflow.held
    assert "Only an answer from ada counts." in airflow.question(held, "publish")["body"]
    body = {"chosen_options": ["Approve revision 1"], "params_input": {"reason": "It looks right"}}
    reader = {"Authorization": f"Bearer {airflow.token('reader')}"}
    assert airflow.client.patch(airflow.question_path(held, "publish"), json=body, headers=reader).status_code == 403
    for option in ("Approve revision 1", "Reject"):
        airflow.answer(held, "publish", option, reason="I am an administrator")
        assert airflow.question(held, "publish")["response_received"] is False
    revisions = "SELECT status, approved_by FROM revisions WHERE asset = 'doubtful' ORDER BY revision"
    assert query(airflow.warehouse, revisions) == [("held", None)]
    assert "admin (1) is not among the approvers" in airflow.log(held, "publish")

    airflow.answer(held, "publish", "Approve revision 1", airflow.token("ada"), reason="Agreed with the partners")
    assert airflow.finish(held) == "success"
    assert query(airflow.warehouse, revisions) == [("held", None), ("backup", "ada (2)")]
