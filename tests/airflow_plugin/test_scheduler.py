"""The DAGs under a real scheduler, which refuses much that `airflow dags test` allows."""

import secrets
import socket
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
import yaml

from tests.airflow_plugin.deployment import running_airflow
from tests.airflow_plugin.site import COLOMBIA, edit_readings, write_dags
from tests.conftest import new_database
from tests.warehouse.samples import everything, query

PLANT, DOUBTFUL, RESTATEMENT = "allocation_plant", "allocation_doubtful", "allocation_amended.restatement"
BROKEN = "broken/dag.py"
COLOMBIAN_DAYS = ["2011-10-31", "2011-12-31"]  # the months that the paper reconciles by plain least squares
PASSWORD = secrets.token_hex(8)


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgres_server):
    """Airflow, once the runs of `start_runs` have ended or are waiting for an answer."""
    home = tmp_path_factory.mktemp("airflow")
    with new_database(postgres_server) as database, new_database(postgres_server) as books, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # bound but not listening, so nothing else can answer there
        days = write_dags(home / "dags", f"postgresql://ada:{PASSWORD}@127.0.0.1:{closed.getsockname()[1]}/books")
        with running_airflow(home, database) as airflow:
            site = SimpleNamespace(airflow=airflow, warehouse=f"sqlite:///{home / 'allocation.db'}", days=days)
            airflow.wait_for_dag(PLANT, [BROKEN])
            connect_books(site, books)
            start_runs(site)
            for run in site.doubtful[:3]:
                airflow.question(run, "publish")
            others = site.scheduled, site.held, site.monthly, site.etl, site.down, site.garbled
            for run in (*site.backfilled, *site.colombia, *site.doubtful[3:], *others):
                airflow.finish(run)
            yield site


def connect_books(site, books):
    url = sa.make_url(books)
    site.books, site.books_password = books, url.password or "hunter2-hunter2"  # a trusting server takes any
    server = {"host": url.host, "port": url.port, "schema": url.database, "login": url.username}
    connection = {"connection_id": "books", "conn_type": "postgres", "password": site.books_password, **server}
    site.airflow.call("POST", "/connections", connection)


def start_runs(site):
    """All at once, since one run alone spends most of its time waiting for the scheduler."""
    airflow, days = site.airflow, site.days
    airflow.call("PATCH", f"/dags/{PLANT}", {"is_paused": False})
    (site.scheduled,) = airflow.wait_for("the scheduled run", lambda: airflow.runs(PLANT, "scheduled"))
    midnights = {"from_date": f"{days[2]}T00:00:00Z", "to_date": f"{days[1]}T00:00:00Z"}
    airflow.call("POST", "/backfills", {"dag_id": PLANT, **midnights})
    site.backfilled = airflow.runs(PLANT, "backfill")
    site.held = airflow.trigger(PLANT, conf={"day": days[3]})  # it has no readings
    # A run for each held day of the asset. The last day has no readings, so there is nothing to approve.
    dags = [DOUBTFUL, DOUBTFUL, DOUBTFUL, "impatient", DOUBTFUL]
    site.doubtful = [airflow.trigger(dag, conf={"day": day}) for dag, day in zip(dags, days, strict=False)]
    site.colombia = [airflow.trigger("allocation_colombia", conf={"day": day}) for day in COLOMBIAN_DAYS]
    site.monthly = airflow.trigger("allocation_monthly", conf={"day": "2025-01-20"})
    site.etl = airflow.trigger("etl", logical_date="2024-03-15T00:00:00Z")
    site.down, site.garbled = airflow.trigger("down"), airflow.trigger("allocation_garbled")


def stored(site, asset, day):
    return query(site.warehouse, f"SELECT revision, status FROM days WHERE asset = '{asset}' AND day = '{day}'")


def notes(site, dag):
    """The day, the status and the number of new faults of each call to the notifier."""
    lines = map(str.split, (site.airflow.home / "notes.txt").read_text().splitlines())
    return sorted((day, status, int(faults)) for name, day, status, faults in lines if name == dag)


def events(site, dag):
    found = site.airflow.call("GET", f"/assets/events?source_dag_id={dag}")["asset_events"]
    return sorted((event["name"], event["partition_key"]) for event in found)


def states(airflow, run):
    return {name: task["state"] for name, task in airflow.tasks(run).items()}


def test_the_plugin_is_registered_once(site):
    assert [plugin["name"] for plugin in site.airflow.call("GET", "/plugins")["plugins"]].count("allocation") == 1


def test_a_scheduled_run_publishes_the_last_whole_day_despite_a_passing_fault(site):
    assert site.airflow.finish(site.scheduled) == "success"
    assert site.scheduled["partition_key"] == site.days[0]
    assert site.airflow.tasks(site.scheduled)["allocate"]["try_number"] == 2
    assert stored(site, "plant", site.days[0]) == [(1, "allocated")]


def test_a_backfill_runs_the_days_that_it_names_both_ends_included(site):
    assert [site.airflow.finish(run) for run in site.backfilled] == ["success", "success"]
    assert [site.airflow.output(run, "publish")["day"] for run in site.backfilled] == [site.days[2], site.days[1]]


def test_the_grid_tells_a_backup_day_from_a_normal_one(site):
    normal, backup = (states(site.airflow, run) for run in site.backfilled)
    assert (normal["allocated"], normal["backup"]) == ("success", "skipped")
    assert (backup["allocated"], backup["backup"]) == ("skipped", "success")


def test_a_held_day_is_stored_and_then_fails_with_its_reason_and_no_retry(site):
    assert site.airflow.finish(site.held) == "failed"
    publish = site.airflow.tasks(site.held)["publish"]
    assert (publish["state"], publish["try_number"]) == ("failed", 1)
    assert stored(site, "plant", site.days[3]) == [(1, "held")]
    findings = "ledger_findings JOIN ledger_revisions ON id = revision_id WHERE asset = 'plant'"
    ((reason,), *_) = query(site.warehouse, f"SELECT message FROM {findings} AND holds ORDER BY line")
    assert f"plant {site.days[3]} is held. {reason}" in site.airflow.log(site.held, "publish")


def test_the_notifier_hears_of_backup_and_held_days_only(site):
    assert [note[:2] for note in notes(site, PLANT)] == [(site.days[3], "held"), (site.days[1], "backup")]


def test_each_published_day_starts_a_run_downstream_and_a_held_day_none(site):
    published = sorted(site.days[:3])
    assert events(site, PLANT) == [(PLANT, day) for day in published]
    site.airflow.wait_for("three runs", lambda: len(site.airflow.runs("invoices", "asset_triggered")) == 3)
    assert sorted(run["partition_key"] for run in site.airflow.runs("invoices", "asset_triggered")) == published


def test_a_broken_asset_is_an_import_error_that_takes_no_other_dag_away(site):
    errors = site.airflow.wait_for("the import error", site.airflow.import_errors)
    assert list(errors) == [BROKEN]
    assert "asset.yml, line 30" in errors[BROKEN]
    assert "colour" in errors[BROKEN]
    dags = {dag["dag_id"] for dag in site.airflow.call("GET", "/dags?exclude_stale=true")["dags"]}
    assert {PLANT, DOUBTFUL, RESTATEMENT, "allocation_colombia"} <= dags


def test_the_command_line_gives_what_the_dag_gave(site, command):
    before = everything(site.warehouse)
    assert before["staged_batches"] == []
    plant = site.airflow.home / "dags" / "plant"
    status, output, _ = command("run", plant, "--from", site.days[3], "--warehouse", site.warehouse)
    assert (status, "0 new, 0 revised, 4 unchanged" in output) == (1, True)
    assert everything(site.warehouse) == before


def test_a_manual_run_takes_the_scheduled_day_and_a_cleared_task_runs_again(site):
    airflow, cleared = site.airflow, site.backfilled[0]
    edit_readings(airflow.home / "dags" / "plant", f"({site.days[2]},FT-101,).*", r"\1")
    manual = airflow.trigger(PLANT)
    airflow.clear(cleared, "validate")

    assert (airflow.finish(manual), airflow.finish(cleared)) == ("success", "success")
    report = airflow.output(manual, "publish")
    assert (report["day"], report["revision"]) == (site.days[0], 1)
    assert stored(site, "plant", site.days[2]) == [(2, "backup")]
    assert [states(airflow, cleared)[marker] for marker in ("allocated", "backup")] == ["skipped", "success"]
    assert query(site.warehouse, "SELECT * FROM staged_batches") == []


def test_the_colombian_readings_reach_postgresql_through_a_connection(site):
    airflow, books, runs = site.airflow, site.books, site.colombia
    expected = yaml.safe_load((COLOMBIA / "expected.yml").read_text())
    assert [airflow.finish(run) for run in runs] == ["success", "success"]

    assert [str(day) for (day,) in query(books, "SELECT day FROM days ORDER BY day")] == COLOMBIAN_DAYS
    for day in COLOMBIAN_DAYS:
        flows = dict(query(books, f"SELECT stream, reconciled FROM stream_flows WHERE day = '{day}'"))
        assert flows == pytest.approx(expected["days"][day]["reconciled"], rel=expected["rtol"])
    origins = query(books, "SELECT ran_from FROM ledger_runs")
    assert {text for (text,) in origins} == {f"Airflow DAG allocation_colombia, run {r['dag_run_id']}" for r in runs}
    assert site.books_password not in repr(everything(books))
    assert [path for path in airflow.home.rglob("*.log") if site.books_password in path.read_text()] == []


def test_a_month_with_one_phase_withheld_is_published_and_announced_and_fails_its_run(site):
    airflow, dag, run = site.airflow, "allocation_monthly", site.monthly
    assert airflow.finish(run) == "failed"
    ends = [states(airflow, run)[task] for task in ("publish", "allocated", "backup", "partial")]
    assert ends == ["success", "skipped", "skipped", "failed"]
    assert "monthly 2025-01-01 is partial. The water is not published" in airflow.log(run, "partial")
    figures = query(site.warehouse, "SELECT day, product, quantity FROM field_allocations WHERE asset = 'monthly'")
    assert figures == [("2025-01-01", "sales", 2950)]
    assert (events(site, dag), notes(site, dag)[0][:2]) == ([(dag, "2025-01-01")], ("2025-01-01", "partial"))


def test_the_data_check_runs_alone_in_another_dag(site):
    assert site.airflow.finish(site.etl) == "success"
    assert "FT-101 shows a negative flow of -50 t" in " ".join(site.airflow.output(site.etl, "check")["findings"])


def test_a_warehouse_that_is_down_is_retried_and_a_garbled_source_is_not(site):
    airflow, down, garbled = site.airflow, site.down, site.garbled
    assert (airflow.finish(down), airflow.finish(garbled)) == ("failed", "failed")
    assert [airflow.tasks(run)["extract"]["try_number"] for run in (down, garbled)] == [2, 1]
    assert "the other day" in airflow.log(garbled, "extract")
    assert "Cannot use the warehouse postgresql://ada@127.0.0.1" in airflow.log(down, "extract")
    assert [path for path in airflow.home.rglob("*.log") if PASSWORD in path.read_text()] == []


def test_a_run_waits_for_late_data_and_goes_on_to_backup_at_the_cut_off(site):
    airflow, dags = site.airflow, site.airflow.home / "dags"
    arrives, never = (airflow.trigger("allocation_late", conf={"day": day}) for day in site.days[:2])
    for run in (arrives, never):
        airflow.wait_for_state(run, "wait", "deferred")
        airflow.wait_for("the awaited meter's name", lambda run=run: "for FT-102" in airflow.log(run, "wait"))

    (reading,) = (row for row in (dags / "amended" / "readings.csv").open() if f"{site.days[0]},FT-102" in row)
    edit_readings(dags / "late", r"\Z", reading)
    airflow.wait_for_state(arrives, "wait", "success")
    assert states(airflow, never)["extract"] is None

    (dags / "next").write_text("1")
    (dags / "next").replace(dags / "cut_off")
    assert (airflow.finish(arrives), airflow.finish(never)) == ("success", "success")
    assert [stored(site, "late", day) for day in site.days[:2]] == [[(1, "allocated")], [(1, "backup")]]


def published(site, day):
    fields = "SELECT field, product, quantity FROM field_allocations WHERE asset = 'doubtful'"
    return query(site.warehouse, f"{fields} AND day = '{day}'")


def test_an_administrator_who_is_not_among_the_approvers_is_refused(site):
    airflow, run = site.airflow, site.doubtful[0]
    airflow.question(run, "publish")
    body = {"chosen_options": ["Approve revision 1"], "params_input": {"reason": "It looks right"}}
    stranger = airflow.authorisation(username="engineer", password=airflow.password)
    answer = airflow.client.patch(airflow.question_path(run, "publish"), json=body, headers=stranger)
    assert (answer.status_code, "is not a respondent" in answer.text) == (403, True)
    assert airflow.question(run, "publish")["response_received"] is False


def test_an_approval_needs_a_reason_publishes_what_was_shown_and_records_who_gave_it(site):
    airflow, run, day = site.airflow, site.doubtful[0], site.days[0]
    question = airflow.question(run, "publish")
    assert (question["subject"], question["options"]) == (f"doubtful {day} is held", ["Approve revision 1", "Reject"])
    assert [user["id"] for user in question["assigned_users"]] == ["accountant"]
    assert (day, "held") in [note[:2] for note in notes(site, DOUBTFUL)]
    airflow.answer(run, "publish", "Approve revision 1", reason=" ")
    assert airflow.question(run, "publish")["response_received"] is False
    assert (published(site, day), events(site, DOUBTFUL)) == ([], [])

    airflow.answer(run, "publish", "Approve revision 1", reason="Agreed with the partners")
    assert airflow.finish(run) == "success"
    assert (stored(site, "doubtful", day), states(airflow, run)["backup"]) == ([(2, "backup")], "success")
    assert len(published(site, day)) == 4
    for field, product, quantity in published(site, day):
        assert f"| {product} | {field} | {quantity:,.3f} |" in question["body"].replace("\\", "")
    record = query(site.warehouse, "SELECT approved_by, approval_reason FROM revisions WHERE approved_by IS NOT NULL")
    assert record == [("accountant", "Agreed with the partners")]
    assert events(site, DOUBTFUL) == [(DOUBTFUL, day)]


def test_an_approval_of_figures_that_have_since_changed_is_refused(site, command):
    airflow, run, day = site.airflow, site.doubtful[2], site.days[2]
    airflow.question(run, "publish")
    folder = airflow.home / "dags" / "doubtful"
    edit_readings(folder, f"({day},FT-101),.*", r"\1,1210")
    assert command("run", folder, "--from", day, "--to", day, "--warehouse", site.warehouse)[0] == 1

    airflow.answer(run, "publish", "Approve revision 1", reason="Seen before the change")
    assert airflow.finish(run) == "failed"
    assert "its latest revision is 2, not 1" in airflow.log(run, "publish")

    airflow.clear(run, "publish")  # Airflow then shows the first question again
    airflow.answer(run, "publish", "Approve revision 1", reason="Seen before the change")
    assert airflow.finish(run) == "failed"
    assert "the page showed an earlier revision" in airflow.log(run, "publish")
    assert (stored(site, "doubtful", day), published(site, day)) == ([(2, "held")], [])


def test_a_day_stays_held_and_its_run_fails_if_it_is_rejected_unanswered_or_unusable(site):
    site.airflow.answer(site.doubtful[1], "publish", "Reject", reason="Wait for the meter")
    for n, why in ((1, "rejected it. Wait for the meter"), (3, "nobody answered in time"), (4, "is held")):
        assert site.airflow.finish(site.doubtful[n]) == "failed"
        publish = site.airflow.tasks(site.doubtful[n])["publish"]
        assert publish["try_number"] <= publish["max_tries"]  # it had retries left
        assert why in site.airflow.log(site.doubtful[n], "publish")
        assert (stored(site, "doubtful", site.days[n]), published(site, site.days[n])) == ([(1, "held")], [])


def test_restatement_runs_the_changed_days_again_in_batches(site, command):
    airflow, days, folder = site.airflow, site.days, site.airflow.home / "dags" / "amended"
    run_all = "run", folder, "--from", days[-1], "--to", days[0], "--warehouse", site.warehouse
    assert command(*run_all)[0] == 0
    edit_readings(folder, f"((?:{days[4]}|{days[3]}),FT-102,).*", r"\1")
    edit_readings(folder, f"({days[1]},FT-101),.*", r"\1,1210")
    edit_readings(folder, f"({days[0]},.*,).*", r"\1")

    run = airflow.trigger(RESTATEMENT)
    assert airflow.finish(run) == "failed"
    assert f"{days[0]} is held" in airflow.log(run, "review")
    batches = airflow.output(run, "find")
    assert (len(batches), batches[0][:2], batches[1]) == (2, [days[4], days[3]], [days[1], days[0]])
    now = {0: (2, "held"), 1: (2, "allocated"), 3: (2, "backup"), 4: (2, "backup"), 5: (1, "allocated")}
    assert {n: stored(site, "amended", days[n])[0] for n in now} == now
    revised = query(
        site.warehouse, "SELECT day FROM days WHERE asset = 'amended' AND revision = 2 AND status != 'held'"
    )
    assert events(site, RESTATEMENT) == [("allocation_amended", day) for (day,) in sorted(revised)]
    told = notes(site, RESTATEMENT)
    assert told[:2] == [(days[4], "backup", 1), (days[3], "backup", 0)]  # the failed meter is news once
    assert told[-1][:2] == (days[0], "held")

    assert "0 new, 0 revised, 7 unchanged" in command(*run_all)[1]
    again = airflow.trigger(RESTATEMENT)
    assert (airflow.finish(again), airflow.output(again, "find"), notes(site, RESTATEMENT)) == ("success", [], told)


def test_restatement_runs_the_days_since_its_start_that_an_early_backfill_left_behind(site, command):
    airflow, days, dag = site.airflow, site.days, "allocation_gappy.restatement"
    folder = airflow.home / "dags" / "gappy"
    assert command("run", folder, "--from", days[2], "--to", days[1], "--warehouse", site.warehouse)[0] == 0

    run = airflow.trigger(dag)
    assert airflow.finish(run) == "success"
    # Not the day before its start, the day with no readings, or the last day, which the daily DAG has yet to run.
    reasons = query(site.warehouse, "SELECT day, reason FROM revisions WHERE asset = 'gappy' ORDER BY day")
    assert [day for day, _ in reasons] == [days[5], days[3], days[2], days[1]]
    assert [day for day, reason in reasons if reason == "The day had been missed."] == [days[5], days[3]]
    assert events(site, dag) == [("allocation_gappy", days[5]), ("allocation_gappy", days[3])]
    assert f"have no readings: 1, from {days[4]}" in airflow.log(run, "find")


def test_the_simple_auth_manager_guards_the_page(site):
    page = f"{site.airflow.url}/allocation/dags/{PLANT}/"
    assert site.airflow.client.get(page, headers={"Authorization": ""}).status_code == 401
    assert f"to {site.days[0]}" in site.airflow.client.get(page).text
