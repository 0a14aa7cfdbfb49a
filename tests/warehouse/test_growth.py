"""A daily run does the same work however many days are stored. The databases count it, so no clock is needed."""

from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import sqlalchemy as sa

from allocation import pipeline
from allocation.warehouse import Origin, Warehouse
from tests.warehouse.samples import ASSET, DAY, HOLD, measurements, query, result, store

ROWS_READ = "SELECT COALESCE(SUM(seq_tup_read + COALESCE(idx_tup_fetch, 0)), 0) FROM pg_stat_xact_user_tables"


@contextmanager
def counting_work():
    """SQLite's instructions, or the rows that PostgreSQL reads, those for foreign keys included."""
    work = []

    def connected(connection, record):
        if hasattr(connection, "set_progress_handler"):
            connection.set_progress_handler(lambda: work.append(1), 1)

    def ending(connection):
        if connection.dialect.name == "postgresql":
            work.append(int(connection.connection.driver_connection.execute(ROWS_READ).fetchone()[0]))

    listeners = [(sa.Pool, "connect", connected), (sa.Engine, "commit", ending), (sa.Engine, "rollback", ending)]
    for listener in listeners:
        sa.event.listen(*listener)
    try:
        yield work
    finally:
        for listener in listeners:
            sa.event.remove(*listener)


def work_of_a_day(url, day):
    """All that a DAG does: stage it, hold it, approve it, and restate it."""
    warehouse, data = Warehouse(url), measurements({day: 61.0})
    batch = pipeline.Batch(ASSET, (day,), data, data, (result(day, findings=(HOLD,)),), validated=True)
    with counting_work() as work:
        pipeline.stage(batch, warehouse, "key")
        pipeline.publish(pipeline.unstage(ASSET, day, warehouse, "key"), warehouse, Origin("ada", "a test"))
        assert pipeline.can_approve(ASSET, day, warehouse)
        pipeline.approve_day(ASSET, day, warehouse, "ada", "checked")
        pipeline.publish(replace(batch, results=(result(day, alpha=1.0),)), warehouse, Origin("ada", "a test"))
        assert pipeline.changed_days(ASSET, warehouse, day + timedelta(days=1), day + timedelta(days=1)) == []
    return sum(work)


def earlier(first, last):
    return [result(DAY - timedelta(days=back)) for back in range(first, last)]


def test_a_daily_run_does_no_more_work_in_a_large_warehouse(warehouse_url):
    store(warehouse_url, *earlier(1, 3))
    work_of_a_day(warehouse_url, DAY)
    small = work_of_a_day(warehouse_url, DAY + timedelta(days=1))
    store(warehouse_url, *earlier(3, 600))
    if warehouse_url.startswith("postgresql"):
        query(warehouse_url, "ANALYZE")  # as its autovacuum soon would
    # Any scan would count once or more for each of the 600 days. The planner's own look-ups vary by some dozens.
    assert 0 < work_of_a_day(warehouse_url, DAY + timedelta(days=2)) < small + 300


def test_a_backfill_is_linear_though_postgresql_last_saw_the_tables_small(postgres_url):
    store(postgres_url, result())
    query(postgres_url, "ANALYZE")
    with counting_work() as work:
        store(postgres_url, *earlier(1, 601))
    assert sum(work) < 600 * 30
