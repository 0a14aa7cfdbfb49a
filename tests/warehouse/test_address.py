import socket
import traceback

import pytest
import sqlalchemy as sa

from allocation.errors import WarehouseError
from allocation.warehouse import Warehouse
from tests.warehouse.samples import everything, query, result, store


def test_the_flag_comes_before_the_environment_and_that_before_the_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert str(Warehouse()) == f"sqlite:///{tmp_path}/allocation.db"
    monkeypatch.setenv("ALLOCATION_WAREHOUSE", "sqlite:///environment.db")
    assert str(Warehouse()) == f"sqlite:///{tmp_path}/environment.db"
    assert str(Warehouse("sqlite:///flag.db")) == f"sqlite:///{tmp_path}/flag.db"


def test_checking_creates_nothing(warehouse_url, tmp_path):
    Warehouse(warehouse_url).check()
    assert list(tmp_path.iterdir()) == []
    assert everything(warehouse_url) == {}


@pytest.mark.parametrize("scheme", ["postgresql", "postgres", "postgresql+psycopg2"])
def test_any_spelling_of_postgresql_works(postgres_url, scheme):
    store(scheme + postgres_url[postgres_url.index("://") :], result())
    assert query(postgres_url, "SELECT status FROM days") == [("allocated",)]


def test_the_password_is_neither_shown_nor_stored(postgres_url):
    url = sa.make_url(postgres_url)
    password = url.password or "hunter2"  # a server that trusts its clients takes any
    given = url.set(password=password, query={"password": password}).render_as_string(hide_password=False)
    store(given, result())
    assert str(Warehouse(given)) == f"postgresql://{url.username}@{url.host}:{url.port}/{url.database}"
    assert password not in repr(everything(postgres_url))


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("", "cannot be read"),
        ("allocation.db", "cannot be read"),
        ("postgresql:/ada:hunter2@127.0.0.1/x", "cannot be read"),
        ("postgresql://ada:hunter2/x", "cannot be read"),
        ("postgresql://ada:x@hunter2@127.0.0.1:PORT/x", "write @ as %40"),
        ("postgresql://ada:hunter2@127.0.0.1:PORT/x", "ada@127.0.0.1:.*refused"),
        ("postgresql://ada@127.0.0.1:PORT/x?password=hunter2", "refused"),
        ("postgresql://ada:hunter2@127.0.0.1:PORT/x?colour=red", "colour"),
        ("mysql://ada:hunter2@127.0.0.1:PORT/x", "SQLite or PostgreSQL"),
        ("sqlite://", "path of a file"),
        ("sqlite://allocation.db", "three slashes"),
        ("sqlite:///absent/allocation.db", "no folder .*absent"),
        ("sqlite:///.", "unable to open"),
        ("sqlite:///notes.txt", "notes.txt: file is not a database"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(url, cause, tmp_path, monkeypatch):
    pytest.importorskip("psycopg")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("These are notes, and no database at all.")
    with socket.socket() as closed:  # bound but not listening, so nothing else can answer there
        closed.bind(("127.0.0.1", 0))
        url = url.replace("PORT", str(closed.getsockname()[1]))
        with pytest.raises(WarehouseError, match=cause) as raised:
            Warehouse(url).check()
    assert "hunter2" not in "".join(traceback.format_exception(raised.value))
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
