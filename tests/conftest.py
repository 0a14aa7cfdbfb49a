"""Fixtures that several folders of tests share."""

import os
import tempfile
import uuid
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

POSTGRES = os.environ.get("ALLOCATION_TEST_POSTGRES", "postgresql+psycopg://postgres@127.0.0.1:5432/postgres")
# Before NumPy is imported. On small matrices, BLAS threads only spin, and take the other test process's core.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_configure(config):
    """Importing Airflow reads and writes its home, so it gets one of its own before any test is collected."""
    for name in [name for name in os.environ if name.startswith("AIRFLOW")]:
        del os.environ[name]
    home = tempfile.TemporaryDirectory(prefix="airflow-home-")
    os.environ["AIRFLOW_HOME"] = home.name
    config.add_cleanup(home.cleanup)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Only the warehouse knows how the databases differ, so elsewhere a second run on PostgreSQL can wait."""
    for item in items:
        repeated = hasattr(item, "callspec") and item.callspec.params.get("warehouse_url") == "postgresql"
        if repeated and item.path.parent.name not in ("warehouse", "promises", "airflow_plugin"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def postgres_server():
    try:
        url = sa.make_url(POSTGRES).set(drivername="postgresql+psycopg")
        engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        engine.connect().close()
    except (ImportError, sa.exc.OperationalError) as error:
        pytest.skip(f"needs PostgreSQL; set ALLOCATION_TEST_POSTGRES to a server's URL ({type(error).__name__})")
    return engine


@contextmanager
def new_database(server):
    name = f"allocation_test_{uuid.uuid4().hex}"
    with server.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    try:
        yield server.url.set(database=name).render_as_string(hide_password=False)
    finally:
        with server.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def postgres_url(postgres_server):
    """The URL of a new, empty database."""
    with new_database(postgres_server) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def warehouse_url(request, tmp_path):
    """The URL of a warehouse that does not exist yet, once on each database."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'warehouse.db'}"
    return request.getfixturevalue("postgres_url")


@pytest.fixture
def command(capsys):
    """Run `allocation ARGUMENTS` in this process. Gives its exit status, its output and its error output."""
    from allocation.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return (stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def _no_warehouse_from_the_environment(monkeypatch):
    monkeypatch.delenv("ALLOCATION_WAREHOUSE", raising=False)


def pytest_sessionfinish(session):
    """With ALLOCATION_TEST_NO_SKIPS set, a skipped test fails the run: its subject would have gone untested."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("ALLOCATION_TEST_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nNo test may skip here.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
