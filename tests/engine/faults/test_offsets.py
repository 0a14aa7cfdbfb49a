"""Plants whose instruments have steady offsets, against the truth of a simulation."""

import random
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from allocation.engine import allocate_days
from allocation.errors import AssetError
from allocation.measurements import Measurements
from allocation.steps import workflow
from benchmarks.scoring import accusations, figures, misallocated, pro_rata
from simulation import networks
from simulation.conditions import LIVELY, ROUGH, STEADY, Conditions, wandering
from simulation.example import write_tables
from simulation.north_sea import Fault, north_sea, simulate
from tests.flowsheets import DAY, allocated, changed, flows, kinds, make_asset, measurements_of, near
from tests.sources.plant import write

STREAMS = {
    "a": ">west A",
    "b": ">west B",
    "c": ">east C",
    "d": ">east D",
    "west": "west>line W",
    "east": "east>line E",
    "inlet": "line>plant I",
    "fuel": "plant> F",
    "treated": "plant>station T",
    "sales": "station> S",
}
SIGMA = 0.005


def on(number):
    return DAY + timedelta(days=number)


def gathering(days, seed, conditions=STEADY, faults=(), lag=0):
    """Readings by day and tag, and the true offsets in percent. A fault is a tag, a first and last day, and a size."""
    generator = np.random.default_rng(seed)
    fed = np.array([100, 60, 80, 40]) * np.exp(0.2 * wandering(generator.standard_normal((days + lag, 4)), 0.7))
    (a, b, c, d), inlet = fed[lag:].T, fed[:days].sum(axis=1)
    streams = a, b, c, d, a + b, c + d, inlet, 0.05 * inlet, 0.95 * inlet, 0.95 * inlet
    truth = dict(zip("ABCDWEIFTS", streams, strict=True))
    errors = {tag: conditions.errors(generator.standard_normal(days), generator, False) for tag in truth}
    readings = pd.DataFrame({tag: truth[tag] * (1 + SIGMA * sum(errors[tag])) for tag in truth})
    for tag, first, last, size in faults:
        readings.loc[first:last, tag] *= 1 + size
    return readings, pd.DataFrame({tag: 100 * SIGMA * errors[tag][0] for tag in truth})


def run(readings, days=None, **settings):
    asset = make_asset(STREAMS, **{"version": 2} | settings)
    return workflow.allocate(
        asset, measurements_of(asset, readings.to_dict("records")), [*map(on, days or readings.index)]
    )


def blamed(result):
    return [(finding.kind, finding.subject) for finding in accusations(result)]


@pytest.mark.parametrize("steady", [0, 0.8, 0.95])
def test_a_sound_plant_is_left_alone(steady):
    conditions = Conditions(steady=steady, drifting=0.25)
    results = [one for seed in range(4) for one in run(gathering(75, seed, conditions)[0], range(0, 75, 3))]
    assert np.mean([bool(accusations(result)) for result in results]) <= 0.02
    assert {result.status for result in results} == {"allocated"}


def test_version_1_keeps_its_own_defaults_unless_a_repeatability_is_stated():
    readings, _ = gathering(30, 0, Conditions(), faults=[("W", 0, 30, 2.4 * SIGMA)])
    (before,) = run(readings, [29], version=1)
    assert blamed(before) == [("bias", "W")]
    assert (before.offsets, {row.steady_uncertainty for row in before.field_allocations}) == ((), {None})

    (stated,) = run(readings, [29], version=1, meters={"W": {"repeatability": "0.3%"}})
    assert blamed(stated) == []
    assert {row.subject: row.percent for row in stated.offsets}["W"] == near(1.2, abs=0.4)


def test_the_offsets_are_learnt_with_honest_uncertainties():
    errors = []
    for seed in range(6):
        readings, truth = gathering(90, seed)
        (result,) = run(readings, [89])
        errors += [
            (row.percent - truth[row.subject].iloc[-1], row.uncertainty, truth[row.subject].iloc[-1])
            for row in result.offsets
        ]
    missed, spread, offset = np.array(errors).T
    assert len(missed) == 60
    assert (np.abs(missed) <= spread).mean() >= 0.88
    assert np.std(missed) < 0.8 * np.std(offset)


def test_a_step_stays_named_long_after_it_has_left_the_window_and_ends_with_its_repair():
    readings, _ = gathering(320, 1, faults=[("W", 40, 299, 0.03)])
    results = run(readings, [39, 50, 100, 200, 299, 310])
    assert list(map(blamed, results)) == [[], *[[("bias", "W")]] * 4, []]
    for result in results[1:5]:
        ((_, _, since, percent, uncertainty),) = result.persistent_faults
        assert (since, percent) == (on(40), near(3, abs=max(uncertainty, 0.3)))


def test_a_fault_that_is_about_to_leave_the_memory_says_so():
    readings, _ = gathering(110, 1, faults=[("W", 40, 200, 0.03)])
    early, late = run(readings, [60, 109], monitoring={"memory": "100d"})
    assert ["monitoring.memory" in result.findings[0].message for result in (early, late)] == [False, True]


def test_an_offset_far_beyond_specification_is_named_without_any_change():
    (result,) = run(gathering(20, 2, faults=[("W", 0, 20, 0.05)])[0], [19])
    assert blamed(result) == [("bias", "W")]
    assert "or before" in result.findings[0].message


@pytest.mark.parametrize(
    "renewal", [{"calibrated": [on(70)]}, {"replaced": [{"from": on(70), "uncertainty": "1%"}]}], ids=str
)
def test_a_calibration_or_a_replacement_ends_a_fault_at_once(renewal):
    readings, _ = gathering(130, 1, faults=[("W", 20, 69, 0.02)])
    results = run(readings, [69, 70, 71, 129], meters={"W": renewal})
    assert list(map(blamed, results)) == [[("bias", "W")], [], [], []]


def test_an_offset_that_moves_within_specification_at_a_calibration_is_no_fault():
    readings, _ = gathering(90, 3, Conditions(steady=0.95))
    exact, _ = gathering(90, 3, Conditions(misstated=0))
    readings["W"] = exact["W"] * (1 + SIGMA * np.where(readings.index < 60, -1.9, 1.9) + 1e-4 * np.sin(readings.index))
    assert blamed(run(readings, [75])[0]) == [("bias", "W")]
    (told,) = run(readings, [75], meters={"W": {"calibrated": [on(60)]}})
    assert blamed(told) == []
    assert {row.subject: row.percent for row in told.offsets}["W"] > 0.4


def test_days_run_in_any_order_and_need_no_more_history_than_the_asset_says():
    readings, _ = gathering(200, 4, faults=[("E", 90, 150, 0.04), ("T", 120, 120, 0.3)])
    asset = make_asset(STREAMS, version=2, monitoring={"memory": "60d"})
    measurements, days = measurements_of(asset, readings.to_dict("records")), list(map(on, range(135, 200, 8)))
    together = allocate_days(asset, measurements, days)
    shuffled = random.Random(0).sample(days, len(days))
    assert sorted(allocate_days(asset, measurements, shuffled), key=lambda result: result.day) == together
    for day, result in zip(days[::3], together[::3], strict=True):
        kept = measurements.readings["day"].between(day - timedelta(days=asset.history_days), day)
        assert allocate_days(asset, Measurements(measurements.readings[kept], measurements.analyses), [day]) == [result]


@pytest.mark.parametrize("node", [{"lag": "1d"}, {"stock": "L"}], ids=str)
def test_a_node_that_holds_gas_hides_no_fault_and_makes_none(node):
    readings, _ = gathering(80, 5, faults=[("T", 50, 80, 0.03)], lag=int("lag" in node))
    gauge = {"L": {"uncertainty": 0.5}} if "stock" in node else {}
    if gauge:
        readings["L"] = 300 + 0.25 * np.random.default_rng(0).standard_normal(80)
    results = run(readings, [10, 30, 49, 79], nodes={"line": node}, meters=gauge)
    assert list(map(blamed, results)) == [[], [], [], [("bias", "T")]]


def test_a_suspected_product_adds_up_to_its_reading_until_the_evidence_is_strong():
    streams = {"a": ">plant A", "b": ">plant B", "sales": "plant> S"}
    asset = make_asset(streams, version=2)
    (unclear,) = allocate_days(asset, measurements_of(asset, [{"A": 60, "B": 40, "S": 106}]), [DAY])
    assert (unclear.status, kinds(unclear)[0][0]) == ("allocated", "ambiguous")
    assert sum(allocated(unclear).values()) == near(106)
    assert "sales still adds up to its reading" in unclear.findings[0].message

    readings, _ = gathering(10, 6, faults=[("S", 9, 9, 0.08)])
    (clear,) = run(readings, [9], nodes={"station": {"suspect": False}})
    assert (clear.status, blamed(clear)) == ("held", [("bias", "S")])
    assert "approve the day" in clear.reasons[0]
    assert dict(clear.totals)["sales"] == near(readings["S"][9] / 1.08, rel=0.01)
    assert run(readings, [9], version=1)[0].status == "allocated"


def test_a_plant_too_large_to_learn_is_left_alone_too_and_shows_a_step():
    flowsheet, generator = networks.looped(320, 1), np.random.default_rng(1)
    asset = flowsheet.asset(version=2, monitoring={})
    errors = 0.8**0.5 * generator.standard_normal(320) + 0.2**0.5 * generator.standard_normal((24, 320))
    errors[16:, 5] += 12
    days = [dict(zip(flowsheet.streams, flowsheet.flows + flowsheet.sigma * day, strict=True)) for day in errors]
    sound, faulty = allocate_days(asset, measurements_of(asset, days), [on(15), on(23)])
    assert not asset.learns_offsets
    assert (sound.persistent_faults, [(row.subject, row.since) for row in faulty.persistent_faults]) == (
        (),
        [("s5", on(16))],
    )
    assert all(0.7 * row.uncertainty <= row.steady_uncertainty <= row.uncertainty for row in sound.field_allocations)


def test_trips_and_wandering_gases_make_the_allocation_better_than_pro_rata():
    ours, theirs = [], []
    for seed in range(3):
        simulation = simulate(70, seed, conditions=LIVELY)
        results = allocate_days(north_sea(2), simulation.measurements(), simulation.days[60::3])
        assert [accusations(result) for result in results] == [[]] * 4
        ours.append(misallocated(figures(results), simulation.true_allocations[60::3]))
        theirs.append(misallocated(pro_rata(simulation), simulation.true_allocations)[60::3])
    assert np.mean(ours) < np.mean(theirs)


def test_instruments_twice_as_bad_as_stated_are_said_to_be_and_nobody_is_blamed():
    simulation = simulate(15, 1, conditions=Conditions(steady=0.5, misstated=2))
    (result,) = allocate_days(north_sea(2), simulation.measurements(), simulation.days[-1:])
    (sound,) = allocate_days(north_sea(2), simulate(15, 1, conditions=STEADY).measurements(), simulation.days[-1:])
    assert kinds(result) == [("misfit", None)]
    assert result.findings[0].size == near(2, rel=0.25)
    assert figures([result], "uncertainty").sum() / figures([sound], "uncertainty").sum() == near(2, rel=0.3)


def test_a_weekly_sample_that_stands_in_as_planned_is_no_finding():
    simulation = simulate(4, 1, conditions=ROUGH)
    before, now = (allocate_days(north_sea(v), simulation.measurements(), simulation.days[-1:])[0] for v in (1, 2))
    assert ("quality", "GC-101") in kinds(before)
    assert kinds(now) == []


@pytest.mark.parametrize(
    ("meter", "message"),
    [({"repeatability": "3%"}, "cannot be the larger"), ({"repeatability": 3}, "write this as a percentage too")],
)
def test_a_repeatability_must_be_a_part_of_its_uncertainty(tmp_path, meter, message):
    with pytest.raises(AssetError, match=message):
        write(tmp_path, meter=meter)


def test_a_wild_meter_on_a_day_judged_alone_is_a_fault_and_no_misfit():
    simulation = simulate(1, 1, [Fault("bias", "FT-103", 0, size=0.3)], conditions=STEADY)
    asset = changed(north_sea(2), monitoring={"window": "0d"})
    assert kinds(allocate_days(asset, simulation.measurements(), simulation.days)[0]) == [("bias", "FT-103")]


def test_diagnose_does_not_take_a_months_steady_offsets_for_a_fault(command, tmp_path):
    write_tables(simulate(30, 1, conditions=STEADY), tmp_path)
    outputs = []
    for version in (1, 2):
        (tmp_path / "asset.yml").write_text(north_sea().text.replace("version: 1", f"version: {version}"))
        outputs.append(command("diagnose", tmp_path, "--from", "2025-01-01", "--to", "2025-01-30")[1])
    assert ["The global test fails" in output for output in outputs] == [True, False]
    assert "monitoring finds no fault" in outputs[1]


def test_a_year_of_noise_does_not_add_up_to_a_fault():
    simulation = simulate(375, [100, 0], conditions=STEADY)
    (result,) = allocate_days(north_sea(2), simulation.measurements(), simulation.days[-1:])
    assert accusations(result) == []
    assert all(row.uncertainty > 0 for row in result.offsets)


def test_one_wild_day_makes_no_meter_noisy():
    readings, _ = gathering(30, 1, faults=[("A", 20, 20, -0.6)])
    wild, *later = run(readings, [20, 21, 29])
    assert (wild.status, wild.persistent_faults) == ("held", ())  # one day cannot tell A from B
    assert [result.findings for result in later] == [(), ()]


def test_a_fault_outlives_the_replacement_of_the_meter_beside_it():
    readings, _ = gathering(50, 1, faults=[("A", 20, 50, 0.03)])
    results = run(readings, [39, 40, 49], meters={"B": {"replaced": [{"from": on(40), "uncertainty": "1%"}]}})
    assert list(map(blamed, results)) == [[("bias", "A")]] * 3


def test_the_fault_of_a_meter_that_is_taken_out_is_laid_on_nobody_else_and_returns_with_it():
    readings, _ = gathering(105, 1, faults=[("A", 15, 105, 0.05)])
    readings.loc[35:103, "A"] = np.nan
    out, back = run(readings, [103, 104])
    assert (kinds(out), kinds(back)) == ([("meter_failed", "A")], [("bias", "A")])


def test_a_fault_outlives_a_long_shut_down_in_which_another_meter_is_calibrated():
    readings, _ = gathering(105, 1, faults=[("A", 15, 105, 0.03)])
    readings.loc[35:103] = 0
    shut, back = run(readings, [103, 104], meters={"S": {"calibrated": [on(55)]}})
    assert (shut.status, kinds(shut), kinds(back)) == ("allocated", [], [("bias", "A")])


def test_gas_that_was_read_before_a_calibration_is_still_corrected_when_it_arrives():
    settings = {"nodes": {"line": {"lag": "2d"}}, "meters": {"A": {"calibrated": [on(40)]}}}
    sound, faulty = (
        run(gathering(43, 5, faults=faults, lag=2)[0], [40, 41, 42], **settings)
        for faults in ([], [("A", 20, 39, 0.03)])
    )
    assert list(map(blamed, faulty)) == [[("bias", "A")], [("bias", "A")], []]
    for one, other in zip(faulty, sound, strict=True):
        assert allocated(one)["sales", "a"] == near(allocated(other)["sales", "a"], rel=0.003)
        assert flows(one)["a"] == near(flows(other)["a"], rel=0.003)  # today's reading is sound again


@pytest.mark.parametrize("version", [1, 2])
def test_a_meter_that_stays_frozen_is_not_taken_for_a_fault_in_the_one_beside_it(version):
    readings, _ = gathering(90, 3, STEADY if version == 2 else Conditions())
    truth = readings["A"].copy()
    readings.loc[30:, "A"] = 0.9 * truth[29]
    readings.loc[40, "A"] = np.nan
    readings.loc[50:51, readings.columns != "A"] = 0
    days = [41, 54, 62, 74, 88]
    for day, result in zip(days, run(readings, days, version=version), strict=True):
        assert (result.status, kinds(result)[0], blamed(result)) == ("backup", ("meter_failed", "A"), [])
        assert flows(result)["a"] == near(truth[day], rel=0.03)


def test_noise_that_meters_read_in_a_shut_down_is_not_held_against_them():
    readings, _ = gathering(75, 1)
    sound = run(readings, [62, 74])
    readings.loc[40:61] = np.random.default_rng(0).uniform(0.05, 0.5, (22, 10))

    for result, expected in zip(run(readings, [62, 74]), sound, strict=True):
        assert kinds(result) == []
        assert allocated(result) == pytest.approx(allocated(expected), rel=0.005)
        usual = allocated(expected, "uncertainty")
        assert all(spread < 2 * usual[pair] for pair, spread in allocated(result, "uncertainty").items())


@pytest.mark.parametrize("size", [-0.5, -0.2, 0.5])
def test_a_large_fault_among_parallel_meters_is_named_and_sized(size):
    asset = make_asset({"a": ">n A", "b": ">n B", "c": ">n C", "d": ">n D", "out": "n> I"}, version=2)
    readings = gathering(40, 1, faults=[("A", 20, 40, size)])[0][[*"ABCDI"]]

    (result,) = workflow.allocate(asset, measurements_of(asset, readings.to_dict("records")), [on(39)])

    assert blamed(result) == [("bias", "A")]
    (fault,) = result.persistent_faults
    assert fault.percent == pytest.approx(100 * size, abs=2)
    assert allocated(result)["out", "a"] == pytest.approx(readings["A"][39] / (1 + size), rel=0.02)


def test_a_meter_that_shows_frozen_beyond_a_lag_is_failed_before_it_too():
    streams = {"a": ">hub A", "b": ">hub B", "fuel": "hub> F", "sent": "hub>sea", "out": "sea> S"}
    asset = make_asset(streams, nodes={"sea": {"lag": "1d"}}, version=2, backup={"max_uncertainty": 100})
    fed = np.random.default_rng(0).uniform(70, 130, (31, 2)) * [1, 0.6]
    fuel = 0.03 * fed.sum(axis=1)
    readings = pd.DataFrame({"A": fed[:, 0], "B": fed[:, 1], "F": fuel, "S": np.roll(fed.sum(axis=1) - fuel, 1)})
    readings.loc[20:, "A"] = fed[19, 0]

    (result,) = workflow.allocate(asset, measurements_of(asset, readings[1:].to_dict("records")), [on(29)])

    assert result.status == "held"
    assert "A" in [finding.subject for finding in result.findings if finding.holds]


def test_a_frozen_meter_s_last_good_reading_grows_too_old():
    readings, _ = gathering(100, 1)
    readings.loc[30:, "A"] = readings["A"][29]

    early, late = run(readings, [50, 99], backup={"method": "last_good", "max_uncertainty": 100})

    assert (early.status, late.status) == ("backup", "held")
