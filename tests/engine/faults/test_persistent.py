"""Faults over weeks, against the simulator's truth."""

import random
from datetime import timedelta

import numpy as np
import pytest
from scipy import special

from allocation.detection import sequential
from allocation.engine import allocate_days
from allocation.engine.faults.trends import Trends
from allocation.engine.stages import stages_of
from allocation.measurements import Measurements
from benchmarks import monitoring as benchmark
from simulation.north_sea import FIELDS, Fault, north_sea, simulate
from tests.flowsheets import DAY, allocated, changed, kinds, make_asset, measurements_of, near, published, run_day


def last_day(asset, simulation):
    return allocate_days(asset, simulation.measurements(), simulation.days[-1:])[0]


def by_field(result):
    return np.array([sum(q for (_, owner), q in allocated(result).items() if owner == field) for field in FIELDS])


@pytest.fixture(scope="module")
def delta_high():
    return simulate(50, seed=1, faults=[Fault("bias", "FT-104", 10, 34, 0.06)])


def test_a_bias_is_named_dated_sized_and_corrected_until_it_is_repaired(delta_high):
    results = allocate_days(north_sea(), delta_high.measurements(), delta_high.days)
    in_force = [number for number, result in enumerate(results) if result.persistent_faults]
    assert 12 <= in_force[0] <= 20
    assert in_force == list(range(in_force[0], in_force[-1] + 1))
    assert 34 <= in_force[-1] <= 38
    result, truth = results[34], delta_high.true_flows["delta"].iloc[34]
    ((kind, subject, since, percent, uncertainty),) = result.persistent_faults
    assert (kind, subject, kinds(result)) == ("bias", "FT-104", [("bias", "FT-104")])
    assert abs(since - delta_high.days[10]) <= timedelta(days=2)
    assert abs(percent - 6) < 1.5 * uncertainty < 2
    assert result.findings[0].size == near(0.06 * truth, rel=0.25)
    assert by_field(result)[3] == near(truth, rel=0.02)


def test_the_misallocation_is_what_plain_least_squares_has_published(delta_high):
    asset, days = changed(north_sea(), gross_errors={"action": "report"}), delta_high.days[10:35]
    unwatched = changed(asset, monitoring={"window": "0d"})  # the same figures, since nothing is corrected
    results = allocate_days(unwatched, delta_high.measurements(), days[:-1])
    results += allocate_days(asset, delta_high.measurements(), days[-1:])
    sound = allocate_days(unwatched, simulate(50, seed=1).measurements(), days)
    actual = sum(by_field(faulty) - by_field(clean) for faulty, clean in zip(results, sound, strict=True))
    assert [row.quantity for row in results[-1].misallocations] == near(list(actual), rel=0.2)
    assert "Delta +" in results[-1].findings[0].message


@pytest.mark.parametrize("name", benchmark.KINDS)
@pytest.mark.parametrize("version", [1, 2])
def test_each_kind_of_fault_is_told_from_the_others(name, version):
    assert benchmark.classified(*benchmark.KINDS[name], trials=5, seed=2, version=version) >= 60


def test_a_frozen_meter_fails_and_the_day_falls_back():
    simulation = simulate(20, seed=3, faults=[Fault("frozen", "FT-103", 12)])
    result = last_day(north_sea(), simulation)
    assert (result.status, kinds(result)) == ("backup", [("meter_failed", "FT-103")])
    assert f"frozen since {simulation.days[12]}" in result.findings[0].message
    assert by_field(result)[2] == near(simulation.true_flows["charlie"].iloc[-1], rel=0.02)


def test_a_steady_plant_has_no_frozen_meters():
    asset = make_asset({"a": ">n FA", "b": "n>m FB", "out": "m> FO"})
    result = run_day(asset, *[{"FA": 100, "FB": 100, "FO": 100}] * 8, *[{"FA": 100, "FB": 104, "FO": 100}] * 8)
    assert (result.status, kinds(result)) == ("allocated", [("bias", "FB")])


def test_two_faults_and_a_glitch_are_told_apart():
    faults = [
        Fault("bias", "FT-104", 0, size=0.06),
        Fault("bias", "GC-301:C3", 10, size=-0.05),
        Fault("bias", "FT-301", 20, 20, 0.5),
    ]
    assert sorted(kinds(last_day(north_sea(), simulate(30, 4, faults)))) == [("bias", "FT-104"), ("bias", "GC-301:C3")]


def test_line_pack_accuses_no_meter():
    simulation = simulate(25, seed=5, faults=[Fault("line_pack", "pipeline", 0, size=0.04)], lag=1.5)
    results = allocate_days(benchmark.with_lag(1.5), simulation.measurements(), simulation.days)
    assert not [kind for result in results for kind, _ in kinds(result) if kind in ("bias", "leak", "drift", "noise")]
    assert all(("unsteady", "pipeline") in kinds(result) for result in results[15:])


def test_a_range_equals_its_days_run_singly_in_any_order_on_no_more_data_than_they_may_use():
    asset = changed(benchmark.with_lag(1.5), monitoring={"window": "12d"})
    faults = [
        Fault("bias", "FT-104", 36, size=0.1),
        Fault("outage", "FT-101", 44, 46),
        Fault("outage", "GC-102", 45, 47),
    ]
    simulation = simulate(50, 6, faults, lag=1.5)
    whole, days = simulation.measurements(), simulation.days[42:]
    together = dict(zip(days, allocate_days(asset, whole, days), strict=True))
    assert any(result.persistent_faults for result in together.values())
    for day in random.Random(0).sample(days, len(days)):
        tables = (
            t[t["day"].between(day - timedelta(days=asset.history_days), day)] for t in (whole.readings, whole.analyses)
        )
        assert allocate_days(asset, Measurements(*tables), [day]) == [together[day]]


def blended_days(assumed_error, count=25):
    """Feed a is taken to be 80/15/5. From the tenth day it is richer than that."""
    noise, days = np.random.default_rng(7), []
    for number in range(count):
        a, b = noise.uniform(30, 70, 2)
        gas = np.array([80, 15, 5]) + np.array([-0.95, 0, 0.95]) * assumed_error * (number >= 10)
        analyses = {"GA": gas, "GB": np.array([50, 30, 20]), "GO": (a * gas + b * np.array([50, 30, 20])) / (a + b)}
        day = {"FA": a, "FB": b, "FO": a + b} | analyses
        days.append({tag: value * (1 + 0.003 * noise.standard_normal(np.shape(value))) for tag, value in day.items()})
    return days


def test_drift_of_an_assumed_composition_is_found():
    streams = {
        "a": {"to": "n", "meter": "FA", "composition": {"x": 80, "y": 15, "z": 5}},
        "b": ">n FB @GB",
        "out": "n> FO @GO",
    }
    asset = make_asset(streams, components=list("xyz"))
    assert not run_day(asset, *blended_days(0)).findings
    result = run_day(asset, *blended_days(0.5))
    assert [finding.subject.split(":")[0] for finding in result.findings if finding.kind == "composition_drift"] == [
        "a"
    ]


def test_drift_from_an_old_analysis_is_found_by_the_splits_residuals():
    asset = make_asset(
        {"a": ">n FA @GA", "b": ">n FB @GB", "out": "n> FO @GO"},
        components=list("xyz"),
        analysers={"GA": {"max_age": "30d"}},
    )
    for error, expected in ((0, []), (1.2, ["a"])):
        days = [
            day if number < 9 else {t: v for t, v in day.items() if t != "GA"}
            for number, day in enumerate(blended_days(error))
        ]
        history = stages_of(asset, measurements_of(asset, days))[0].history
        assert [finding.subject for finding in Trends(history).composition_drift(DAY + timedelta(days=24))] == expected


def test_sunocos_six_sets_give_tongs_sequential_conclusions():
    asset, measurements, _ = published("sunoco")
    _, scores = Trends(stages_of(asset, measurements)[0].history).scores(sorted(set(measurements.readings["day"])))
    for order in ([0, 1, 2, 3, 4, 5], [0, 3, 1, 4, 2, 5]):  # morning then evening, and by date
        rounds = [sequential.single_component(column, alpha=0.0085) for column in scores[order].T]
        assert not any(one.rejected for test in rounds[:4] for one in test)
        assert rounds[4]
        assert all(one.rejected for one in rounds[4])
        assert sequential.chi_square(scores[order], alpha=0.0085)[0].rejected
    assert len(set(np.sign(scores[:, 4]))) == 1


def test_the_two_stages_tell_accumulation_from_a_gross_error():
    noise = np.random.default_rng(8).standard_normal((60, 3))
    biased, packing = noise + np.array([2, 0, 0]), noise + np.outer(5 * np.sin(np.arange(60) / 2), [1, 0, 0])

    def rejections(test, scores):
        return sum(one.rejected for one in test(scores, 0.001, distance=4))

    assert [rejections(sequential.accumulation, scores) > 0 for scores in (noise, biased, packing)] == [
        False,
        False,
        True,
    ]
    assert [rejections(sequential.chi_square, scores) > 0 for scores in (noise, biased)] == [False, True]


def test_the_hypergeometric_function_is_right_and_does_not_overflow():
    for c, x in ((3, 0), (3, 0.5), (9.5, 400), (400, 2)):
        assert sequential.log_0f1(c, x) == near(np.log(special.hyp0f1(c, x)), abs=1e-7)
    assert sequential.log_0f1(0.5, 1e8) == near(2e4 - np.log(2))  # it is cosh(2 sqrt(x))


def test_the_neural_test_notices_a_large_bias_and_not_a_clean_month():
    asset = make_asset(
        {"a": ">n FA", "b": "n>m FB", "c": "m>p FC", "out": "p> FO"},
        gross_errors={"action": "report"},
        monitoring={"neural": True},
    )
    noise = np.random.default_rng(9)
    days = [
        {tag: flow * (1 + 0.005 * noise.standard_normal()) for tag in asset.meters}
        for flow in noise.uniform(80, 120, 60)
    ]
    assert ("quality", "FB") not in kinds(run_day(asset, *days))
    assert ("quality", "FB") in kinds(run_day(asset, *days[:45], *(day | {"FB": day["FB"] * 1.1} for day in days[45:])))


def test_tongs_tests_speak_in_the_daily_run_where_pooling_may_name_nobody():
    nobody = {"suspect": False}
    asset = make_asset({"a": ">n FA", "out": "n> FO"}, 2, meters={"FA": nobody, "FO": nobody}, nodes={"n": nobody})
    noise = np.random.default_rng(10).standard_normal(20)

    def findings(gaps):
        days = [{"FA": 100 + gap, "FO": 100} for gap in gaps]
        results = allocate_days(asset, measurements_of(asset, days), [DAY + timedelta(days=n) for n in range(10, 20)])
        return {(f.kind, f.subject) for result in results for f in result.findings if "since" in f.message}

    assert findings(noise) == set()
    assert findings(noise + 4) == {("imbalance", None)}
    assert ("unsteady", "n") in findings(noise + 20 * (-1) ** np.arange(20))


def test_a_product_that_is_drawn_backward_has_the_misallocation_of_one_that_is_not():
    streams = {"a": ">n FA", "b": ">n FB", "line": "n>m FL"}
    random, found = np.random.default_rng(1), []
    feeds = random.uniform(50, 150, (20, 2))
    readings = np.column_stack([feeds * [1.05, 1], feeds.sum(axis=1), feeds.sum(axis=1)]) * random.normal(
        1, 0.002, (20, 4)
    )
    for product, sign in (("m> FO", 1), (">m FO ~", -1)):
        days = [dict(zip(("FA", "FB", "FL", "FO"), row * [1, 1, 1, sign], strict=True)) for row in readings]
        result = run_day(make_asset(streams | {"out": product}, uncertainty="0.4%"), *days)
        found.append({row.field: row.quantity for row in result.misallocations if row.quantity})
    assert found[1] == near(found[0])
    assert found[0]["a"] > 10
