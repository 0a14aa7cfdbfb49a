"""Servers that a test starts for itself, on loopback and on a free port, and ends afterwards."""

import os
import shutil
import socket
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa

from deploy.local_airflow import service

PATIENCE_SECONDS = 600
_PGBOUNCER = """
[databases]
{database} = {server}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 1
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return found or pytest.skip(f"needs the program {name}, which the test starts itself")


@contextmanager
def _listening(command, port, log):
    with service(command, {}, log, grace=0) as process:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        yield


@contextmanager
def pgbouncer(postgres_url, certificate=None):
    """The URL of that database behind PgBouncer in transaction mode, where all clients share one session.

    With one of trustme's certificates it offers TLS, and still lets in a client that does not ask for it.
    """
    url, port = sa.make_url(postgres_url), free_port()
    server = {"host": url.host, "port": url.port, "user": url.username, "password": url.password}
    settings = _PGBOUNCER.format(
        database=url.database, server=" ".join(f"{key}='{value}'" for key, value in server.items() if value), port=port
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if certificate:
            pem = folder / "server.pem"
            certificate.private_key_and_cert_chain_pem.write_to_path(pem)
            settings += f"client_tls_sslmode = allow\nclient_tls_key_file = {pem}\nclient_tls_cert_file = {pem}\n"
        (folder / "pgbouncer.ini").write_text(settings)
        command = [_program("pgbouncer"), str(folder / "pgbouncer.ini")]
        if os.geteuid() == 0:  # it refuses to run as root
            shutil.chown(folder, "nobody")
            command += ["--user", "nobody"]
        with _listening(command, port, folder / "pgbouncer.log"):
            yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)


@contextmanager
def mariadb():
    """The URL of an empty server, which has no accounts to check."""
    pytest.importorskip("pymysql")
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        command = [_program("mariadbd"), "--no-defaults", "--skip-grant-tables", "--skip-innodb"]
        command += ["--default-storage-engine=MyISAM", f"--datadir={folder}", f"--socket={folder}/socket"]
        command += ["--bind-address=127.0.0.1", f"--port={port}", *(["--user=root"] if os.geteuid() == 0 else [])]
        with _listening(command, port, Path(folder) / "mariadb.log"):
            yield f"mysql+pymysql://ada@127.0.0.1:{port}"


@contextmanager
def s3():
    """The address of a stand-in for S3. Meanwhile a client can find no real account's keys, and no other endpoint."""
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    settings = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "*",
    }
    try:
        with pytest.MonkeyPatch.context() as environment:
            for name in [name for name in os.environ if name.startswith("AWS_")]:
                environment.delenv(name)
            for name, value in settings.items():
                environment.setenv(name, value)
            yield endpoint
    finally:
        server.stop()
