import multiprocessing
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from allocation.errors import WarehouseError
from allocation.warehouse import Warehouse, schema, tables
from tests.warehouse.samples import DAY, HOLD, engine, everything, query, result, store


def test_the_migrations_make_the_tables_that_the_queries_expect(warehouse_url):
    with Warehouse(warehouse_url).transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, tables.metadata) == []
        for table in tables.metadata.tables.values():
            assert [column["name"] for column in sa.inspect(connection).get_columns(table.name)] == table.c.keys()


def test_every_migration_is_listed():
    scripts = ScriptDirectory(str(Path(schema.__file__).with_name("migrations")))
    assert tuple(script.revision for script in scripts.walk_revisions())[::-1] == schema.VERSIONS


def test_a_warehouse_from_a_newer_release_is_refused(warehouse_url):
    store(warehouse_url, result())
    query(warehouse_url, "UPDATE ledger_schema SET version_num = '9999'")
    before = everything(warehouse_url)
    for use in (Warehouse(warehouse_url).check, lambda: store(warehouse_url, result(alpha=1.0))):
        with pytest.raises(WarehouseError, match=r"newer release.*9999.*Upgrade"):
            use()
    assert everything(warehouse_url) == before


def test_another_application_may_share_the_database(warehouse_url):
    query(warehouse_url, "CREATE TABLE alembic_version AS SELECT 'abc123' AS version_num")
    assert store(warehouse_url, result())[0].changed
    assert query(warehouse_url, "SELECT * FROM alembic_version") == [("abc123",)]


def test_a_clash_with_a_table_is_named_and_nothing_is_created(warehouse_url):
    query(warehouse_url, "CREATE TABLE findings (note TEXT)")
    with pytest.raises(WarehouseError, match=r"findings.* already exists"):
        store(warehouse_url, result())
    assert everything(warehouse_url) == {"findings": []}


def _store_at_once(url, barrier, number):
    barrier.wait(120)
    store(url, result(), result(DAY + timedelta(days=1), alpha=float(number)))


def test_eight_processes_may_start_on_a_new_warehouse_at_once(warehouse_url):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.warehouse.samples", "alembic.command", "psycopg", "pytest"])
    barrier = context.Barrier(8)
    processes = [context.Process(target=_store_at_once, args=(warehouse_url, barrier, n)) for n in range(8)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(300)
        process.kill()
    assert [process.exitcode for process in processes] == [0] * 8
    revisions = query(warehouse_url, "SELECT revision FROM ledger_revisions ORDER BY day, revision")
    assert [number for (number,) in revisions] == [1, *range(1, 9)]
    assert query(warehouse_url, "SELECT COUNT(*) FROM ledger_field_allocations") == [(2 * 9,)]


def test_a_warehouse_of_the_first_schema_still_works(warehouse_url):
    """The dumps hold a day that was published and then held, and a backup day. Never make them again."""
    dialect = engine(warehouse_url).dialect.name
    dump = (Path(__file__).parent / "dumps" / f"0001_{dialect}.sql").read_text(encoding="utf-8")
    with closing(engine(warehouse_url).raw_connection()) as connection:
        driver = connection.driver_connection
        (driver.executescript if isinstance(driver, sqlite3.Connection) else driver.execute)(dump)
        driver.commit()

    later = DAY + timedelta(days=1)
    outcomes = store(warehouse_url, result(alpha=99.0, findings=(HOLD,)), result(later, backup=True))
    assert [(o.status, o.revision, o.changed) for o in outcomes] == [("held", 2, False), ("backup", 1, False)]
    assert query(warehouse_url, "SELECT version_num FROM ledger_schema") == [(schema.VERSIONS[-1],)]
    store(warehouse_url, result(later, alpha=7.0))
    alpha = "SELECT revision, CAST(quantity AS FLOAT) FROM field_allocations WHERE field = 'Alpha' ORDER BY day"
    assert query(warehouse_url, alpha) == [(1, 60.1), (2, 7.0)]


def test_readers_keep_their_grants_through_an_upgrade(postgres_url):
    with engine(postgres_url).begin() as connection:
        schema.upgrade(connection, "0001")
    query(postgres_url, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO pg_monitor WITH GRANT OPTION")
    query(postgres_url, "GRANT SELECT ON corrections TO PUBLIC")
    grants = (
        "SELECT table_name, grantee, is_grantable FROM information_schema.table_privileges "
        "WHERE table_schema = 'public' AND grantee IN ('pg_monitor', 'PUBLIC') ORDER BY 1, 2"
    )
    before = query(postgres_url, grants)
    assert {("field_stocks", "pg_monitor", "YES"), ("corrections", "PUBLIC", "NO")} < set(before)
    store(postgres_url, result())
    assert query(postgres_url, grants) == before
