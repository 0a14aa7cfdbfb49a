import math
from dataclasses import replace
from datetime import timedelta

import pytest
import sqlalchemy as sa

from allocation.errors import WarehouseError
from allocation.results import DayResult, Finding, StreamFlow
from allocation.warehouse import Outcome
from tests.warehouse.samples import ASSET, DAY, HOLD, everything, query, result, store

ALPHA = "SELECT revision, CAST(quantity AS FLOAT) FROM field_allocations WHERE field = 'Alpha'"


def test_the_same_result_again_changes_nothing(warehouse_url):
    days = result(), DayResult(DAY + timedelta(days=1), findings=(HOLD,))
    store(warehouse_url, *days, text=ASSET.text)
    before = everything(warehouse_url)
    outcomes = store(warehouse_url, *days, text=f"{ASSET.text}# only a comment has changed")
    assert [(outcome.revision, outcome.changed) for outcome in outcomes] == [(1, False), (1, False)]
    assert everything(warehouse_url) == before


def test_noise_and_the_order_of_rows_make_no_revision(warehouse_url):
    flows = StreamFlow("alpha", 3e7, 3e7, 0.4, 2e-16), StreamFlow("vent", None, 0.0, 0.0, None)
    noisy = StreamFlow("vent", None, 4e-9, 0.0, None), StreamFlow("alpha", 3e7, 3e7 + 1e-7, 0.4 + 1e-13, -1e-15)
    store(warehouse_url, result(flows=flows))
    again = result(alpha=math.nextafter(60.1, 61), chi_square=1.25 + 1e-12, flows=noisy)
    again = replace(again, field_allocations=again.field_allocations[::-1])
    assert store(warehouse_url, again) == [Outcome(DAY, "allocated", 1, changed=False, published=1)]


def test_noise_of_a_billionth_makes_no_revision_where_it_is_magnified(warehouse_url):
    """In a score, in a flow that is a difference, and in the root of a variance that is nearly zero."""
    flows = StreamFlow("alpha", 3e4, 3e4, 90.0, 0.01), StreamFlow("vent", None, 0.0, 0.0, None)
    noisy = StreamFlow("alpha", 3e4, 3e4 + 3e-5, 90 + 9e-8, 0.01 + 7e-7), StreamFlow("vent", None, 6e-5, 3e-3, None)
    store(warehouse_url, result(flows=flows))
    assert not store(warehouse_url, result(flows=noisy, chi_square=1.25 + 2e-6))[0].changed


def test_any_real_difference_makes_a_revision(warehouse_url):
    first = result()
    differences = [
        {"chi_square": 1.2501},
        {"dof": None},
        {"backup": True},
        {"findings": ()},
        {"findings": (first.findings[0]._replace(alternatives=("FT-102",)),)},
        {"flows": (first.flows[0], first.flows[1]._replace(reconciled=0.0))},
        {"flows": (first.flows[0]._replace(measured=61.000001), first.flows[1])},
        {"flows": (first.flows[0]._replace(reconciled=60.1001), first.flows[1])},
        {"flows": (first.flows[0]._replace(uncertainty=0.40001), first.flows[1])},
        {"compositions": (first.compositions[0]._replace(measured=80.0001),)},
        {"splits": (first.splits[0]._replace(method="plain"),)},
        {"component_allocations": (first.component_allocations[0]._replace(component="C2"),) * 2},
    ]
    days = [DAY + timedelta(days=n) for n in range(len(differences))]
    store(warehouse_url, *map(result, days))
    outcomes = store(warehouse_url, *(result(day, **change) for day, change in zip(days, differences, strict=True)))
    assert [outcome.revision for outcome in outcomes] == [2] * len(days)


def test_a_left_out_component_makes_no_revision_for_gaining_its_amount_but_does_for_another(tmp_path):
    def changed(message):
        return store(f"sqlite:///{tmp_path / 'books.db'}", result(findings=(Finding("quality", "GC", message),)))[
            0
        ].changed

    as_released = "GC reports 'H2S', which is not a component and is left out. Add it to `components`."
    assert changed(as_released)
    assert not changed(f"{as_released} Its amount is 0.1%. The source's `lump` can add it to another component.")
    assert changed(f"{as_released.replace('H2S', 'He')} Its amount is 0.1%.")
    assert changed(f"{as_released.replace('H2S', 'He')} Its amount is 0.2%.")


def test_the_last_decimal_of_a_large_quantity_counts(warehouse_url):
    store(warehouse_url, result(alpha=31_000_000_000.001))
    assert store(warehouse_url, result(alpha=31_000_000_000.002))[0].revision == 2


def test_another_unit_is_another_result(warehouse_url):
    store(warehouse_url, result())
    store(warehouse_url, result(), asset=ASSET.model_copy(update={"unit": "kg"}))
    assert query(warehouse_url, "SELECT DISTINCT revision, unit FROM field_allocations") == [(2, "kg")]


def test_a_new_revision_leaves_the_old_one(warehouse_url):
    store(warehouse_url, result())
    before = everything(warehouse_url)
    assert store(warehouse_url, result(alpha=61.0)) == [Outcome(DAY, "allocated", 2, changed=True, published=2)]
    assert query(warehouse_url, ALPHA) == [(2, 61.0)]
    after = everything(warehouse_url)
    assert all(set(rows) <= set(after[table]) for table, rows in before.items())


def test_published_then_held_then_the_first_result_again(warehouse_url):
    store(warehouse_url, result())

    held = result(alpha=99.0, findings=(HOLD,))
    assert store(warehouse_url, held) == [Outcome(DAY, "held", 2, changed=True, published=1)]
    assert store(warehouse_url, held) == [Outcome(DAY, "held", 2, changed=False, published=1)]
    assert query(warehouse_url, "SELECT revision, status FROM days") == [(2, "held")]
    assert query(warehouse_url, "SELECT reconciled FROM stream_flows WHERE stream = 'alpha'") == [(99.0,)]
    assert query(warehouse_url, ALPHA) == [(1, 60.1)]

    assert store(warehouse_url, result()) == [Outcome(DAY, "allocated", 3, changed=True, published=3)]
    assert query(warehouse_url, "SELECT revision, status FROM days") == [(3, "allocated")]
    assert query(warehouse_url, "SELECT kind FROM findings") == [("ambiguous",)]
    assert query(warehouse_url, ALPHA) == [(3, 60.1)]


def test_the_database_itself_refuses_to_change_the_ledger(warehouse_url):
    store(warehouse_url, result())
    for change in ("UPDATE ledger_field_allocations SET quantity = 0", "DELETE FROM ledger_findings"):
        with pytest.raises(sa.exc.DBAPIError, match="append-only"):
            query(warehouse_url, change)


def test_a_failure_on_the_last_row_leaves_nothing(warehouse_url):
    store(warehouse_url, result())
    before = everything(warehouse_url)
    days = [result(DAY + timedelta(days=n), alpha=5.0) for n in range(250)]
    nameless = (days[-1].component_allocations[0]._replace(field=None),)
    with pytest.raises(WarehouseError, match=r"(?i)null"):
        store(warehouse_url, *days[:-1], replace(days[-1], component_allocations=nameless))
    assert everything(warehouse_url) == before


def test_a_quantity_that_is_no_number_is_never_published(warehouse_url):
    with pytest.raises(ValueError, match="not a number"):
        store(warehouse_url, result(alpha=math.nan))
    assert everything(warehouse_url) == {}
    assert store(warehouse_url, result(alpha=math.nan, findings=(HOLD,)))[0].status == "held"
