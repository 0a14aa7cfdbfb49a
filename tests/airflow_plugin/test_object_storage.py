"""Files in S3, through Airflow's Amazon provider, against the same files on a disk."""

import io
import json
import socket
import uuid
from datetime import timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from allocation.errors import SourceError
from allocation.sources import read_measurements
from allocation_airflow.retries import is_passing
from allocation_airflow.source_connections import AirflowConnections
from tests.servers import s3
from tests.sources.plant import DAY, daily, values, write

LATER = DAY + timedelta(days=1)
FILES = {
    "in/2024-03-15.csv": daily((1, 2, 3)).encode(),
    "in/2024-03-16.csv": daily((4, 5, 6), first=LATER).encode(),
    "in/old.csv/2024-03-15.txt": b"A folder whose name fits the patterns.",
    "in/.trash/2024-03-15.csv": daily((9, 9, 9)).encode(),
    "in/~$open.csv": b"What Excel leaves.",
    "lab [Oslo]/unit [2] å.csv": daily((7, 8, 9)).encode(),
    "typed/2024.parquet": pd.read_csv(io.StringIO(daily((1, 2, 3)))).to_parquet(),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    boto3 = pytest.importorskip("boto3")
    disk = tmp_path_factory.mktemp("disk")
    with s3() as endpoint:
        client = boto3.Session().client("s3", endpoint_url=endpoint)
        client.create_bucket(Bucket="plant")
        client.put_object(Bucket="plant", Key="in/", Body=b"")  # what a console's "create folder" stores
        for name, content in FILES.items():
            client.put_object(Bucket="plant", Key=name, Body=content)
            (disk / name).parent.mkdir(parents=True, exist_ok=True)
            (disk / name).write_bytes(content)
        yield SimpleNamespace(endpoint=endpoint, disk=disk)


@pytest.fixture
def read(store, tmp_path, monkeypatch):
    def through_a_connection(path, endpoint=store.endpoint, **extra):
        name = uuid.uuid4().hex  # Airflow keeps a connection's file system for as long as the process lives
        extra = {"endpoint_url": endpoint, "config_kwargs": {"retries": {"total_max_attempts": 1}}, **extra}
        settings = {"conn_type": "aws", "login": "dummy", "password": "dummy", "extra": extra}
        monkeypatch.setenv(f"AIRFLOW_CONN_{name.upper()}", json.dumps(settings))
        asset = write(tmp_path, source={"path": f"s3://{path}", "connection": name})
        return values(read_measurements(asset, DAY, LATER, AirflowConnections()))

    return through_a_connection


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("in/2024-03-15.csv", [1, 2, 3]),
        ("in/*", [1, 2, 3, 4, 5, 6]),
        ("in/*.csv", [1, 2, 3, 4, 5, 6]),
        ("in/**/*.csv", [1, 2, 3, 4, 5, 6]),
        ("in/{day}.csv", [1, 2, 3, 4, 5, 6]),
        ("in/2024-03-?6.csv", [4, 5, 6]),
        ("i*/.trash/*.csv", [9, 9, 9]),
        ("lab [Oslo]/unit [2]*.csv", [7, 8, 9]),
        ("*/*.parquet", [1, 2, 3]),
    ],
)
def test_a_pattern_finds_in_a_bucket_what_it_finds_on_a_disk(store, read, path, expected):
    on_disk = values(read_measurements(write(store.disk, source={"path": path}), DAY, LATER))
    assert list(on_disk.values()) == expected
    assert read(f"plant/{path}") == on_disk


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("plant/in/absent.csv", "absent.csv does not exist"),
        ("plant/in/*.xlsx", "No file matches"),
        ("absent/in/*.csv", "No file matches"),
    ],
)
def test_what_is_not_there_is_named_and_not_retried(read, path, cause):
    with pytest.raises(SourceError, match=cause) as raised:
        read(path)
    assert not is_passing(raised.value)


@pytest.mark.parametrize("path", ["plant/in/2024-03-15.csv", "plant/in/*.csv"])
def test_a_store_that_is_down_is_retried(read, path, monkeypatch):
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)  # it would wait between its own tries
    with socket.socket() as closed:  # bound but not listening, so nothing else can answer there
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(SourceError, match="Could not connect") as raised:
            read(path, f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert is_passing(raised.value)


def test_a_connection_that_cannot_be_used_is_not_passed_over(read):
    with pytest.raises(SourceError, match=r"cannot be reached: .*colour"):
        read("plant/in/*.xlsx", config_kwargs={"colour": "red"})
