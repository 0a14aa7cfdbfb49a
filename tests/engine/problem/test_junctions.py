"""Networks as they are: junctions, dead ends, closed valves and flows near zero."""

import numpy as np
import pytest
from scipy import optimize

from allocation.engine import allocate_days
from allocation.reconciliation import balances
from benchmarks.grids import covered
from simulation.grids import looped_grid, simulate
from tests.flowsheets import allocated, flows, kinds, make_asset, near, run_day

MIXING = {"components": ["x", "y"], "node_defaults": {"junction": True}}
GASES = {"GA": [90, 10], "GB": [70, 30]}


@pytest.fixture(params=["dense", "sparse"])
def solver(request, monkeypatch):
    monkeypatch.setattr(balances, "DENSE_LIMIT", 10**9 if request.param == "dense" else 0)


def percent_x(result):
    return {row.stream: row.reconciled for row in result.compositions if row.component == "x"}


LINE = {"a": ">w FA @GA", "b": ">e FB @GB", "one": "w>m ~", "two": "e>m ~", "west": "w> FW", "east": "e> FE"}


@pytest.mark.parametrize(
    ("west", "owned", "pipe"),
    [
        (40, {("west", "a"): 40, ("east", "a"): 60, ("east", "b"): 100}, 90),
        (160, {("west", "a"): 100, ("west", "b"): 60, ("east", "b"): 40}, 70),
        (100, {("west", "a"): 100, ("east", "b"): 100}, None),
    ],
    ids=["eastward", "westward", "still"],
)
def test_a_pipe_carries_the_mix_of_whichever_end_it_leaves(solver, west, owned, pipe):
    result = run_day(make_asset(LINE, **MIXING), {"FA": 100, "FB": 100, "FW": west, "FE": 200 - west} | GASES)
    assert {pair: quantity for pair, quantity in allocated(result).items() if quantity} == owned
    assert (result.dof, result.findings, percent_x(result)["one"]) == (1, (), pipe and near(pipe))


def test_an_analyser_in_still_gas_says_nothing_of_either_end(solver):
    asset = make_asset(LINE | {"one": "w>m ~ @GP"}, **MIXING)
    result = run_day(asset, {"FA": 100, "FB": 100, "FW": 99.9, "FE": 100.1, "GP": [70, 30]} | GASES)
    assert (result.findings, percent_x(result)["west"]) == ((), near(90, abs=0.05))


FAR = {"a": ">n FA @GA", "b": ">n FB @GB", "near": "n> FN", "p": "n>m", "side": "m> FS", "q": "m>k", "far": "k> FF @GF"}
EXITS = {"FN": 50, "FS": 30, "FF": 20, "GF": [85, 15]} | GASES


def test_junctions_reach_the_optimum_of_a_general_optimiser(solver):
    analysers = {tag: {"uncertainty": 0.2} for tag in ("GA", "GB", "GF", "GN")}
    asset = make_asset(FAR | {"near": "n> FN @GN"}, 2, analysers=analysers, **MIXING)
    result = run_day(asset, EXITS | {"FA": 74, "FB": 27.5, "GN": [84.8, 15.2]})

    def errors(unknowns):
        a, b, near, side, in_a, in_b = unknowns
        mix = (a * in_a + b * in_b) / (a + b)
        gases = np.array([in_a - 90, in_b - 70, mix - 85, mix - 84.8]) * 2**0.5 / 0.1
        return [a - 74, b - 27.5, near - 50, side - 30, a + b - near - side - 20, *gases]

    best = optimize.least_squares(errors, [75, 25, 50, 30, 90, 70], xtol=1e-14, ftol=1e-14)
    assert (result.chi_square, result.dof) == (near(2 * best.cost), 3)
    assert [flows(result)[name] for name in ("a", "b", "near", "side")] == near(best.x[:4].tolist())
    assert flows(result, "uncertainty")["a"] == near(2 * np.linalg.inv(best.jac.T @ best.jac)[0, 0] ** 0.5, rel=1e-4)


@pytest.mark.parametrize("method", ["reconciled", "weighted", "optimised", "component"])
def test_an_analyser_far_downstream_splits_the_feeds_when_their_meters_fail(method):
    result = run_day(make_asset(FAR, backup={"method": method}, **MIXING), EXITS)
    assert (result.backup, result.reasons) == (True, [])
    assert (allocated(result)["near", "a"], allocated(result)["far", "b"]) == (37.5, 5)
    assert {row.method for row in result.field_allocations} == {method}
    assert [row.split for row in result.splits if row.stream == "a"] == near([0.75] * 3)


def test_a_separator_can_opt_out_of_the_default():
    streams = {"a": ">s FA @GA", "b": ">s FB @GB", "liquid": "s> FL @GL", "gas": "s>t", "e": "t> FE", "f": "t> FF"}
    day = {"FA": 50, "FB": 50, "FL": 20, "GL": [40, 60], "FE": 60, "FF": 20} | GASES
    result = run_day(make_asset(streams, nodes={"s": {"junction": False}}, **MIXING), day)
    assert (result.findings, percent_x(result)["f"]) == ((), near(90))
    assert allocated(result)["f", "a"] == near(18 * 45 / 80 + 2 * 5 / 20, abs=0.001)


def test_two_unmetered_pipes_with_one_gas_stay_undetermined_and_harmless(solver):
    streams = FAR | {"twin": "n>m"}
    result = run_day(make_asset(streams, **MIXING), EXITS | {"FA": 75.2, "FB": 25.1})
    assert (result.status, result.dof, flows(result)["twin"]) == ("allocated", 2, None)


def test_a_tank_may_be_a_junction():
    streams = {"a": ">t FA @GA", "b": ">t FB @GB", "one": "t> F1 @G1", "two": "t> F2"}
    asset = make_asset(streams, nodes={"t": {"stock": "L"}}, meters={"L": {"uncertainty": 1}}, **MIXING)
    day = {"FA": 50, "FB": 50, "F1": 60, "F2": 40, "L": 200, "G1": [80, 20]} | GASES
    result = run_day(asset, day, day, day)
    assert (allocated(result)["two", "a"], percent_x(result)["two"]) == (near(20, abs=0.01), near(80))


def test_a_looped_grid_s_intervals_hold_the_truth():
    grid = looped_grid(24, 30, seed=1, decades=4)
    analysed = np.concatenate([grid.feeds, grid.exits[:2]])
    asset, truth = grid.asset(3, analysed, allocation={"decimals": 9}), simulate(grid, 3, analysed, seed=1)
    results = allocate_days(asset, truth.measurements, truth.days)
    assert {result.status for result in results} == {"allocated"}
    assert (np.diff(np.sign(truth.flows), axis=0) == 2).any()
    for inside in covered(results, truth, asset.components).values():
        assert 0.92 < np.mean(inside) < 0.98


HUB = {"a": ">n FA @GA", "b": ">n FB @GB", "out": "n> FO"}
DAY = {"FA": 60, "FB": 40, "FO": 100} | GASES


@pytest.mark.parametrize("junction", [False, True])
@pytest.mark.parametrize(
    "idle",
    [
        {"spur": "n>m"},
        {"spur": "m>n"},
        {"spur": "n>m ~", "left": "m>k ~", "right": "j>m ~"},
        {"spur": "n>m ~", "there": "m>k ~", "back": "m>k ~"},
        {"valve": {"from": "n", "to": "m", "closed": True}, "exit": "m>"},
        {"exit": {"from": "n", "closed": True}, "entry": {"to": "n", "closed": True}},
    ],
    ids=["dead end", "dead start", "fork", "dead loop", "closed valve", "unused exit"],
)
def test_what_leads_nowhere_carries_nothing(idle, junction):
    result = run_day(make_asset(HUB | idle, components=["x", "y"], node_defaults={"junction": junction}), DAY)
    assert (result.findings, result.dof, allocated(result)["out", "a"]) == ((), 1, 60)
    assert [flows(result)[name] for name in idle] == [0] * len(idle)


def test_a_reading_in_a_dead_end_holds_the_day_and_says_why():
    result = run_day(make_asset(HUB | {"spur": "n>m FS"}, **MIXING), DAY | {"FS": 5})
    assert "spur is a dead end" in result.reasons[0]


def test_constraints_alone_reconcile_and_a_loose_meter_stands():
    streams = {name: {"meter": name.upper()} for name in ("a", "b", "loose")}
    asset = make_asset(streams, 2, constraints=[{"terms": {"a": 1, "b": -1}}])
    result = run_day(asset, {"A": 100, "B": 102, "LOOSE": 7})
    assert (result.status, result.chi_square, result.dof) == ("allocated", near(2), 1)
    assert flows(result) == near({"a": 101, "b": 101, "loose": 7})


def idle_flares(count, depth, coverage):
    """The first of the unmetered flares comes out `depth` standard deviations below zero, and the others at zero."""
    streams, day = {}, {}
    for i in range(count):
        streams |= {f"in{i}": f">n{i} I{i}", f"out{i}": f"n{i}> O{i}", f"flare{i}": f"n{i}>"}
        day |= {f"I{i}": 100, f"O{i}": 100 + depth * 2**0.5 * (i == 0)}
    return run_day(make_asset(streams, coverage, coverage=coverage), day)


@pytest.mark.parametrize("coverage", [1, 2, 6])
@pytest.mark.parametrize(("count", "depth", "held"), [(1, 1.6, False), (1, 4.3, True), (40, 4.3, False), (40, 5, True)])
def test_noise_in_a_flow_near_zero_goes_by_their_number_and_not_by_coverage(count, depth, held, coverage):
    assert kinds(idle_flares(count, depth, coverage)) == [("infeasible" if held else "quality", "flare0")]


@pytest.mark.parametrize("way", ["s>t", "s>t ~", "t>s ~"])
def test_an_exit_that_reads_zero_in_error_is_found_at_the_end_of_a_spur(way):
    streams = FAR | {"spur": "n>s", "more": way, "last": "t> FT"}
    result = run_day(make_asset(streams, **MIXING), EXITS | {"FA": 90, "FB": 30, "FT": 0})
    assert (result.status, kinds(result)) == ("held", [("meter_failed", "FT")])
