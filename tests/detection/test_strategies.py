"""Strategies and actions in a day's run, against simulated truth."""

from itertools import product
from typing import get_args

import numpy as np
import pytest
from scipy import stats

import allocation
from allocation.asset.model import Strategy
from allocation.detection import explanations
from allocation.engine import allocate_days
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observations
from allocation.reconciliation.solver import solve
from benchmarks import gross_errors as benchmark
from simulation import networks
from simulation.north_sea import Fault, north_sea, simulate
from tests.flowsheets import allocated, changed, flows, kinds, make_asset, near, run_day

LINE = {"a": ">n1 FA", "b": "n1>n2 FB", "c": "n2>n3 FC", "d": "n3>n4 FD", "out": "n4> FO"}
HIGH_B = {"FA": 100.2, "FB": 112, "FC": 99.7, "FD": 100.3, "FO": 99.8}
PARALLEL = {"a": ">n FA", "b": ">n FB", "mid": "n>m FM", "out": "m> FO"}
GAP = {"FA": 106, "FB": 100, "FM": 200, "FO": 200}


def line(**settings):
    return make_asset(LINE, uncertainty=2, gross_errors=settings)


@pytest.mark.parametrize("strategy", get_args(Strategy))
def test_every_strategy_names_a_plain_bias_and_corrects_it(strategy):
    result = run_day(line(strategy=strategy), HIGH_B)
    assert kinds(result) == [("bias", "FB")]
    assert result.findings[0].size == near(12, abs=0.15)
    assert "FB reads high" in result.findings[0].message
    assert flows(result)["b"] == near(100, abs=0.05)
    # With the meter deleted, four remain; the uncorrected mean of five would claim 0.89.
    if strategy == "weighed":  # which also allows that something else is wrong
        assert 1 < flows(result, "uncertainty")["b"] < 1.25
    else:
        assert flows(result, "uncertainty")["b"] == near(1)
    assert flows(result, "z")["b"] == near((112 - 102.4) / 0.8**0.5)


def test_report_leaves_least_squares_untouched():
    result = run_day(line(action="report"), HIGH_B)
    assert (result.status, kinds(result), flows(result)["b"]) == ("allocated", [("bias", "FB")], near(102.4))


def test_hold_publishes_nothing_on_a_faulty_day_only():
    assert run_day(line(action="hold"), HIGH_B).status == "held"
    assert run_day(line(action="hold"), HIGH_B | {"FB": 100}).status == "allocated"


def test_an_accused_product_meter_does_not_set_the_total():
    readings = HIGH_B | {"FB": 100, "FO": 120}
    assert allocated(run_day(line(), readings))["out", "a"] == near(100, abs=0.3)
    assert allocated(run_day(line(action="report"), readings))["out", "a"] == 120


@pytest.mark.parametrize("strategy", get_args(Strategy))
def test_parallel_meters_are_ambiguous(strategy):
    (finding,) = run_day(make_asset(PARALLEL, uncertainty=1, gross_errors={"strategy": strategy}), GAP).findings
    assert finding.kind == "ambiguous"
    assert {finding.subject, *finding.alternatives} >= {"FA", "FB"}


def test_an_ambiguous_correction_is_shared_and_carries_the_doubt():
    result = run_day(make_asset(PARALLEL, uncertainty=1, nodes={"n": {"suspect": False}}), GAP)
    assert (flows(result)["a"], flows(result)["b"]) == near((103, 97), abs=0.05)
    assert flows(result, "uncertainty")["a"] == near(6, abs=0.3)  # it is 100 or 106, so 3 either way


def test_a_correction_that_leaves_the_shares_too_uncertain_holds_the_day():
    result = run_day(make_asset(PARALLEL, uncertainty=1), GAP | {"FA": 140})
    assert result.status == "held"
    assert "backup.max_uncertainty" in result.reasons[0]


def test_priors_and_never_suspect_break_a_tie():
    for meters in ({"FB": {"prior": 0.4}}, {"FA": {"suspect": False}}):
        assert kinds(run_day(make_asset(PARALLEL, uncertainty=1, meters=meters), GAP)) == [("bias", "FB")]
    assert kinds(run_day(make_asset(PARALLEL, uncertainty=1, nodes={"n": {"prior": 0.5}}), GAP)) == [("leak", "n")]


def test_a_leak_is_ten_times_less_likely_than_a_bias_and_is_not_allocated():
    result = run_day(line(), {"FA": 100, "FB": 100, "FC": 90, "FD": 90, "FO": 90})
    assert kinds(result) == [("leak", "n2")]
    assert (result.findings[0].size, allocated(result)["out", "a"]) == (near(10, abs=0.1), 90)
    assert kinds(run_day(line(), {"FA": 90, "FB": 90, "FC": 100, "FD": 100, "FO": 100}))[0][0] != "leak"


def test_an_explanation_that_needs_a_negative_flow_is_rejected():
    streams = {"feed": ">n FF", "big": "n> FB", "small": "n> FS"}
    asset = make_asset(streams, uncertainty=2, meters={"FF": {"suspect": False}})
    assert kinds(run_day(asset, {"FF": 100, "FB": 110, "FS": 5})) == [("bias", "FB")]
    assert kinds(run_day(asset, {"FF": 100, "FB": 60, "FS": 55}))[0][0] == "ambiguous"


@pytest.mark.parametrize(("depth", "tolerance"), [(0, 0.002), (0.9, 0.01)])
def test_the_probabilities_are_those_of_enumerating_every_set(depth, tolerance, monkeypatch):
    """With a normal prior the search is exact. The dip is applied to each size alone, which is an approximation."""
    monkeypatch.setattr(explanations, "_DIP", depth)
    matrix, readings = np.eye(5, 6) - np.eye(5, 6, 1), np.array([100.5, 104.4, 99.1, 100.2, 95.5, 100.9])
    # The prior of a size, a normal with a dip, is the difference of two normals.
    dip = depth * 5 / np.hypot(5, 12)
    states = [(1, 0), (0.05 / (1 - dip), 12**2), (-0.05 * dip / (1 - dip), 1 / (12**-2 + 5**-2))]
    total, by_meter = 0, np.zeros(6)
    for combination in product(states, repeat=6):
        odds, variances = np.array(combination).T
        weight = odds.prod() * stats.multivariate_normal(cov=matrix * (1 + variances) @ matrix.T).pdf(matrix @ readings)
        total += weight
        by_meter += weight * (variances > 0)
    findings = allocation.reconcile(matrix, readings, 1).diagnose().findings.set_index("subject")
    assert findings["probability"].to_dict() == near(
        {"x1": by_meter[1] / total, "x4": by_meter[4] / total}, abs=tolerance
    )


def test_a_dead_meter_that_reads_zero_holds_the_day():
    simulation = simulate(1, seed=3, faults=[Fault("bias", "FT-104", 0, size=-1)])
    simulation.readings["FT-104"] = 0.0
    (result,) = allocate_days(north_sea(), simulation.measurements(), simulation.days)
    assert (result.status, kinds(result)) == ("held", [("meter_failed", "FT-104")])


@pytest.mark.parametrize(
    "fault",
    [
        Fault("bias", "FT-103", 0, size=0.1),
        Fault("bias", "FT-103", 0, size=-0.6),
        Fault("bias", "FT-104", 0, size=3),
        Fault("bias", "FT-302", 0, size=0.2),
        Fault("bias", "GC-200:C3", 0, size=0.2),
        Fault("leak", "pipeline", 0, size=0.05),
    ],
    ids=lambda fault: f"{fault.subject} {fault.size}",
)
def test_faults_among_component_balances_are_named_and_corrected(fault):
    simulation = simulate(5, seed=4, faults=[fault])
    results = allocate_days(
        changed(north_sea(), monitoring={"window": "0d"}), simulation.measurements(), simulation.days
    )
    for result, truth in zip(results, simulation.true_allocations, strict=True):
        assert (fault.kind, fault.subject) in kinds(result)
        errors = np.array(list(allocated(result).values())) - truth.ravel()
        assert (np.abs(errors) < 2 * np.array(list(allocated(result, "uncertainty").values()))).all()


@pytest.mark.parametrize("stated_for", ["normalised", "raw"])
def test_the_global_test_fires_at_its_stated_rate_with_compositions(stated_for):
    asset, simulation = north_sea(), simulate(1000, seed=5, raw_noise=stated_for == "raw")
    analysers = {tag: one.model_copy(update={"stated_for": stated_for}) for tag, one in asset.analysers.items()}
    days = Observations(Layout(asset.model_copy(update={"analysers": analysers})), simulation.measurements())
    fired = sum(solve(days[day].problem).chi_square > stats.chi2.isf(0.05, 19) for day in simulation.days)
    assert stats.binomtest(fired, 1000, 0.05).pvalue > 0.001


def test_the_global_test_fires_at_its_stated_rate_on_totals():
    flowsheet, random = networks.sunoco(), np.random.default_rng(6)
    asset = flowsheet.asset(gross_errors={"strategy": "sicc"})
    results = [
        run_day(asset, dict(zip(flowsheet.streams, flowsheet.day(random, 0)[0], strict=True))) for _ in range(400)
    ]
    assert stats.binomtest(sum(bool(result.findings) for result in results), 400, 0.05).pvalue > 0.001


def test_weighing_accuses_fewer_innocent_meters_than_serial_elimination():
    table = benchmark.compare(networks.looped(30, 7), 150, 7, ("weighed", "serial_elimination"))
    weighed, serial = table.loc["weighed"], table.loc["serial_elimination"]
    assert weighed["wrong a day"] < serial["wrong a day"] / 2
    assert weighed["flow error"] < serial["flow error"]


def test_a_day_of_ten_thousand_streams_is_diagnosed():
    _, biased, found = benchmark.large_day(10_000, seed=8)
    assert all(biased.keys() & suspects for suspects in found)
    assert {name for name, sigmas in biased.items() if sigmas > 7} <= {name for suspects in found for name in suspects}
    assert len(found) >= 3


def test_a_zero_that_could_explain_a_large_gap_holds_the_day_and_a_small_gap_does_not():
    asset = make_asset({"a": ">n FA", "b": ">n FB", "out": "n> FO"})
    assert kinds(run_day(asset, {"FA": 0, "FB": 330, "FO": 600})) == [("meter_failed", "FA")]
    assert run_day(asset, {"FA": 0, "FB": 580, "FO": 600}).status == "allocated"


def test_a_meter_that_reads_far_too_low_stays_a_suspect():
    asset = make_asset({"a": ">n FA", "b": ">n FB", "c": ">n FC", "out": "n> FO"})
    finding = run_day(asset, {"FA": 400, "FB": 39, "FC": 480, "FO": 1010}).findings[0]
    assert (finding.kind, "FB" in finding.alternatives) == ("ambiguous", True)


@pytest.mark.parametrize(("version", "status"), [(1, "allocated"), (2, "held")])
def test_swapped_meters_are_not_put_right_by_correcting_the_analysers(version, status):
    asset = make_asset(
        {"a": ">n FA @GA", "b": ">n FB @GB", "out": "n> FO @GO"}, components=list("xyz"), version=version
    )
    day = {"FA": 60, "FB": 40, "FO": 100, "GA": [90, 5, 5], "GB": [50, 25, 25], "GO": [74, 13, 13]}
    asset = changed(asset, backup={"max_uncertainty": 100})
    swapped, slightly_out = run_day(asset, day | {"FA": 40, "FB": 60}), run_day(asset, day | {"GO": [73.2, 14, 12.8]})
    assert (swapped.status, any("swapped" in reason for reason in swapped.reasons)) == (status, version == 2)
    assert (slightly_out.status, kinds(slightly_out)[0][1]) == ("allocated", "GO:y")
