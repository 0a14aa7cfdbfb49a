"""Sources and warehouses behind Airflow's connections, on real servers."""

import json
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

from allocation.errors import SourceError, WarehouseError
from allocation.sources import read_measurements
from allocation_airflow.retries import is_passing
from allocation_airflow.source_connections import AirflowConnections
from allocation_airflow.warehouse_connection import open_warehouse
from tests.servers import mariadb, pgbouncer
from tests.sources.plant import DAY, values, write
from tests.warehouse.samples import query

HISTORY = "SELECT day, tag, value FROM history"
ONE_READING = "SELECT '2024-03-15' AS day, 'FT-101' AS tag, {} AS value"


@pytest.fixture
def connect(monkeypatch):
    """Define the connection `pi` to a PostgreSQL URL, with these extras."""

    def define(url, **extra):
        url = sa.make_url(url)
        server = {"host": url.host, "port": url.port, "schema": url.database}
        account = {"login": url.username, "password": url.password}
        monkeypatch.setenv(
            "AIRFLOW_CONN_PI", json.dumps({"conn_type": "postgres", "extra": extra, **server, **account})
        )

    return define


def read(folder, text=HISTORY, **database):
    asset = write(folder, source={"query": text, **(database or {"connection": "pi"})})
    return values(read_measurements(asset, DAY, DAY, AirflowConnections()))[DAY, "FT-101"]


@pytest.mark.parametrize(
    "extra",
    [
        {"options": "-c search_path=fiscal"},
        {"options": "-c search_path=fiscal", "cursor": "dictcursor", "sqlalchemy_scheme": "postgresql+psycopg2"},
        {"sqlalchemy_query": {"options": "-c search_path=fiscal"}},
    ],
)
def test_a_query_reads_the_table_on_its_connection_s_search_path(tmp_path, postgres_url, connect, extra):
    query(postgres_url, "CREATE SCHEMA fiscal")
    for schema, value in (("public", 1), ("fiscal", 2)):
        query(postgres_url, f"CREATE TABLE {schema}.history AS {ONE_READING.format(value)}")
    connect(postgres_url, **extra)
    assert read(tmp_path) == 2


def test_a_connection_that_asks_for_a_verified_server_gets_one_or_none(tmp_path, postgres_url, connect):
    trustme = pytest.importorskip("trustme")
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ours.pem")
    stranger.cert_pem.write_to_path(tmp_path / "theirs.pem")
    uses = [lambda: read(tmp_path, ONE_READING.format(7)), lambda: open_warehouse(None, "pi").check()]

    with pgbouncer(postgres_url, authority.issue_cert("127.0.0.1")) as secure, pgbouncer(postgres_url) as plain:
        connect(secure, sslmode="verify-full", sslrootcert=str(tmp_path / "ours.pem"))
        assert [use() for use in uses] == [7, None]
        for url, root, cause in ((secure, "theirs.pem", "verify failed"), (plain, "ours.pem", "does not support SSL")):
            connect(url, sslmode="verify-full", sslrootcert=str(tmp_path / root))
            for use in uses:
                with pytest.raises((SourceError, WarehouseError), match=cause):
                    use()


def test_an_extra_that_the_hook_refuses_is_not_dropped(tmp_path, postgres_url, connect):
    connect(postgres_url, ssl_mode="require")
    with pytest.raises(SourceError, match="ssl_mode"):
        read(tmp_path, ONE_READING.format(7))


def test_a_warehouse_behind_a_connection_can_name_its_schema(postgres_url, connect):
    query(postgres_url, "CREATE SCHEMA books")
    connect(postgres_url)
    with open_warehouse(None, "pi", "books").transaction():
        pass
    assert query(postgres_url, "SELECT * FROM books.days") == []


@pytest.mark.parametrize(
    "written",
    [
        "sqlite://{folder}/data/Books.db",
        "sqlite:///{folder}/data/Books.db",
        "sqlite://data/Books.db?mode=rw",
        "sqlite://data/Books.db",
        '{{"conn_type": "sqlite", "host": "data/Books.db"}}',
        '{{"conn_type": "sqlite", "host": "{folder}/data/Books.db"}}',
    ],
)
@pytest.mark.filterwarnings("ignore:Query string argument")
def test_a_sqlite_connection_is_read_as_its_provider_documents_it(tmp_path, monkeypatch, written):
    pytest.importorskip("airflow.providers.sqlite")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AIRFLOW_CONN_PI", written.format(folder=tmp_path))
    (tmp_path / "data").mkdir()
    with closing(sqlite3.connect(tmp_path / "data" / "Books.db")) as database:
        database.execute(f"CREATE TABLE history AS {ONE_READING.format(7)}")

    assert read(tmp_path) == 7
    with open_warehouse(None, "pi").transaction():
        pass
    assert query(f"sqlite:///{tmp_path}/data/Books.db", "SELECT COUNT(*) FROM days") == [(0,)]


@pytest.mark.parametrize(("written", "cause"), [("sqlite://data/a.db?mode=ro", "mode=ro"), ("sqlite://", "of a file")])
def test_a_sqlite_connection_that_can_keep_nothing_is_no_warehouse(monkeypatch, written, cause):
    monkeypatch.setenv("AIRFLOW_CONN_PI", written)
    with pytest.raises(WarehouseError, match=cause):
        open_warehouse(None, "pi")


def test_a_mistake_in_a_mysql_query_is_not_retried_and_a_lost_server_is(tmp_path):
    with mariadb() as url:
        assert read(tmp_path, ONE_READING.format(7), url=url) == 7
        with pytest.raises(SourceError, match="Unknown column 'absent'") as mistake:
            read(tmp_path, ONE_READING.format("absent"), url=url)
        with pytest.raises(SourceError) as lost:
            read(tmp_path, "KILL CONNECTION_ID()", url=url)
    assert (is_passing(mistake.value), is_passing(lost.value)) == (False, True)
