"""Releasing held days, and finding the days whose data has changed."""

import json
from datetime import timedelta

import pytest

from allocation import pipeline
from allocation.errors import AllocationError
from allocation.warehouse import Origin, Warehouse
from tests.sources.plant import DAY, daily

LIMIT = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "quantity", "max_value": 350}}


def test_a_held_day_is_released_until_its_result_changes(books_on_each):
    books, warehouse = books_on_each, Warehouse(books_on_each.url)
    (books.folder / "own.json").write_text(json.dumps({"expectations": [LIMIT]}))
    books.write(daily((200, 400, 600), (200, 300, 500), ("", "", 500)), quality={"suites": {"allocations": "own.json"}})
    days = [DAY + timedelta(days=n) for n in range(4)]
    assert not pipeline.can_approve(books.asset, DAY, warehouse)
    books.do("run", status=1)
    assert [pipeline.can_approve(books.asset, day, warehouse) for day in days] == [True, False, False, False]
    for day, message in zip(days[1:], ("is not held", "no usable result", "has not been run"), strict=True):
        with pytest.raises(AllocationError, match=message):
            pipeline.approve_day(books.asset, day, warehouse, "accountant", "why not")
    assert "latest revision is 1, not 2" in books.sign("approve", "--day", DAY, "--revision", 2, status=2)
    assert "Give a reason" in books.do("approve", "--day", DAY, "--who", "accountant", "--reason", " ", status=2)

    books.sign("approve", "--day", DAY)
    bravo = f"SELECT revision, quantity FROM field_allocations WHERE field = 'bravo' AND day = '{DAY}'"
    assert books.rows(bravo) == [(2, 400)]
    assert books.rows("SELECT status, approved_by, approval_reason FROM revisions WHERE revision = 2") == [
        ("allocated", "accountant", "calibration certificate 17")
    ]
    ((result, outcome),) = pipeline.publish(pipeline.extract(books.asset, DAY, DAY), warehouse, Origin("dag", "a test"))
    assert (result.status, outcome.status, outcome.revision, outcome.changed) == ("allocated", "allocated", 2, False)

    (books.folder / "readings.csv").write_text(daily((200, 410, 610)))
    books.do("run", status=1)
    assert books.rows(bravo) == [(2, 400)]
    (books.folder / "own.json").write_text('{"expectations": []}')  # the revisions keep the suite that judged them
    assert "5 of 5 revisions verified" in books.do("verify")


def test_changed_days_are_those_that_rest_on_the_change_until_they_are_run_again(books_on_each):
    books, warehouse = books_on_each, Warehouse(books_on_each.url)
    values = [(200 + n, 300 - n, 500 + n % 2) for n in range(12)]
    books.write(daily(*values), monitoring={"window": "1d"}, quality={"window": "0d"})
    assert pipeline.changed_days(books.asset, warehouse) == []
    books.do("run", "--to", DAY + timedelta(days=10))
    assert pipeline.changed_days(books.asset, warehouse) == []

    values[3] = (204, 297, 501)
    (books.folder / "readings.csv").write_text(daily(*values))
    reached = [DAY + timedelta(days=3 + n) for n in range(books.asset.history_days + 1)]
    assert 1 < len(reached) < 8
    assert pipeline.changed_days(books.asset, warehouse) == reached
    assert pipeline.changed_days(books.asset, warehouse, reached[1], reached[1]) == [reached[1]]

    books.do("run", "--from", reached[0], "--to", reached[-1], "--reason", "late data")
    assert pipeline.changed_days(books.asset, warehouse) == []
    revised = books.rows("SELECT day, cause, reason FROM revisions WHERE revision > 1")
    assert revised == [(str(reached[0]), "the data changed", "late data")]
