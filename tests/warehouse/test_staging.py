from datetime import timedelta

from allocation.warehouse import Warehouse, staging
from tests.warehouse.samples import DAY, query, result, store

KEYS = "SELECT key FROM staged_batches ORDER BY key"


def test_a_retry_replaces_what_was_staged(warehouse_url):
    warehouse = Warehouse(warehouse_url)
    assert staging.get(warehouse, "a", "north_sea", DAY) is None
    staging.put(warehouse, "a", "north_sea", DAY, "first try")
    staging.put(warehouse, "a", "north_sea", DAY, "second try")
    assert staging.get(warehouse, "a", "north_sea", DAY) == "second try"
    assert staging.get(warehouse, "a", "another asset", DAY) is None


def test_storing_a_day_discards_what_any_run_has_staged_for_it(warehouse_url):
    warehouse = Warehouse(warehouse_url)
    staging.put(warehouse, "this run", "north_sea", DAY, "")
    staging.put(warehouse, "an older run", "north_sea", DAY, "")
    staging.put(warehouse, "another day", "north_sea", DAY + timedelta(days=1), "")
    staging.put(warehouse, "other asset", "colombia", DAY, "")
    store(warehouse_url, result())
    assert query(warehouse_url, KEYS) == [("another day",), ("other asset",)]


def test_abandoned_rows_are_removed_later(warehouse_url):
    warehouse = Warehouse(warehouse_url)
    staging.put(warehouse, "abandoned", "north_sea", DAY, "")
    query(warehouse_url, "UPDATE staged_batches SET staged_at = '2020-01-01 00:00:00.000000'")
    staging.put(warehouse, "new", "north_sea", DAY, "")
    staging.put(warehouse, "newer", "north_sea", DAY, "")
    assert query(warehouse_url, KEYS) == [("new",), ("newer",)]
