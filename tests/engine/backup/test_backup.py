"""Days with failed meters and missing analyses."""

import numpy as np
import pytest

from allocation.engine import allocate_days
from allocation.reconciliation.forecast import forecast
from benchmarks import backup as benchmark
from simulation.north_sea import Fault, north_sea, simulate
from tests.flowsheets import DAY, allocated, changed, flows, kinds, make_asset, near, run_day

GAS = {"a": ">n FA @GA", "b": ">n FB @GB", "c": ">n FC @GC", "out": "n> FO @GO"}
TOTALS = {"a": ">n FA", "b": ">n FB", "out": "n> FO"}
ANALYSES = {"GA": [80, 10, 5, 5], "GB": [50, 30, 10, 10], "GC": [60, 10, 25, 5], "GO": [67, 16, 10.5, 6.5]}
HEALTHY = {"FA": 50, "FB": 30, "FC": 20, "FO": 100, **ANALYSES}
TRUTH = {("out", "a"): 50, ("out", "b"): 30, ("out", "c"): 20}


def gas(streams=GAS, **settings):
    return make_asset(streams, components=list("wxyz"), **settings)


def without(day, *tags):
    return {tag: value for tag, value in day.items() if tag not in tags}


@pytest.mark.parametrize("method", ["reconciled", "weighted", "optimised", "component"])
@pytest.mark.parametrize("lost", [["FA"], ["FA", "FC"], ["FA", "FB", "FC"]])
def test_compositions_stand_in_for_failed_meters(method, lost):
    result = run_day(gas(backup={"method": method}), without(HEALTHY, *lost))
    assert (result.status, kinds(result), allocated(result)) == (
        "backup",
        [("meter_failed", tag) for tag in lost],
        TRUTH,
    )
    assert {row.method for row in result.field_allocations} == {method}
    assert "a is taken as 50.00 t ±" in result.findings[0].message
    assert f"method {method}" in result.findings[0].message


def test_feeds_with_no_meter_are_split_by_composition():
    result = run_day(gas({"a": ">n @GA", "b": ">n @GB", "c": ">n @GC", "out": "n> FO @GO"}), HEALTHY)
    assert (result.status, result.findings, allocated(result)) == ("allocated", (), TRUTH)


def test_analyses_alone_do_not_say_how_much_flowed():
    streams = {"a": ">n FA @GA", "out": "n> FO @GO", "b": ">m FB @GB", "other": "m> FX"}
    result = run_day(gas(streams), without(HEALTHY, "FA", "FO") | {"FX": 30})
    assert (result.status, result.field_allocations) == ("held", ())
    assert "how much flows in a and out" in result.reasons[0]
    assert run_day(gas(), ANALYSES).status == "held"


def test_by_difference_takes_the_other_readings_as_they_are():
    result = run_day(make_asset(TOTALS, 2, backup={"method": "by_difference"}), {"FB": 30, "FO": 100})
    assert allocated(result) == {("out", "a"): 70, ("out", "b"): 30}
    assert allocated(result, "uncertainty") == near({("out", "a"): 8**0.5, ("out", "b"): 2})


def test_last_good_carries_a_reading_forward_and_shares_the_product_pro_rata():
    asset = make_asset(TOTALS, backup={"method": "last_good"}, monitoring={"window": "0d"})
    result = run_day(
        asset,
        {"FA": 59, "FB": 40, "FO": 99},
        {"FA": 60, "FB": 40, "FO": 100},
        {"FB": 40, "FO": 100},
        {"FB": 20, "FO": 100},
    )
    assert (result.status, allocated(result)) == ("backup", {("out", "a"): 75, ("out", "b"): 25})
    assert "no good reading in the last 30 days" in run_day(asset, {"FB": 20, "FO": 100}).reasons[0]


def test_an_ordered_list_falls_through_to_the_first_method_that_serves():
    asset = make_asset(TOTALS, backup={"method": ["weighted", "by_difference", "last_good"]})
    past = [{"FA": 60 + i / 10, "FB": 40 - i / 10, "FO": 100} for i in (1, 0)]
    for today, method in (({"FB": 30, "FO": 100}, "by_difference"), ({"FO": 100}, "last_good")):
        assert {row.method for row in run_day(asset, *past, today).field_allocations} == {method}


def test_a_meter_can_be_declared_out_of_service():
    asset = gas(meters={"FA": {"out_of_service": [{"from": DAY, "to": DAY}]}})
    result = run_day(asset, HEALTHY | {"FA": 77})
    assert (result.status, allocated(result), flows(result, "measured")["a"]) == ("backup", TRUTH, None)
    assert "declared out of service" in result.findings[0].message
    assert run_day(asset, HEALTHY, HEALTHY).status == "allocated"


def test_the_recent_share_settles_what_the_day_alone_cannot():
    past = [{"FA": 60 + change, "FB": 40 - change, "FO": 100} for change in np.random.default_rng(0).normal(0, 0.5, 20)]
    result = run_day(make_asset(TOTALS), *past, {"FO": 200})
    assert (result.status, allocated(result)["out", "a"]) == ("backup", near(120, abs=1))
    assert "its recent share" in result.findings[0].message
    held = run_day(make_asset(TOTALS, monitoring={"window": "0d"}), *past, {"FO": 200})
    assert held.status == "held"
    assert "A reading of FA or FB" in held.reasons[0]


def test_a_recent_share_that_the_day_contradicts_is_dropped():
    result = run_day(make_asset(TOTALS), *[{"FA": 60, "FB": 40, "FO": 100}] * 10, {"FB": 40, "FO": 50})
    assert (kinds(result), allocated(result)) == ([("meter_failed", "FA")], {("out", "a"): 10, ("out", "b"): 40})


def test_a_forecasts_uncertainty_is_its_real_error():
    random, errors = np.random.default_rng(2), []
    for trial in range(300):
        series = random.standard_normal((40, 4))
        for day in range(1, 40):
            series[day] = 0.8 * series[day - 1] + 0.6 * series[day]
        known = series[9:39].copy()
        known[30 - trial % 10 :, 0] = np.nan
        expected = forecast(known)
        errors.append((series[39, 0] - expected.value[0]) / expected.sigma[0])
    assert np.std(errors) == pytest.approx(1, abs=3.5 / 600**0.5)


def test_feeds_too_alike_hold_the_day_and_name_the_meter_that_would_settle_it():
    twins = HEALTHY | {"GB": [80.1, 9.95, 5, 4.95], "GO": [76.03, 9.985, 9, 4.985]}
    result = run_day(gas(), without(twins, "FA", "FB"))
    assert result.status == "held"
    assert "a and b are too alike" in result.reasons[0]
    assert "A sound reading of F" in result.reasons[0]
    assert result.field_allocations  # usable, should someone approve it


def test_a_product_that_is_no_mixture_of_its_feeds_holds_the_day():
    result = run_day(gas(), without(HEALTHY, "FA", "FB") | {"GO": [60, 16, 10.5, 13.5]})
    assert result.status == "held"
    assert any("not a mixture of its feeds" in reason and "FA and FB" in reason for reason in result.reasons)


def test_a_missing_analysis_is_replaced_by_the_last_one_with_a_wider_uncertainty():
    asset, gap = gas(analysers={"GA": {"max_age": "2d"}}), without(HEALTHY, "GA")
    fresh, one, two, old = (run_day(asset, HEALTHY, *[gap] * age) for age in range(4))
    assert (one.status, kinds(one), allocated(one)) == ("allocated", [("quality", "GA")], TRUTH)
    assert [result.compositions[0].measured for result in (two, old)] == [80, None]
    spreads = [result.compositions[1].uncertainty for result in (fresh, one, two, old)]
    assert spreads == sorted(set(spreads))


def test_healthy_days_show_each_method_beside_the_metered_split():
    rows = run_day(gas(), HEALTHY | {"FA": 50.5, "FB": 29.5}).splits
    assert {(row.node, row.stream, row.method) for row in rows} == {
        ("n", s, m) for s in "abc" for m in ("component", "optimised", "weighted")
    }
    for row in (row for row in rows if row.stream == "a"):
        assert (row.split, row.metered_split) == near((0.5, 0.505))
        assert 0 < row.uncertainty < 0.02


def test_a_split_leaves_out_what_an_unmetered_vent_removes():
    streams = GAS | {"vent": {"from": "n", "composition": {"z": 100}}}
    rows = run_day(gas(streams), HEALTHY | {"FO": 95, "GO": [67 / 0.95, 16 / 0.95, 10.5 / 0.95, 1.5 / 0.95]}).splits
    assert [row.split for row in rows] == near([0.5, 0.3, 0.2] * 3)


def test_a_backup_is_no_worse_for_a_meter_that_the_plant_does_without():
    simulation = simulate(3, seed=1, faults=[Fault("outage", "FT-201", 0), Fault("outage", "FT-202", 0)])
    for result, truth in zip(
        allocate_days(changed(north_sea()), simulation.measurements(), simulation.days),
        simulation.true_allocations,
        strict=True,
    ):
        assert (result.status, flows(result)["inlet_a"]) == ("backup", None)
        assert allocated(result)["sales", "Charlie"] == near(truth[0, 2], rel=0.015)


def test_the_default_beats_the_last_good_reading_on_simulated_outages():
    table = benchmark.compare(["Charlie", "Delta"], 4, 3, ["reconciled", "last_good"])["misallocated %"]
    assert table["reconciled"] < table["last_good"] / 4


def test_a_failed_export_meter_does_not_send_everything_to_the_flare():
    streams = {"a": ">n FA @GA", "b": ">n FB @GB", "flare": "n>", "line": "n>m @GC", "out": "m> FO @GO"}
    day = without(HEALTHY, "FO") | {"GC": [68.8, 17.5, 6.8, 6.9], "GO": [68.7, 17.5, 6.9, 6.9]}
    result = run_day(gas(streams), day)
    assert (result.status, result.field_allocations) == ("held", ())
    assert "A reading of FO" in result.reasons[0]


def test_a_missing_partial_assay_is_carried_forward_too():
    asset = make_asset(GAS, components=["x", "y"], analysers={tag: {"partial": True} for tag in ANALYSES})
    day = HEALTHY | {tag: values[1:3] for tag, values in ANALYSES.items()}
    result = run_day(asset, day | {"GA": [10.4, 5.2]}, day, without(day, "GA"))
    assert (result.status, kinds(result), allocated(result)) == ("allocated", [("quality", "GA")], TRUTH)


@pytest.mark.parametrize("method", ["component", "optimised", "weighted"])
@pytest.mark.parametrize("lacking", ["GB", "GO"])
def test_a_partial_assay_that_lacks_a_component_still_gives_the_true_split(method, lacking):
    asset = make_asset(
        {"a": ">n FA @GA", "b": ">n FB @GB", "out": "n> FO @GO"},
        components=["N2", "CO2", "C1"],
        analysers={tag: {"partial": True} for tag in ("GA", "GB", "GO")},
        backup={"method": method},
    )
    day = {"FA": 600, "FB": np.nan, "FO": 1000, "GA": [30, 40, 10], "GB": [50, 10, 25], "GO": [38, 28, 16]}
    day[lacking][1] = np.nan
    assert allocated(run_day(asset, day)) == near({("out", "a"): 600, ("out", "b"): 400})


@pytest.mark.parametrize(("method", "version"), [("last_good", 1), ("reconciled", 2)])
def test_a_meter_that_is_taken_out_for_reading_high_leaves_no_bias_in_its_backup(method, version):
    streams = {"a": ">n FA", "b": ">n FB", "out": "n> FO"}
    trusted = {"FB": {"suspect": False}, "FO": {"suspect": False}}
    asset = make_asset(
        streams, meters=trusted, nodes={"n": {"suspect": False}}, backup={"method": method}, version=version
    )
    feeds = [100, 300] * np.random.default_rng(3).normal(1, 0.002, (45, 2))
    days = [{"FA": a * (1 + 0.04 * (number >= 12)), "FB": b, "FO": a + b} for number, (a, b) in enumerate(feeds)]
    result = run_day(asset, *days, {"FB": 300, "FO": 400})
    assert kinds(result) == [("meter_failed", "FA"), ("bias", "FA")]
    assert allocated(result)["out", "a"] == near(100, abs=0.5)


def test_the_part_of_a_day_that_a_failing_meter_gives_is_not_its_last_good_reading():
    days = [{"FA": 60, "FB": 40, "FO": 100}, {"FA": 25, "FB": 41, "FO": 101}, {"FB": 40, "FO": 100}]
    result = run_day(make_asset(TOTALS, backup={"method": "last_good"}), *days)
    assert (result.status, allocated(result)["out", "a"]) == ("backup", 60)
