"""Whatever befalls a run, each day is whole or absent, no revision is doubled, and a retry completes it."""

import os
import secrets
import signal
import socket
import sqlite3
from contextlib import suppress
from datetime import date
from itertools import count
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from allocation import pipeline
from allocation.asset import load_asset
from allocation.cli.commands.init import init
from allocation.errors import WarehouseError
from allocation_airflow.retries import is_passing
from tests.conftest import new_database
from tests.resilience.runs import FORKS, before_step, exit_codes, publish, publish_and_die, run_with_others, views
from tests.warehouse.samples import engine, everything, query

FIRST, LAST = date(2025, 1, 6), date(2025, 1, 7)
RANGE = "--from", FIRST, "--to", LAST
REVISIONS = "SELECT revision FROM ledger_revisions ORDER BY day, revision"


@pytest.fixture(scope="module")
def plants(tmp_path_factory):
    """The starter asset, and the same with another reading on both days, each with its two days ready to publish."""
    made = []
    for changed in (False, True):
        folder = tmp_path_factory.mktemp("assets") / "plant"
        init(folder)
        rows = (folder / "readings.csv").read_text().splitlines()
        for n, row in enumerate(rows):
            if changed and row.startswith((f"{FIRST},FT-101,", f"{LAST},FT-101,")):
                rows[n] = f"{row.rpartition(',')[0]},{float(row.rpartition(',')[2]) + 5}"
        (folder / "readings.csv").write_text("\n".join(rows))
        batch = pipeline.validate(pipeline.extract(load_asset(folder), FIRST, LAST))
        made.append(SimpleNamespace(folder=folder, batch=batch))
    return made


@pytest.fixture
def undisturbed(warehouse_url, tmp_path, request):
    """Gives the views after some batches have been published in peace, on the same kind of database."""

    def after(*batches):
        if warehouse_url.startswith("sqlite"):
            return _views_after(batches, f"sqlite:///{tmp_path / 'undisturbed.db'}")
        with new_database(request.getfixturevalue("postgres_server")) as url:
            return _views_after(batches, url)

    return after


def _views_after(batches, url):
    for batch in batches:
        publish(batch, url)
    return views(url)


def sizes(url):
    """The ledger is append-only, so any change to it is a change in these."""
    with engine(url).connect() as connection:
        tables = sa.inspect(connection).get_table_names()
        return {table: connection.exec_driver_sql(f"SELECT COUNT(*) FROM {table}").scalar() for table in tables}


def killed_at(step, batch, url):
    (code,) = exit_codes(FORKS.Process(target=publish_and_die, args=(batch, url, step)))
    assert code in (0, -signal.SIGKILL)
    return code != 0


@pytest.mark.slow
def test_a_first_run_that_is_killed_leaves_no_half_made_warehouse(plants, warehouse_url, undisturbed):
    batch = plants[0].batch
    for step in count(0, 7):
        if not killed_at(step, batch, warehouse_url):
            break
        assert sizes(warehouse_url) == {}, step
    assert step > 50
    assert views(warehouse_url) == undisturbed(batch)


@pytest.mark.slow
def test_a_restatement_that_is_killed_at_any_statement_leaves_the_days_as_they_were(plants, warehouse_url, undisturbed):
    old, new = (plant.batch for plant in plants)
    publish(old, warehouse_url)
    before = sizes(warehouse_url)
    for step in count():
        if not killed_at(step, new, warehouse_url):
            break
        assert sizes(warehouse_url) == before, step
    assert step > 15
    assert query(warehouse_url, REVISIONS) == [(1,), (2,)] * 2
    assert views(warehouse_url) == undisturbed(old, new)


def test_a_run_that_is_killed_just_after_its_commit_is_not_doubled_by_the_retry(plants, warehouse_url, command):
    assert killed_at(None, plants[0].batch, warehouse_url)
    before = everything(warehouse_url)
    assert command("run", plants[0].folder, *RANGE, "--warehouse", warehouse_url)[0] == 0
    assert everything(warehouse_url) == before
    assert query(warehouse_url, REVISIONS) == [(1,), (1,)]


def drop(connection, how=socket.SHUT_RDWR):
    """SQLite has no socket to cut, so its connection is closed under the run."""
    if isinstance(connection, sqlite3.Connection):
        connection.close()
    else:
        with socket.socket(fileno=os.dup(connection.fileno())) as line:
            line.shutdown(how)


@pytest.mark.slow
def test_a_connection_that_drops_at_any_statement_loses_nothing(plants, warehouse_url, undisturbed):
    old, new = (plant.batch for plant in plants)
    publish(old, warehouse_url)
    before = sizes(warehouse_url)
    for step in count():
        try:
            with before_step(step, drop):
                publish(new, warehouse_url)
            break
        except WarehouseError as error:
            fault = error
        assert "Cannot use the warehouse" in str(fault)
        assert warehouse_url.startswith("sqlite") or is_passing(fault), step  # so Airflow tries again
        assert sizes(warehouse_url) == before, step
    assert step > 15
    assert views(warehouse_url) == undisturbed(old, new)


def test_a_commit_whose_answer_is_lost_is_not_doubled_by_the_retry(plants, postgres_url):
    def deafen(connection):
        drop(connection.connection.driver_connection, socket.SHUT_RD)

    sa.event.listen(sa.Engine, "commit", deafen)
    try:
        with suppress(WarehouseError):  # the answer may still be in time
            publish(plants[0].batch, postgres_url)
    finally:
        sa.event.remove(sa.Engine, "commit", deafen)
    assert [(o.revision, o.changed) for _, o in publish(plants[0].batch, postgres_url)] == [(1, False)] * 2


def test_the_command_line_explains_a_dropped_connection_and_a_retry_completes(plants, warehouse_url, command):
    password = secrets.token_hex(8)
    url = sa.make_url(warehouse_url)
    if url.host:  # a server that trusts its clients takes any password
        password = url.password or password
        url = url.set(password=password)
    run = "run", plants[0].folder, *RANGE, "--warehouse", url.render_as_string(hide_password=False)
    with before_step(40, drop):
        status, output, errors = command(*run)
    assert (status, "Cannot use the warehouse" in errors, "Traceback" in errors) == (2, True, False)
    assert sizes(warehouse_url) == {}

    status, *more = command(*run)
    assert (status, query(warehouse_url, REVISIONS)) == (0, [(1,), (1,)])
    assert password not in repr([output, errors, more, everything(warehouse_url)])


@pytest.mark.slow
def test_eight_processes_that_run_the_same_days_make_one_revision(plants, warehouse_url, undisturbed):
    for plant in plants:  # first on a warehouse that does not exist, then as a restatement
        arguments = FORKS.Barrier(8), plant.folder, *RANGE, "--warehouse", warehouse_url
        assert exit_codes(*(FORKS.Process(target=run_with_others, args=arguments) for _ in range(8))) == [0] * 8
    assert query(warehouse_url, REVISIONS) == [(1,), (2,)] * 2
    assert sizes(warehouse_url)["ledger_runs"] == 2
    assert views(warehouse_url) == undisturbed(*(plant.batch for plant in plants))


def test_a_warehouse_from_a_newer_release_is_refused_and_not_retried(plants, warehouse_url, command):
    publish(plants[0].batch, warehouse_url)
    query(warehouse_url, "UPDATE ledger_schema SET version_num = '9999'")
    before = everything(warehouse_url)
    status, _, errors = command("run", plants[1].folder, "--warehouse", warehouse_url)
    assert (status, "newer release" in errors, "Upgrade airflow-allocation" in errors) == (2, True, True)
    with pytest.raises(WarehouseError, match="newer release") as raised:
        publish(plants[1].batch, warehouse_url)
    assert not is_passing(raised.value)
    assert everything(warehouse_url) == before
