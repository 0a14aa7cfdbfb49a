"""Allocations through flash nodes, against an independent library's flashes."""

import numpy as np
import pytest

from tests.engine.separation.plant import (
    BASE,
    COMPONENTS,
    FEEDS,
    LATER_STAGE,
    RECYCLE,
    allocated,
    analysed,
    at,
    measured,
    merged,
    run,
    traced,
    truth,
)

STAND_ALONE = {"allocation": {"method": "stand_alone"}}
TRAINS = {
    "later stage": [LATER_STAGE],
    "later stage, by Soave": [LATER_STAGE, {"fluid": {"equation": "SRK"}}],
    "recycle": [RECYCLE],
}


def stand_alone(document, flows):
    yields = np.array(
        [
            [alone[product][0] for product in ("oil", "gas")]
            for alone in (truth(document, dict([one])) for one in FEEDS.items())
        ]
    )
    shared = yields / yields.sum(axis=0) * [flows[product].sum(axis=0) for product in ("oil", "gas")]
    return {(p, field): shared[i, j].sum() for j, p in enumerate(("oil", "gas")) for i, field in enumerate(FEEDS)}


@pytest.mark.parametrize("changes", TRAINS.values(), ids=TRAINS)
def test_both_methods_agree_with_another_library(changes):
    document = merged(BASE, *changes)
    flows = truth(document)
    result = run(document, measured(document, flows))
    assert (result.status, result.findings) == ("allocated", ())
    assert allocated(result) == pytest.approx(traced(flows), abs=0.005)
    assert {row.stream: row.reconciled for row in result.flows} == pytest.approx(
        {name: masses.sum() for name, masses in flows.items()}, abs=0.005
    )
    alone = run(merged(document, STAND_ALONE), measured(document, flows))
    assert allocated(alone) == pytest.approx(stand_alone(document, flows), abs=0.005)
    assert {row.method for row in alone.field_allocations} == {"stand_alone"}


@pytest.fixture(scope="module")
def flows():
    return truth(BASE)


def test_products_with_no_meter_come_from_the_flash_with_its_doubt(flows):
    bare = {"streams": {"oil": {"meter": None}, "gas": {"meter": None}}, "meters": {"FT-301": None, "FT-302": None}}
    document = merged(BASE, bare)
    result = run(document, measured(document, flows))
    assert allocated(result) == pytest.approx(traced(flows), abs=0.005)
    vaguer = run(merged(document, {"fluid": {"uncertainty": "60%"}}), measured(document, flows))
    assert allocated(vaguer) == allocated(result)
    assert all(allocated(vaguer, "uncertainty")[key] > sure for key, sure in allocated(result, "uncertainty").items())


@pytest.mark.parametrize(("shift", "settle"), [(-120, "measured"), (250, "reconciled")])
def test_the_flash_never_overrules_a_meter(flows, shift, settle):
    day = measured(BASE, flows)
    day |= {"FT-301": day["FT-301"] + shift, "FT-302": day["FT-302"] - shift}
    result = run(merged(BASE, {"allocation": {"settle": settle}}), day)
    assert (result.status, result.findings) == ("allocated", ())
    assert dict(result.totals) == pytest.approx({"gas": day["FT-301"], "oil": day["FT-302"]}, abs=0.001)
    assert all(row.reconciled == pytest.approx(row.measured) for row in result.flows if row.measured)
    assert min(row.reconciled for row in result.compositions) >= 0


def test_a_wrong_model_moves_nothing_that_the_analyses_settle(flows):
    document = merged(BASE, analysed("oil", "gas"))
    result = run(merged(document, at("LP", bara=4)), measured(document, flows))
    assert allocated(result) == pytest.approx(traced(flows), abs=0.005)


def noisy(document, day, random):
    """Every instrument errs as its uncertainty says."""
    stated = {
        tag: float(one["uncertainty"][:-1]) / 200 for tag, one in (document["meters"] | document["analysers"]).items()
    }
    return {tag: value * (1 + stated[tag] * random.standard_normal(np.shape(value))) for tag, value in day.items()}


@pytest.mark.parametrize("changes", [analysed("gas"), STAND_ALONE], ids=["gas analysed", "stand alone"])
def test_the_uncertainties_match_the_scatter_of_noisy_days(flows, changes):
    """With the gas alone analysed, the balances put a negative amount of methane in the oil on half of such days."""
    quiet = {"monitoring": {"window": "0d"}, "gross_errors": {"alpha": 1e-6}, "fluid": {"uncertainty": "5%"}}
    document, random = merged(BASE, changes, quiet), np.random.default_rng(0)
    document = merged(document, {"analysers": {tag: {"stated_for": "raw"} for tag in document["analysers"]}})
    exact = measured(document, flows)
    results = run(document, *(noisy(document, exact, random) for _ in range(40)), last=40)
    assert {result.status for result in results} == {"allocated"}
    right = allocated(run(document, exact))
    errors = np.array(
        [[(row.quantity - right[row[:2]]) / row.uncertainty * 2 for row in one.field_allocations] for one in results]
    )
    spread = np.sqrt((errors**2).mean(axis=0))
    assert ((spread > 0.6) & (spread < 1.35)).all(), spread  # 40 days give it to about 0.11, and the model is not wrong


def test_the_models_doubt_covers_a_wrong_pressure_and_temperature():
    """With exact meters and analyses, all that is left is the model's."""
    exact = {section: {tag: {"uncertainty": "0.001%"} for tag in BASE[section]} for section in ("meters", "analysers")}
    real = merged(BASE, LATER_STAGE, at("HP", bara=66, celsius=63), at("LP", bara=1.65))
    flows = truth(real)
    result = run(merged(BASE, LATER_STAGE, exact), measured(real, flows))
    for row in result.field_allocations:
        assert 0.05 < abs(row.quantity - traced(flows)[row[:2]]) < row.uncertainty
        assert row.steady_uncertainty == pytest.approx(row.uncertainty, rel=1e-3)


@pytest.mark.parametrize("method", ["reconciled", "stand_alone", "pro_rata", "uncertainty_based"])
def test_a_field_that_is_shut_in_leaves_all_to_the_other(method):
    document = merged(BASE, LATER_STAGE, {"allocation": {"method": method}}, at("HP", bara="PT-1"))
    flows = truth(merged(BASE, LATER_STAGE), FEEDS | {"lean_condensate": 0})
    result = run(document, measured(document, flows))  # an idle stage needs no pressure
    assert (result.status, allocated(result)) == ("allocated", pytest.approx(traced(flows), abs=0.005))


@pytest.mark.parametrize("tag", ["FT-101", "FT-301"])
def test_a_failed_meter_is_backed_up_as_ever(flows, tag):
    result = run(BASE, {name: value for name, value in measured(BASE, flows).items() if name != tag})
    assert (result.status, allocated(result)) == ("backup", pytest.approx(traced(flows), abs=0.005))


def test_analyses_that_round_traces_to_zero(flows):
    document = merged(BASE, analysed("gas", "oil"))
    result = run(document, {tag: np.round(value, 2) for tag, value in measured(document, flows).items()})
    assert (result.status, allocated(result)) == ("allocated", pytest.approx(traced(flows), abs=1))


@pytest.mark.parametrize("metered", [False, True])
def test_water_stays_out_of_the_flash_and_leaves_by_its_own_outlet(flows, metered):
    changes = {
        "components": [*COMPONENTS, "H2O"],
        "streams": {"produced": {"from": "MP", **({"meter": "FT-303"} if metered else {})}},
        "meters": {"FT-303": {"uncertainty": "3%"}},
        "analysers": {tag: {"basis": "mass"} for tag in BASE["analysers"]},
    }
    day = measured(BASE, flows) | {"FT-102": 7500, "FT-303": 1500}
    for tag, masses, water in zip(BASE["analysers"], FEEDS.values(), (0, 1500), strict=True):
        day[tag] = 100 * np.append(masses, water) / (masses.sum() + water)
    result = run(merged(BASE, changes, at("MP", water="produced")), day)
    expected = traced(flows) | {("produced", "lean_condensate"): 0, ("produced", "black_oil"): 1500}
    assert (result.status, allocated(result)) == ("allocated", pytest.approx(expected, abs=0.5))
    assert [row.feed for row in result.shrinkage] == pytest.approx([6000, 4000])


@pytest.mark.parametrize("method", ["reconciled", "stand_alone"])
@pytest.mark.parametrize("node", [{"stock": "LT-1"}, {"lag": "36h"}], ids=str)
def test_a_tank_or_a_pipeline_after_the_train_changes_nothing_in_steady_running(flows, node, method):
    plain = merged(BASE, {"allocation": {"method": method}})
    changes = {
        "nodes": {"tank": node},
        "streams": {"rundown": {"from": "LP", "to": "tank", "meter": "FT-201"}, "oil": {"from": "tank"}},
        "meters": {"LT-1": {"uncertainty": "0.2%"}, "FT-201": {"uncertainty": "1%"}},
    }
    day = measured(BASE, flows)
    days = [day | {"LT-1": 9000, "FT-201": day["FT-302"], "PT-3": 1.5}] * 3
    result, direct = run(merged(plain, changes, at("LP", liquid="rundown", bara="PT-3")), *days), run(plain, day)
    assert (result.status, allocated(result)) == ("allocated", pytest.approx(allocated(direct), abs=0.5))
    assert [row.shrinkage_factor for row in result.shrinkage] == pytest.approx(
        [row.shrinkage_factor for row in direct.shrinkage], abs=1e-4
    )


GAS_USERS = {
    "node_defaults": {"junction": True},
    "streams": {
        "fuel": {"from": "header", "meter": "FT-401"},
        "lift": {"from": "header", "to": "HP", "meter": "FT-402"},
        "flare": {"from": "header", "meter": "FT-403"},
    },
    "meters": {tag: {"uncertainty": "3%"} for tag in ("FT-401", "FT-402", "FT-403")},
}


@pytest.mark.parametrize("products", [(), ("gas",)], ids=str)
def test_fuel_lift_gas_and_an_idle_flare_from_a_junction(products):
    document = merged(BASE, LATER_STAGE, GAS_USERS, analysed(*products))
    flows = truth(document, fuel=0.05, lift=0.1, flare=0)
    day = measured(document, flows)
    result = run(document, day)
    assert (result.status, result.findings) == ("allocated", ())
    assert allocated(result) == pytest.approx(traced(flows, ("oil", "gas", "fuel", "flare")), abs=0.005)
    assert [row.oil + row.gas for row in result.shrinkage] == pytest.approx([6000, 4000])
    random = np.random.default_rng(0)
    for method in ("reconciled", "stand_alone"):
        days = [noisy(document, day, random) for _ in range(2)]
        results = run(merged(document, {"allocation": {"method": method}}), *days, last=2)
        assert [one.reasons for one in results] == [[]] * 2
