"""Sources through Airflow's connections, and the operator that checks data alone."""

import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from airflow.sdk import ObjectStoragePath
from airflow.sdk.exceptions import AirflowFailException
from airflow.sdk.io import attach
from fsspec.implementations.memory import MemoryFileSystem

from allocation.errors import SourceError
from allocation.sources import read_measurements
from allocation_airflow import DataCheckOperator
from allocation_airflow.source_connections import AirflowConnections
from tests.sources.plant import DAY, daily, values, write


def test_a_query_runs_on_an_airflow_connection(tmp_path, postgres_url, monkeypatch):
    url = sa.make_url(postgres_url)
    server = {"host": url.host, "port": url.port, "schema": url.database, "login": url.username}
    monkeypatch.setenv("AIRFLOW_CONN_PI", json.dumps({"conn_type": "postgres", "password": url.password, **server}))
    query = "SELECT CAST(d AS date) AS day, 'FT-101' AS tag, EXTRACT(day FROM d) AS value "
    query += "FROM generate_series(CAST(:start AS timestamp), CAST(:end AS timestamp), '1 day') AS d"
    asset = write(tmp_path, source={"query": query, "connection": "pi"})
    assert values(read_measurements(asset, DAY, DAY, AirflowConnections())) == {(DAY, "FT-101"): 15}


def test_a_connection_that_is_not_there_is_named(tmp_path):
    asset = write(tmp_path, source={"query": "SELECT 1", "connection": "absent"})
    with pytest.raises(SourceError, match=r"cannot reach its database: .*absent"):
        read_measurements(asset, DAY, DAY, AirflowConnections())


@pytest.mark.parametrize("path", ["in/2024-03-15.csv", "in/*.csv", "in/{day}.csv", "**/*.csv"])
@pytest.mark.parametrize("store", ["file", "memory"])
def test_files_are_read_from_object_storage(tmp_path, store, path):
    attach("memory", fs=MemoryFileSystem())  # as a provider attaches s3 or gs
    bucket = f"file://{tmp_path}" if store == "file" else f"memory://{tmp_path.name}"
    (tmp_path / "in").mkdir()
    ObjectStoragePath(f"{bucket}/in/2024-03-15.csv").write_bytes(daily((1, 2, 3)).encode())
    asset = write(tmp_path, source={"path": f"{bucket}/{path}"})
    assert read_measurements(asset, DAY, DAY, AirflowConnections()).readings["value"].tolist() == [1, 2, 3]


def execute(folder, **options):
    run = SimpleNamespace(partition_key=None, logical_date=datetime(2024, 3, 16, 1, tzinfo=UTC))
    return DataCheckOperator(task_id="check", asset=folder, **options).execute({"dag_run": run})


def test_a_failed_meter_fails_the_task_only_if_it_is_strict(tmp_path):
    write(tmp_path, daily(("Bad", 300, 500)))
    assert execute(tmp_path) == {"asset": "plant", "day": "2024-03-15", "findings": ["FT-101 reads 'Bad'."]}
    with pytest.raises(AirflowFailException, match="FT-101 reads 'Bad'"):
        execute(tmp_path, strict=True)


@pytest.mark.parametrize(("day", "reason"), [("2024-03-15", "every feed reads 0"), ("2024-03-14", "no usable reading")])
def test_data_that_would_hold_the_day_fails_the_task(tmp_path, day, reason):
    write(tmp_path, daily((0, 0, 100)))
    with pytest.raises(AirflowFailException, match=reason):
        execute(tmp_path, day=day)


def test_a_dated_asset_is_checked_as_it_stood_on_the_day(tmp_path):
    ended = {"bravo": {"ends": DAY - timedelta(days=1)}}
    write(tmp_path, daily((0, 300, 300)), streams=ended)
    with pytest.raises(AirflowFailException, match=r"every feed reads 0"):
        execute(tmp_path)
    write(tmp_path, daily((300, 20, 300)), streams=ended)
    (finding,) = execute(tmp_path)["findings"]
    assert "FT-102 reads 20 t, which is left out because bravo ended" in finding
