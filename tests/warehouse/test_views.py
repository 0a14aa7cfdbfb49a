import json
from datetime import timedelta
from decimal import Decimal

import numpy as np
import sqlalchemy as sa

from allocation.results import FieldAllocation, FieldStock, Finding, Misallocation, PersistentFault, StreamFlow
from tests.warehouse.samples import ASSET, DAY, HOLD, engine, query, result, store

ALLOCATION = "product field quantity uncertainty unit method revision"
CONTRACT = {
    "days": "revision status chi_square dof",
    "stream_flows": "stream measured reconciled uncertainty z unit",
    "stream_compositions": "stream component measured reconciled uncertainty",
    "findings": "kind subject size probability alternatives message",
    "inferred_splits": "node stream method split uncertainty metered_split",
    "field_allocations": ALLOCATION,
    "component_allocations": f"{ALLOCATION} component",
    "owner_allocations": f"{ALLOCATION} owner",
}
COLUMNS = {
    **{view: f"{names} energy energy_unit" if "allocations" in view else names for view, names in CONTRACT.items()},
    "field_allocations": f"{ALLOCATION} energy energy_unit steady_uncertainty",
    "owner_allocations": f"{ALLOCATION} owner energy energy_unit steady_uncertainty",
    "well_allocations": "well field phase hours test_day theoretical quantity uncertainty unit revision",
    "well_adjustments": "booked_in well field phase quantity unit revision",
    "proration_factors": "node phase theoretical metered factor",
    "field_shrinkage": "field feed oil gas oil_volume gas_volume shrinkage_factor gas_oil_ratio unit revision",
    "gas_properties": "stream analysed_on molar_mass compression_factor density relative_density calorific_value "
    "calorific_value_by_mass wobbe_index",
    "meter_offsets": "subject percent uncertainty",
    "field_stocks": "node field opening inflow outflow closing unit adjustment gain",
    "stock_adjustments": "booked_in node field inflow outflow closing unit revision",
    "persistent_faults": "kind subject since percent uncertainty",
    "misallocations": "subject field quantity unit",
    "field_adjustments": "booked_in product field quantity unit revision energy energy_unit",
    "owner_adjustments": "booked_in product field quantity unit revision owner energy energy_unit",
    "revisions": "revision status cause reason ran_by ran_from ran_at version approved_by approval_reason "
    "approved_at booked_in",
    "corrections": "last_day number meter factor value uncertainty proposed_by reason proposed_at approved_by "
    "approval_reason approved_at rejected_by rejection_reason rejected_at components unit",
    "closed_months": "closed_by reason closed_at digest",
}


def shown(url, view):
    rows = query(url, f"SELECT {CONTRACT[view].replace(' ', ', ')} FROM {view}")
    return [tuple(float(value) if isinstance(value, Decimal) else value for value in row) for row in rows]


def test_the_views_have_the_columns_of_the_contract(warehouse_url):
    store(warehouse_url, result())
    inspector = sa.inspect(engine(warehouse_url))
    views = [view for view in inspector.get_view_names() if not view.startswith("ledger_")]
    columns = {view: [c["name"] for c in inspector.get_columns(view)] for view in views}
    assert columns.pop("incidents") == ["asset", "kind", "subject", "first_day", "last_day", "days", "size", "message"]
    assert columns == {view: ["asset", "day", *names.split()] for view, names in COLUMNS.items()}


def test_the_views_show_what_was_stored(warehouse_url):
    store(warehouse_url, result())
    day = DAY.isoformat() if warehouse_url.startswith("sqlite") else DAY
    assert query(warehouse_url, "SELECT asset, day FROM days") == [("north_sea", day)]
    assert {view: shown(warehouse_url, view) for view in CONTRACT} == {
        "days": [(1, "allocated", 1.25, 2)],
        "stream_flows": [("alpha", 61.0, 60.1, 0.4, 1.5, "t"), ("vent", None, None, None, None, "t")],
        "stream_compositions": [("alpha", "C1", 80.0, 80.5, 0.25)],
        "findings": [("ambiguous", "FT-101", 4.5, 0.5, '["FT-102", "FT-103"]', "One of three reads high.")],
        "inferred_splits": [("pipeline", "alpha", "weighted", 0.6, 0.01, None)],
        "field_allocations": [
            ("sales", "Alpha", 60.1, 0.5, "t", "reconciled", 1),
            ("sales", "Bravo", 40.2, None, "t", "reconciled", 1),
        ],
        "component_allocations": [
            ("sales", "Alpha", 60.1, 0.5, "t", "reconciled", 1, "C1"),
            ("sales", "Bravo", 40.2, None, "t", "reconciled", 1, "C1"),
        ],
        "owner_allocations": [],
    }


def test_a_held_day_shows_its_findings_and_no_allocations(warehouse_url):
    store(warehouse_url, result(findings=(HOLD,), backup=True))
    assert query(warehouse_url, "SELECT status FROM days") == [("held",)]
    assert query(warehouse_url, "SELECT kind, alternatives FROM findings") == [("infeasible", "[]")]
    assert shown(warehouse_url, "field_allocations") == shown(warehouse_url, "component_allocations") == []
    assert query(warehouse_url, "SELECT COUNT(*) FROM ledger_field_allocations") == [(2,)]  # kept, to be approved


def test_days_and_assets_have_revisions_of_their_own(warehouse_url):
    later = DAY + timedelta(days=1)
    store(warehouse_url, result(), result(later, backup=True))
    store(warehouse_url, result(alpha=70.0))
    store(warehouse_url, result(alpha=1.0), asset=ASSET.model_copy(update={"name": "other"}))
    rows = query(
        warehouse_url,
        "SELECT asset, d.revision, status, CAST(quantity AS FLOAT) FROM days d "
        "JOIN field_allocations USING (asset, day) WHERE field = 'Alpha' ORDER BY asset, day",
    )
    assert rows == [("north_sea", 2, "allocated", 70), ("north_sea", 1, "backup", 60.1), ("other", 1, "allocated", 1)]


def test_a_stock_opens_on_the_published_day_before_and_shows_what_its_flows_leave_unexplained(warehouse_url):
    def day(number, opening, inflow, outflow, **changes):
        stocks = FieldStock("tank", "Alpha", opening, inflow, outflow), FieldStock("tank", "Bravo", 5, 1, 1)
        return result(DAY + timedelta(days=number), stocks=stocks, **changes)

    def alpha():
        columns = "opening, inflow, outflow, gain, closing"
        return query(warehouse_url, f"SELECT {columns} FROM field_stocks WHERE field = 'Alpha' ORDER BY day")

    store(warehouse_url, day(-1, 100, 10, 4), day(0, 107, 8, 2), day(1, 1, 1, 1, findings=(HOLD,)), day(2, 90, 3, 1))
    assert alpha() == [(100, 10, 4, 0, 106), (106, 8, 2, 1, 113), (90, 3, 1, 0, 92)]
    store(warehouse_url, day(1, 111, 0, 20))
    assert alpha() == [(100, 10, 4, 0, 106), (106, 8, 2, 1, 113), (113, 0, 20, -2, 91), (91, 3, 1, -1, 92)]


def test_faults_and_misallocations_are_those_of_the_latest_run(warehouse_url):
    found = {
        "persistent_faults": (PersistentFault("bias", "FT-101", DAY - timedelta(days=9), 1.5, 0.25),),
        "misallocations": (Misallocation("FT-101", "Alpha", -12.5),),
    }
    store(warehouse_url, result())
    store(warehouse_url, result(findings=(HOLD,), **found))
    faults = "SELECT kind, subject, CAST(since AS TEXT), percent, uncertainty FROM persistent_faults"
    assert query(warehouse_url, faults) == [("bias", "FT-101", "2025-02-20", 1.5, 0.25)]
    assert query(warehouse_url, "SELECT field, quantity, unit FROM misallocations") == [("Alpha", -12.5, "t")]
    assert not store(warehouse_url, result(findings=(HOLD,), **found))[0].changed


def test_sums_are_exact_in_postgresql(postgres_url):
    days = [DAY + timedelta(days=n) for n in range(450)]  # more than are written at once
    store(postgres_url, *(result(day, alpha=0.1, bravo=31_000_000.201) for day in days))
    for view in ("field_allocations", "component_allocations"):
        assert query(postgres_url, f"SELECT SUM(quantity) FROM {view}") == [(450 * Decimal("31000000.301"),)]


def test_names_stay_text(warehouse_url):
    name = "O'Neil\"); DROP VIEW days; -- %s :x ? \\N\t\\.\nØst 田"
    findings = (Finding("quality", name, f"{name}\0", alternatives=(name,)),)
    odd = result(findings=findings, field_allocations=(FieldAllocation(name, name, 1.0, None, "reconciled"),))
    asset = ASSET.model_copy(update={"name": name})
    store(warehouse_url, odd, asset=asset)
    assert query(warehouse_url, "SELECT asset, product, field FROM field_allocations") == [(name, name, name)]
    ((subject, alternatives, message),) = query(warehouse_url, "SELECT subject, alternatives, message FROM findings")
    assert (subject, json.loads(alternatives), message[:-1]) == (name, [name], name)
    assert not store(warehouse_url, odd, asset=asset)[0].changed


def test_numpy_numbers_are_stored_and_nan_is_null(warehouse_url):
    flows = (StreamFlow("alpha", np.float32(0.5), np.float64(2), np.inf, np.nan),)
    store(warehouse_url, result(alpha=np.float64(60.1), dof=np.int64(3), chi_square=np.nan, flows=flows))
    assert shown(warehouse_url, "days") == [(1, "allocated", None, 3)]
    assert shown(warehouse_url, "stream_flows") == [("alpha", 0.5, 2.0, None, None, "t")]
