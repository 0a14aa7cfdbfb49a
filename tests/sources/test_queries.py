"""What a query's text and its database's URL may hold."""

import socket
import traceback

import pytest
import sqlalchemy as sa

from allocation.errors import SourceError
from allocation.sources import read_measurements
from tests.sources.plant import DAY, values, write

ONE_READING = "SELECT DATE '2024-03-15' AS day, 'FT-101' AS tag, 7 AS value"


def read(folder, query, url):
    return values(read_measurements(write(folder, source={"query": query, "url": url}), DAY, DAY))


def test_a_parameter_may_be_cast_in_the_manner_of_postgresql(tmp_path, postgres_url):
    query = "SELECT d::date AS day, 'FT-101' AS tag, EXTRACT(day FROM d) AS value "
    query += "FROM generate_series(:start::date, :last_day::timestamp, '1 day') AS d WHERE d <= :end::date"
    assert read(tmp_path, query, postgres_url) == {(DAY, "FT-101"): 15}


@pytest.mark.parametrize("password", ["hunter@two2", "hunter@two2/x", "hunter@x/two2", "hunter@x?two2", "x@y:two2"])
@pytest.mark.parametrize("written", ["${URL}", "postgresql://ada:${PASSWORD}@127.0.0.1:${PORT}/history"])
def test_no_part_of_a_password_with_an_at_sign_is_shown(tmp_path, monkeypatch, written, password):
    pytest.importorskip("psycopg")
    with socket.socket() as closed:  # bound but not listening, so nothing else can answer there
        closed.bind(("127.0.0.1", 0))
        port = str(closed.getsockname()[1])
        for name, value in {"URL": f"postgresql://ada:{password}@127.0.0.1:{port}/history", "PORT": port}.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("PASSWORD", password)
        with pytest.raises(SourceError, match="write @ as %40" if written == "${URL}" else "refused") as raised:
            read(tmp_path, ONE_READING, written)
    shown = "".join(traceback.format_exception(raised.value))
    assert ("hunter" in shown, "two2" in shown) == (False, False)


def test_an_at_sign_in_an_option_is_no_part_of_the_password(tmp_path, postgres_url):
    url = sa.make_url(postgres_url)
    url = url.set(password=url.password or "any").render_as_string(hide_password=False)
    assert read(tmp_path, ONE_READING, f"{url}?application_name=ada@office") == {(DAY, "FT-101"): 7}


def test_both_hours_count_when_the_servers_clocks_go_back(tmp_path, postgres_url):
    query = "SELECT at AS time, 'FT-101' AS tag, 10 AS value "
    query += "FROM generate_series(timestamptz '2024-10-27 00:00Z', '2024-10-27 23:00Z', '1 hour') AS at"
    asset = write(tmp_path, source={"query": query, "url": f"{postgres_url}?options=-ctimezone=Europe/Oslo"})
    assert list(values(read_measurements(asset, None, None)).values()) == [240]
