"""Allocation on small networks whose answers can be worked out by hand."""

from datetime import timedelta

import numpy as np
import pytest

from allocation.apportion.rounding import largest_remainder
from allocation.engine import allocate_days
from simulation.north_sea import north_sea, simulate
from tests.flowsheets import DAY, allocated, changed, flows, kinds, make_asset, measurements_of, near, run_day

MIXER = {"a": ">n FA", "b": ">n FB", "out": "n> FO"}
XY = {"components": ["x", "y"]}


def test_products_add_up_to_their_reading_or_to_their_reconciled_flow():
    readings = {"FA": 60, "FB": 40, "FO": 100.3}
    assert sum(allocated(run_day(make_asset(MIXER, 1), readings)).values()) == near(100.3)
    assert allocated(run_day(make_asset(MIXER, 1, allocation={"settle": "reconciled"}), readings)) == {
        ("out", "a"): 60.1,
        ("out", "b"): 40.1,
    }


def test_each_component_is_traced_on_its_own():
    streams = {"lean": ">n FA @GA", "rich": ">n FB @GB", "gas": "n> FG @GG", "liquid": "n> FL @GL"}
    day = {"FA": 100, "GA": [90, 10], "FB": 100, "GB": [50, 50], "FG": 140, "GG": [100, 0], "FL": 60, "GL": [0, 100]}
    result = run_day(make_asset(streams, **XY), day)
    assert allocated(result) == {
        ("gas", "lean"): 90,
        ("gas", "rich"): 50,
        ("liquid", "lean"): 10,
        ("liquid", "rich"): 50,
    }
    parts = {(row.field, row.component): row.quantity for row in result.component_allocations if row.product == "gas"}
    assert parts == {("lean", "x"): 90, ("lean", "y"): 0, ("rich", "x"): 50, ("rich", "y"): 0}


def test_a_recycle_carries_a_later_field_upstream():
    streams = {"a": ">n FA", "on": "n>m FN", "early": "n> FE", "b": ">m FB", "back": "m>n FR", "late": "m> FL"}
    result = run_day(make_asset(streams), {"FA": 100, "FN": 100, "FE": 50, "FB": 100, "FR": 50, "FL": 150})
    # a's share is p at n and q at m, with 150 p = 100 + 50 q and 200 q = 100 p.
    assert allocated(result) == {("early", "a"): 40, ("early", "b"): 10, ("late", "a"): 60, ("late", "b"): 90}


def test_a_field_gets_no_row_for_a_product_that_it_cannot_reach():
    streams = {
        "a": ">n FA =North",
        "fuel": "n> FF",
        "on": "n>m",
        "b": ">m FB =South",
        "c": ">m FC =North",
        "out": "m> FO",
    }
    result = run_day(make_asset(streams), {"FA": 50, "FF": 10, "FB": 30, "FC": 30, "FO": 100})
    assert allocated(result) == {("fuel", "North"): 10, ("out", "North"): 70, ("out", "South"): 30}


def test_a_zero_reading_is_a_shut_in_stream():
    for uncertainty in ("2%", 5):
        result = run_day(make_asset(MIXER, uncertainty), {"FA": 0, "FB": 100, "FO": 101})
        assert (result.status, allocated(result)) == ("allocated", {("out", "a"): 0, ("out", "b"): 101})
        assert (flows(result)["a"], flows(result, "uncertainty")["a"]) == (0, 0)


def test_a_plant_that_is_shut_in_allocates_zeros():
    streams = {"a": ">n FA @GA", "b": ">n FB @GB", "out": "n> FO @GO", "flare": "n>", "vent": "n>"}
    result = run_day(make_asset(streams, **XY), {"FA": 0, "FB": 0, "FO": 0})
    assert (result.status, result.findings, set(allocated(result).values())) == ("allocated", (), {0})


@pytest.mark.parametrize(
    ("readings", "kind"),
    [({"FA": 0, "FB": 0, "FO": 100}, "infeasible"), ({"FA": 60, "FB": 40, "FO": 0}, "meter_failed")],
)
@pytest.mark.parametrize("action", ["correct", "report"])
def test_a_reading_with_nowhere_to_come_from_or_go_holds_the_day(readings, kind, action):
    result = run_day(make_asset(MIXER, gross_errors={"action": action}), readings)
    assert (result.status, result.findings[0].kind, result.field_allocations) == ("held", kind, ())
    assert flows(result, "measured")["out"] == readings["FO"]


def test_exact_values_that_disagree_hold_the_day():
    result = run_day(make_asset(MIXER, 0), {"FA": 60, "FB": 40, "FO": 101})
    assert (result.status, kinds(result), flows(result)["out"]) == ("held", [("infeasible", "n")], None)


def test_a_reversible_stream_is_traced_the_way_it_runs():
    streams = {"a": ">n FA", "b": ">m FB", "link": "n>m FX ~", "east": "n> FE", "west": "m> FW"}
    result = run_day(make_asset(streams), {"FA": 60, "FB": 100, "FX": -40, "FE": 100, "FW": 60})
    assert allocated(result) == {("east", "a"): 60, ("east", "b"): 40, ("west", "b"): 60}


def test_a_reversed_product_is_a_feed_and_a_reversed_feed_a_product():
    streams = {"a": ">n FA", "well": ">n FW ~", "grid": "n> FG ~ =Import", "out": "n> FO"}
    result = run_day(make_asset(streams), {"FA": 75, "FW": -20, "FG": -25, "FO": 80})
    assert allocated(result) == {("well", "a"): 15, ("well", "Import"): 5, ("out", "a"): 60, ("out", "Import"): 20}


FLARED = MIXER | {"flare": "n>"}


@pytest.mark.parametrize("action", ["correct", "report"])
def test_a_flow_that_is_negative_within_its_uncertainty_is_held_at_zero(action):
    result = run_day(make_asset(FLARED, 2, gross_errors={"action": action}), {"FA": 60, "FB": 40, "FO": 101.5})
    assert (result.status, kinds(result)) == ("allocated", [("quality", "flare")])
    assert flows(result) == near({"a": 60.5, "b": 40.5, "out": 101, "flare": 0})
    assert flows(result, "uncertainty")["flare"] == near(2 * 3**0.5)


@pytest.mark.parametrize(("reading", "action"), [(110, "correct"), (110, "report")])
def test_any_other_negative_flow_is_infeasible_and_not_clipped(reading, action):
    result = run_day(make_asset(FLARED, 2, gross_errors={"action": action}), {"FA": 60, "FB": 40, "FO": reading})
    assert (result.status, kinds(result)) == ("held", [("infeasible", "flare")])
    assert flows(result)["flare"] == near(100 - reading)


def test_an_unanalysed_flare_that_balances_to_nothing_is_harmless():
    streams = {"a": ">n FA @GA", "b": ">n FB @GB", "out": "n> FO @GO", "flare": "n>"}
    day = {"FA": 50, "GA": [80, 20], "FB": 50, "GB": [60, 40], "FO": 100, "GO": [70.1, 29.9]}
    result = run_day(make_asset(streams, **XY), day)
    assert (result.status, sum(allocated(result).values())) == ("allocated", near(100, abs=0.2))


def test_undetermined_flows_hold_the_day_only_if_the_allocation_depends_on_them():
    pipes = {"a": ">n FA", "b": ">n FB", "left": "n>m", "right": "n>m", "c": ">m FC", "out": "m> FO"}
    result = run_day(make_asset(pipes), {"FA": 1, "FB": 3, "FC": 1000, "FO": 1004})
    assert (flows(result)["left"], allocated(result)) == (None, {("out", "a"): 1, ("out", "b"): 3, ("out", "c"): 1000})

    result = run_day(make_asset({"a": ">n", "b": ">n", "out": "n> FO"}), {"FO": 100})
    assert (result.status, flows(result)) == ("held", {"a": None, "b": None, "out": 100})
    assert "a and b" in result.reasons[0]
    assert allocated(run_day(make_asset({"a": ">n =One", "b": ">n =One", "out": "n> FO"}), {"FO": 100})) == {
        ("out", "One"): 100
    }


def test_undetermined_flows_that_must_include_a_negative_one_are_infeasible():
    pipes = {"a": ">n FA", "fuel": "n> FF", "left": "n>m", "right": "n>m", "c": ">m FC", "out": "m> FO"}
    result = run_day(make_asset(pipes), {"FA": 10, "FF": 30, "FC": 100, "FO": 80})
    assert (result.status, result.findings[0].kind) == ("held", "infeasible")


def test_a_split_with_no_analysis_is_undetermined_until_it_shares_an_analyser():
    feeds = {"a": ">n FA @GA", "b": ">n FB @GB"}
    day = {"FA": 50, "GA": [80, 20], "FB": 50, "GB": [60, 40], "F1": 70, "F2": 30, "G": [70, 30]}
    held = run_day(make_asset(feeds | {"one": "n> F1", "two": "n> F2"}, **XY), day)
    assert held.status == "held"
    assert "An analysis of one or two" in held.reasons[0]
    for analysis in (day, {tag: value for tag, value in day.items() if tag != "G"}):
        result = run_day(make_asset(feeds | {"one": "n> F1 @G", "two": "n> F2 @G"}, **XY), analysis)
        assert allocated(result) == {("one", "a"): 35, ("one", "b"): 35, ("two", "a"): 15, ("two", "b"): 15}


def test_a_splitter_on_one_analyser_has_only_its_total_balance():
    streams = {"in": ">n FI @G", "one": "n> F1 @G", "two": "n> F2 @G"}
    result = run_day(make_asset(streams, 2, **XY), {"FI": 103, "F1": 70, "F2": 30, "G": [70, 30]})
    assert (result.dof, result.chi_square, flows(result)["in"]) == (1, near(3), near(102))


def test_mole_percent_becomes_mass_percent():
    asset = make_asset({"in": ">n FI @G", "out": "n>"}, components=["C1", "C3"], analysers={"G": {"basis": "mole"}})
    rows = run_day(asset, {"FI": 100, "G": [90, 10]}).compositions
    assert [row.reconciled for row in rows] == near([76.6, 23.4] * 2, abs=0.05)
    assert [row.measured for row in rows[2:]] == [None, None]
    assert rows[2].uncertainty == near(rows[0].uncertainty)


def test_what_partial_assays_leave_out_is_allocated_as_other():
    streams = {"a": ">n FA @GA", "b": ">n FB @GB", "out": "n> FO @GO"}
    asset = make_asset(streams, analysers={tag: {"partial": True} for tag in ("GA", "GB", "GO")}, **XY)
    result = run_day(asset, {"FA": 50, "GA": [2, 8], "FB": 50, "GB": [4, np.nan], "FO": 100, "GO": [3, 10]})
    parts = {row.component: row.quantity for row in result.component_allocations if row.field == "b"}
    assert parts == {"x": 2, "y": 6, "other": 42}


def test_constraints_and_correlations_reach_the_solver():
    streams = {"a": ">n FA", "out": "n>", "fuel": "n>", "stated": {"meter": "FS"}}
    constraints = [{"terms": {"fuel": 1, "a": -0.1}}, {"terms": {"stated": 1, "a": -1}, "equals": 5}]
    result = run_day(
        make_asset(streams, 2, constraints=constraints, correlations=[["FA", "FS", 0.5]]), {"FA": 100, "FS": 106}
    )
    assert flows(result) == near({"a": 100.5, "out": 90.45, "fuel": 10.05, "stated": 105.5})
    assert (result.chi_square, flows(result, "uncertainty")["a"]) == near((1, 2 * 0.75**0.5))


def test_rounding_gives_the_units_left_to_the_largest_remainders():
    assert largest_remainder(np.array([[1.26, 2.37, 6.37, 0]]), np.array([10])).tolist() == [[1, 3, 6, 0]]
    result = run_day(
        make_asset(MIXER | {"c": ">n FC"}, allocation={"decimals": 0}), {"FA": 33.3, "FB": 33.4, "FC": 33.3, "FO": 100}
    )
    assert allocated(result) == {("out", "a"): 33, ("out", "b"): 34, ("out", "c"): 33}


def test_the_stated_uncertainties_are_the_real_errors():
    simulation = simulate(250, seed=2)
    results = allocate_days(
        changed(north_sea(), monitoring={"window": "0d"}), simulation.measurements(), simulation.days
    )
    quantities, spreads = (
        np.array([list(allocated(r, column).values()) for r in results]) for column in ("quantity", "uncertainty")
    )
    standardised = (quantities - simulation.true_allocations.reshape(250, -1)) / (spreads / 2)
    np.testing.assert_allclose(standardised.std(axis=0), 1, atol=3.5 / (2 * 250) ** 0.5)


def test_a_defect_on_one_day_holds_that_day_and_not_the_range(monkeypatch):
    def broken(observation, *_):
        return {100: ()}[observation.flows[2]]

    monkeypatch.setattr("allocation.engine.day.comminglings", broken)
    asset = make_asset(MIXER)
    days = measurements_of(asset, [{"FA": 60, "FB": 41, "FO": 101}, {"FA": 60, "FB": 40, "FO": 100}])
    first, second = allocate_days(asset, days, [DAY, DAY + timedelta(days=1)])
    assert (first.status, second.status) == ("held", "allocated")
    assert "a defect in airflow-allocation: KeyError" in first.reasons[0]
