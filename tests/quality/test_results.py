"""A result that does not add up is held. The figures here are worked by hand."""

import json
import math
from dataclasses import replace
from datetime import timedelta

import pytest

from allocation.quality import validate_results
from allocation.results import (
    ComponentAllocation,
    DayResult,
    FieldAllocation,
    Finding,
    OwnerAllocation,
    ProductTotal,
    StreamComposition,
    StreamFlow,
)
from tests.sources.plant import DAY, write

SOUND = DayResult(
    DAY,
    flows=tuple(
        StreamFlow(name, flow, flow, 1, 0) for name, flow in {"alpha": 200, "bravo": 300, "export": 500}.items()
    ),
    compositions=tuple(
        StreamComposition(stream, component, None, percent, 0)
        for stream, propane in {"alpha": 25, "bravo": 0, "export": 10}.items()
        for component, percent in {"C1": 100 - propane, "C3": propane}.items()
    ),
    totals=(ProductTotal("export", 500),),
    field_allocations=tuple(
        FieldAllocation("export", *row, 1, "reconciled") for row in [("alpha", 200), ("bravo", 300)]
    ),
    component_allocations=tuple(
        ComponentAllocation("export", *row, 1, "reconciled")
        for row in [("alpha", "C1", 150), ("alpha", "C3", 50), ("bravo", "C1", 300), ("bravo", "C3", 0)]
    ),
)


def changed(result, rows, position, **values):
    some = list(getattr(result, rows))
    some[position] = some[position]._replace(**values)
    return replace(result, **{rows: tuple(some)})


@pytest.fixture
def asset(tmp_path):
    return write(tmp_path, "", "")


def test_a_sound_day_and_an_empty_held_one_come_back_as_they_were(asset):
    held = DayResult(DAY + timedelta(days=1), findings=(Finding("infeasible", None, "No.", holds=True),))
    undetermined = changed(replace(SOUND, day=DAY + timedelta(days=2)), "flows", 0, reconciled=None)
    assert validate_results(asset, [SOUND, held, undetermined]) == [SOUND, held, undetermined]
    assert validate_results(asset, []) == []


PART = OwnerAllocation("export", "alpha", "A", 199.999, 1, "reconciled")
NEGATIVE = changed(changed(SOUND, "component_allocations", 2, quantity=301), "component_allocations", 3, quantity=-1)


FAULTS = [
    (changed(SOUND, "flows", 0, reconciled=200.01), "The balance of plant does not close"),
    (changed(SOUND, "flows", 0, reconciled=math.nan), "The balance of plant does not close"),
    (changed(SOUND, "compositions", 1, reconciled=25.1), "The balance of C3 at plant does not close"),
    (changed(SOUND, "totals", 0, quantity=500.001), "add up to 500 t, and their total is 500.001"),
    (changed(SOUND, "component_allocations", 0, quantity=149.999), "The components of alpha's export add up to"),
    (changed(SOUND, "field_allocations", 0, quantity=math.nan), "allocations of export lack a figure"),
    (replace(SOUND, owner_allocations=(PART,)), "The owners' parts of alpha's export add up to 199.999"),
    (NEGATIVE, "include the negative figure -1 t"),
    (replace(SOUND, field_allocations=SOUND.field_allocations[:1]), "add up to 200 t, and their total is 500"),
    (replace(SOUND, totals=(), field_allocations=(), component_allocations=()), "their total is missing"),
    (DayResult(DAY), "their total is missing"),
]


def test_a_fault_holds_its_own_day_only(asset):
    faulty = [replace(result, day=DAY + timedelta(days=n)) for n, (result, _) in enumerate(FAULTS, start=1)]
    untouched, *held = validate_results(asset, [SOUND, *faulty])
    assert untouched == SOUND
    for result, (_, reason) in zip(held, FAULTS, strict=True):
        assert any(reason in message for message in result.reasons), (reason, result.reasons)
        assert result.field_allocations == ()  # so that nobody can approve them


def test_a_constraint_must_hold(tmp_path):
    for equals, status in ((0, "allocated"), (1, "held")):
        asset = write(tmp_path, "", "", constraints=[{"terms": {"alpha": 1, "export": -0.4}, "equals": equals}])
        assert validate_results(asset, [SOUND])[0].status == status


def test_a_node_that_is_found_to_leak_need_not_balance(asset):
    leaking = replace(changed(SOUND, "flows", 0, reconciled=230), findings=(Finding("leak", "plant", "It leaks.", 30),))
    assert validate_results(asset, [leaking]) == [leaking]


def test_a_users_suite_on_allocations(tmp_path):
    own = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "quantity", "max_value": 250}}
    (tmp_path / "own.json").write_text(json.dumps({"expectations": [own]}))
    (result,) = validate_results(write(tmp_path, "", "", quality={"suites": {"allocations": "own.json"}}), [SOUND])
    assert result.reasons == [f'bravo\'s allocation of export fails "{own["type"]}" in own.json, with quantity 300.']
