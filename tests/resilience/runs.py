"""Runs that are cut short or crowded. Each function that takes a process's place ends that process alone."""

import multiprocessing
import os
import signal
from contextlib import contextmanager
from itertools import count

import sqlalchemy as sa

from allocation import pipeline
from allocation.cli import main
from allocation.warehouse import Origin, Warehouse
from tests.warehouse.samples import query

PATIENCE_SECONDS = 600
VIEWS = ("days", "stream_flows", "stream_compositions", "findings", "inferred_splits")
VIEWS += ("field_allocations", "component_allocations", "owner_allocations")
FORKS = multiprocessing.get_context("forkserver")
# A fork of a server that has imported these starts in milliseconds, where a new Python would take seconds.
FORKS.set_forkserver_preload(
    [__name__, "alembic.command", "allocation.engine", "allocation.quality.runner", "great_expectations", "psycopg"]
)


def views(url):
    """Every row of every view of results, in the order of its names."""

    def names(row):
        return [str(value) for value in row if not isinstance(value, float)]

    return {view: sorted(query(url, f"SELECT * FROM {view}"), key=names) for view in VIEWS}


def exit_codes(*processes):
    """Start them all, and wait for them."""
    try:
        for process in processes:
            process.start()
        for process in processes:
            process.join(PATIENCE_SECONDS)
        return [process.exitcode for process in processes]
    finally:
        for process in processes:
            if process.is_alive():
                process.kill()


@contextmanager
def before_step(number, action):
    """Call `action` with the driver's connection before this process's nth statement or commit, counted from 0."""
    steps = count()

    def step(connection, *_):
        if next(steps) == number:
            action(connection.connection.driver_connection)

    listeners = [(sa.Engine, name, step) for name in ("before_cursor_execute", "commit")]
    for listener in listeners:
        sa.event.listen(*listener)
    try:
        yield
    finally:
        for listener in listeners:
            sa.event.remove(*listener)


def publish(batch, url):
    return pipeline.publish(batch, Warehouse(url), Origin("ada", "a test"))


def _die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def publish_and_die(batch, url, step):
    """With no step, it dies once the days are committed and before it could tell anyone."""
    with before_step(step, _die):
        publish(batch, url)
    if step is None:
        _die()


def run_with_others(barrier, *arguments):
    """`allocation run`, which waits for the others when it is about to publish, so that all of them meet there."""
    publish_alone = pipeline.publish

    def publish_together(*given, **named):
        barrier.wait(PATIENCE_SECONDS)
        return publish_alone(*given, **named)

    pipeline.publish = publish_together
    main(["run", *map(str, arguments)])
