"""Nodes that hold gas, against figures worked out by hand and a simulated tank."""

from datetime import timedelta

import numpy as np
import pytest

from allocation.engine import allocate_days
from allocation.quality import validate_results
from benchmarks.monitoring import with_lag
from simulation.north_sea import Fault, simulate
from tests.flowsheets import DAY, allocated, changed, flows, kinds, make_asset, measurements_of, near, run_day

LINE = {"a": ">n FA", "b": ">n FB", "out": "n> FO"}
FED = [{"FA": 60, "FB": 40}, {"FA": 20, "FB": 60}, {"FA": 100, "FB": 10}, {"FA": 7, "FB": 9}]


def days_of(asset, days):
    return allocate_days(asset, measurements_of(asset, days), [DAY + timedelta(days=i) for i in range(len(days))])


def faults(result):
    return [finding for finding in result.findings if finding.kind != "quality"]


def stocks(result):
    return {row.field: row[2:] for row in result.stocks}


@pytest.mark.parametrize(
    ("lag", "a", "b"), [("36h", 60, 35), ("1d", 100, 10), ("6h", 0.75 * 7 + 25, 0.75 * 9 + 2.5), ("54h", 30, 55)]
)
def test_what_leaves_today_entered_one_lag_ago(lag, a, b):
    result = run_day(
        make_asset(LINE, nodes={"n": {"lag": lag}}, monitoring={"window": "0d"}), *FED[:3], FED[3] | {"FO": a + b}
    )
    assert (result.status, result.findings, result.chi_square) == ("allocated", (), near(0))
    assert allocated(result) == {("out", "a"): a, ("out", "b"): b}
    assert flows(result) == near({"a": 7, "b": 9, "out": a + b})


def test_each_fields_stock_in_transit_carries_from_day_to_day():
    days = [day | {"FO": out} for day, out in zip(FED, [100, 100, 90, 95], strict=True)]
    results = days_of(make_asset(LINE, nodes={"n": {"lag": "36h"}}), days)
    assert [result.status for result in results] == ["allocated"] * 4
    assert [("quality", None) in kinds(result) for result in results] == [True, True, False, False]
    assert allocated(results[0]) == {("out", "a"): 60, ("out", "b"): 40}
    assert allocated(results[0], "uncertainty")["out", "a"] > 5 * allocated(results[3], "uncertainty")["out", "a"]
    assert stocks(results[2]) == {"a": near((50, 100, 40)), "b": near((80, 10, 50))}
    assert stocks(results[3]) == {"a": near((110, 7, 60)), "b": near((40, 9, 35))}


def test_a_failed_meter_matters_on_the_days_when_its_gas_arrives():
    days = [FED[0] | {"FO": 100}] * 3 + [{"FB": 40, "FO": 100}] + [FED[0] | {"FO": 110}] * 2 + [FED[0] | {"FO": 100}]
    results = days_of(make_asset(LINE, nodes={"n": {"lag": "36h"}}, monitoring={"window": "0d"}), days)
    assert [result.status for result in results[3:]] == ["backup", "backup", "backup", "allocated"]
    assert [allocated(result)["out", "a"] for result in results[3:]] == [60, 70, 70, 60]
    assert "on 2025-01-04, whose flow arrives today" in results[4].findings[0].message


def test_lags_add_up_and_a_product_before_the_lag_is_todays():
    streams = {
        "a": ">hub FA",
        "b": ">hub FB",
        "fuel": "hub> FF",
        "sent": "hub>sea",
        "landed": "sea>land FL",
        "c": ">land FC",
        "out": "land> FO",
    }
    asset = make_asset(streams, nodes={"sea": {"lag": "1d"}, "land": {"lag": "1d"}}, monitoring={"window": "0d"})
    days = [
        {"FA": 75, "FB": 25, "FF": 20, "FL": 80, "FC": 5, "FO": 85},
        {"FA": 10, "FB": 90, "FF": 10, "FL": 80, "FC": 30, "FO": 85},
        {"FA": 50, "FB": 50, "FF": 4, "FL": 90, "FC": 1, "FO": 110},
    ]
    result = days_of(asset, days)[2]
    assert result.findings == ()
    assert allocated(result) == {
        ("fuel", "a"): 2,
        ("fuel", "b"): 2,
        ("out", "a"): 60,
        ("out", "b"): 20,
        ("out", "c"): 30,
    }
    assert {row[:2]: row[2:] for row in result.stocks}[("sea", "a")] == near((9, 48, 9))


def test_a_lagged_north_sea_is_allocated_within_its_stated_uncertainty():
    simulation, asset = simulate(40, seed=1, lag=1.5), changed(with_lag(1.5), monitoring={"window": "0d"})
    results = validate_results(asset, allocate_days(asset, simulation.measurements(), simulation.days))
    assert {result.status for result in results} == {"allocated"}
    quantities, spreads = (
        np.array([list(allocated(r, column).values()) for r in results]) for column in ("quantity", "uncertainty")
    )
    assert (np.abs(quantities - simulation.true_allocations.reshape(40, -1)) < spreads).mean() > 0.9


def test_a_bias_found_beyond_a_lag_corrects_todays_reading_too():
    simulation = simulate(30, seed=2, faults=[Fault("bias", "FT-104", 0, size=0.08)], lag=1.5)
    (result,) = allocate_days(with_lag(1.5), simulation.measurements(), simulation.days[-1:])
    assert kinds(result) == [("bias", "FT-104")]
    assert flows(result)["delta"] == near(simulation.true_flows["delta"].iloc[-1], rel=0.02)


def tank(streams=LINE, **settings):
    return make_asset(streams, nodes={"n": {"stock": "LT"}}, meters={"LT": {"uncertainty": 1}}, **settings)


def test_a_measured_stock_closes_the_balance_and_keeps_its_owners():
    days = [
        {"FA": 100, "FB": 0, "FO": 100, "LT": 100},
        {"FA": 0, "FB": 100, "FO": 40, "LT": 160},
        {"FA": 0, "FB": 0, "FO": 60, "LT": 100},
    ]
    first, second, third = validate_results(tank(), days_of(tank(), days))
    assert [(r.status, r.chi_square) for r in (first, second, third)] == [("allocated", near(0))] * 3
    assert kinds(first) == [("quality", "n")]  # the first day's owners are a guess
    assert (allocated(second), allocated(third)) == (
        {("out", "a"): 20, ("out", "b"): 20},
        {("out", "a"): 30, ("out", "b"): 30},
    )
    assert stocks(second) == {"a": near((100, 0, 20)), "b": near((0, 100, 20))}
    assert set(flows(third)) == set(LINE)


def test_a_stock_gauge_can_be_wrong_or_fail():
    steady = [{"FA": 60, "FB": 40, "FO": 100, "LT": 500}] * 2
    (finding,) = faults(run_day(tank(), *steady, steady[0] | {"LT": 508}))
    assert "LT" in {finding.subject, *finding.alternatives}
    failed, after = days_of(tank(), [*steady, {"FA": 60, "FB": 40, "FO": 90}, steady[0] | {"LT": 510}])[2:]
    assert (failed.status, [finding[:2] for finding in faults(failed)], allocated(failed)["out", "a"]) == (
        "backup",
        [("meter_failed", "LT")],
        54,
    )
    assert (after.status, faults(after)) == ("allocated", [])


@pytest.mark.parametrize("sampled_every", [1, 7])
@pytest.mark.parametrize("outlet", ["n> FO @GO", "n> FO"])
def test_a_simulated_tank_is_followed_component_by_component(outlet, sampled_every):
    asset = tank({"a": ">n FA @GA", "b": ">n FB @GB", "out": outlet}, components=["x", "y"])
    random, gases = np.random.default_rng(3), np.array([[0.9, 0.1], [0.4, 0.6]])
    held, days, truth = 150 * gases, [], []
    for number in range(40):
        fed = random.uniform(10, 90, 2) if number else np.array([50, 50])
        held = held + fed[:, None] * gases
        leaving = held * random.uniform(0.2, 0.3)
        held -= leaving
        readings = {"FA": fed[0], "FB": fed[1], "FO": leaving.sum(), "LT": held.sum()}
        samples = {"GA": 100 * gases[0], "GB": 100 * gases[1]} if number % sampled_every == 0 else {}
        days.append(readings | samples | {"GO": 100 * leaving.sum(axis=0) / leaving.sum()})
        truth.append(leaving.ravel())
    results = days_of(asset, days)
    assert not any(faults(result) for result in results)
    parts = [[row.quantity for row in result.component_allocations] for result in results]
    np.testing.assert_allclose(parts, truth, atol=0.002)
    assert run_day(asset, *days) == results[-1]


def test_a_wild_export_reading_is_not_invoiced_as_line_pack():
    days = [FED[0] | {"FO": 100}] * 3
    result = run_day(make_asset(LINE, nodes={"n": {"lag": "1d"}}), *days, FED[0] | {"FO": 200})
    assert any("too much to take for line pack" in reason for reason in result.reasons)


def mixed_tank(feeds, stock=500):
    """Days with a constant stock, and a's true share of what leaves on each."""
    days, shares, share = [], [], feeds[0][0] / sum(feeds[0])
    for a, b in feeds:
        share = (share * stock + a) / (stock + a + b)
        days.append({"FA": a, "FB": b, "FO": a + b, "LT": stock})
        shares.append(share)
    return days, shares


def test_a_day_that_cannot_be_traced_leaves_the_stocks_owners_in_doubt():
    days, shares = mixed_tank([(50, 50)] * 30 + [(90, 10)] + [(50, 50)] * 25)
    results = days_of(tank(backup={"max_uncertainty": 100}), [*days[:30], {}, *days[31:]])
    for result, share in zip(results[31:], shares[31:], strict=True):
        assert abs(allocated(result)["out", "a"] - 100 * share) < allocated(result, "uncertainty")["out", "a"]
    assert (kinds(results[29]), kinds(results[31]), kinds(results[-1])) == ([], [("quality", "n")], [])


def test_a_stocks_owners_follow_a_persistent_correction():
    random = np.random.default_rng(4)
    days, shares = mixed_tank(random.uniform(30, 70, (40, 2)).tolist())
    days = [day | {"FA": day["FA"] * (1 + 0.08 * (number >= 15))} for number, day in enumerate(days)]
    result = run_day(tank(), *days)
    assert ("bias", "FA") in kinds(result)
    assert allocated(result)["out", "a"] == near(shares[-1] * days[-1]["FO"], rel=0.005)


def test_tanks_in_a_row_start_with_the_owners_of_their_inflow():
    streams = {"a": ">n FA", "b": ">n FB", "link": "n>m FL", "c": ">m FC", "out": "m> FO"}
    gauges = {"T1": {"uncertainty": 1}, "T2": {"uncertainty": 1}}
    asset = make_asset(streams, nodes={"n": {"stock": "T1"}, "m": {"stock": "T2"}}, meters=gauges)
    result = run_day(asset, {"FA": 30, "FB": 20, "FL": 50, "FC": 25, "FO": 75, "T1": 400, "T2": 300})
    assert allocated(result) == {("out", "a"): 30, ("out", "b"): 20, ("out", "c"): 25}


@pytest.mark.parametrize("kind", ["noise", "drift"])
def test_todays_error_of_a_noisy_or_drifting_meter_is_not_that_of_the_earlier_days(kind):
    random = np.random.default_rng(5)
    days, shares = mixed_tank(random.uniform(30, 70, (40, 2)).tolist(), stock=1500)
    errors = 0.15 * (-1) ** np.arange(20) if kind == "noise" else 0.01 * np.arange(20)
    for day, error in zip(days[20:], errors, strict=True):
        day["FA"] *= 1 + error
    only = {"FB": {"suspect": False}, "FO": {"suspect": False}, "LT": {"uncertainty": 1, "suspect": False}}
    result = run_day(make_asset(LINE, nodes={"n": {"stock": "LT", "suspect": False}}, meters=only), *days)
    assert (kind, "FA") in kinds(result)
    assert allocated(result)["out", "a"] == near(shares[-1] * days[-1]["FO"], rel=0.005)


def test_an_export_that_goes_by_the_gauge_is_not_guessed_after_a_day_with_no_readings():
    days = [{"FA": 60, "FB": 40, "FO": 100, "LT": 500}, {}, {"FA": 60, "FB": 40, "FO": 20, "LT": 660}]
    by_gauge = days_of(tank(LINE | {"out": "n>"}), days)
    assert [result.status for result in by_gauge] == ["allocated", "held", "held"]
    assert "LT has no reading for 2025-01-02" in by_gauge[2].reasons[0]
    assert run_day(tank(backup={"max_uncertainty": 100}), *days).status == "allocated"
