"""A warehouse in a database that others use too, and behind a pooler."""

import pytest

from allocation.errors import WarehouseError
from allocation.warehouse import Warehouse, schema
from tests.servers import pgbouncer
from tests.sources.plant import daily, write
from tests.warehouse.samples import engine, everything, query, result, store


def test_tables_of_someone_else_are_named_before_the_sources_are_read(warehouse_url, tmp_path, command):
    query(warehouse_url, "CREATE TABLE Days (note TEXT)")
    query(warehouse_url, "CREATE VIEW findings AS SELECT note FROM Days")
    write(tmp_path)  # it has no readings, so reading them would be another error
    status, _, error = command("run", tmp_path, "--warehouse", warehouse_url)
    assert status == 2
    assert "needs the name 'days' and the name 'findings'" in " ".join(error.split())
    assert list(everything(warehouse_url).values()) == [[]]


@pytest.mark.parametrize("version", schema.VERSIONS)
def test_a_ledger_of_any_version_is_not_taken_for_tables_of_someone_else(warehouse_url, version):
    with engine(warehouse_url).begin() as connection:
        schema.upgrade(connection, version)
    query(warehouse_url, "CREATE TABLE invoices (note TEXT)")
    Warehouse(warehouse_url).check()
    assert store(warehouse_url, result())[0].changed


def test_a_view_of_the_user_s_that_an_upgrade_would_meet_is_named(warehouse_url):
    with engine(warehouse_url).begin() as connection:
        schema.upgrade(connection, "0001")
    query(warehouse_url, "CREATE VIEW incidents AS SELECT asset FROM findings")
    with pytest.raises(WarehouseError, match=r"needs the name 'incidents', and .* Rename yours"):
        Warehouse(warehouse_url).check()


def test_a_ledger_further_along_the_search_path_is_refused_until_a_schema_is_named(postgres_url):
    store(postgres_url, result(alpha=1.0))
    query(postgres_url, "CREATE SCHEMA trial")
    url = f"{postgres_url}?options=-csearch_path%3Dtrial,public"
    for use in (Warehouse(url).check, Warehouse(url).exists, lambda: store(url, result(alpha=2.0))):
        with pytest.raises(WarehouseError, match=r"'trial', which has no ledger.*'public', which has one.*\?schema="):
            use()

    assert store(f"{url}&schema=trial", result(alpha=2.0))[0].revision == 1
    assert store(f"{url}&schema=public", result(alpha=3.0))[0].revision == 2
    alpha = "SELECT quantity FROM {}.field_allocations WHERE field = 'Alpha'"
    assert [query(postgres_url, alpha.format(name)) for name in ("trial", "public")] == [[(2,)], [(3,)]]


def test_a_schema_s_name_is_text(postgres_url):
    query(postgres_url, 'CREATE SCHEMA "Åsgard, ""B""; x"')
    query(postgres_url, "CREATE TABLE days (note TEXT)")
    warehouse = Warehouse(postgres_url, schema_name='Åsgard, "B"; x')
    with warehouse.transaction():
        pass
    with warehouse.snapshot() as connection:
        assert connection.exec_driver_sql("SELECT revision FROM days").all() == []
        assert connection.exec_driver_sql("SHOW transaction_isolation").scalar() == "repeatable read"
    assert everything(postgres_url) == {"days": []}


def test_a_schema_that_cannot_be_used_is_explained(postgres_url, tmp_path):
    for url, name, cause in [
        (f"{postgres_url}?schema=absent", None, r"\?schema=absent: the schema 'absent' does not exist"),
        (f"{postgres_url}?options=-csearch_path%3Dabsent", None, "no schema on its search_path exists"),
        (f"{postgres_url}?schema=one", "other", "the schemas one and other"),
        (f"sqlite:///{tmp_path}/books.db", "books", "SQLite, which has no schemas"),
    ]:
        with pytest.raises(WarehouseError, match=cause):
            Warehouse(url, schema_name=name).check()


def test_a_user_who_may_not_create_tables_is_told_so(postgres_url):
    query(postgres_url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    with pytest.raises(WarehouseError, match="may not create tables in the schema 'public'"):
        Warehouse(f"{postgres_url}?options=-crole%3Dpg_read_all_data").check()


def test_runs_follow_one_another_through_pgbouncer_and_leave_its_session_as_it_was(postgres_url, tmp_path, command):
    query(postgres_url, "CREATE SCHEMA books")
    with pgbouncer(postgres_url) as pooled:
        for flow in (200, 201, 202):
            write(tmp_path, daily(*[(flow + n, 300 - n, 500) for n in range(8)]))
            assert command("run", tmp_path, "--warehouse", f"{pooled}?schema=books")[::2] == (0, "")
        session = query(pooled, "SELECT current_schema(), (SELECT COUNT(*) FROM pg_prepared_statements)")
    assert session == [("public", 0)]
    assert query(postgres_url, "SELECT revision FROM books.days") == [(3,)] * 8
