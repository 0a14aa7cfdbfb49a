"""What is said when the flash cannot serve, or disagrees with the plant."""

import numpy as np
import pytest

from tests.engine.separation.plant import BASE, FEEDS, RECYCLE, allocated, analysed, at, measured, merged, run, truth


@pytest.fixture(scope="module")
def flows():
    return truth(BASE)


def test_a_missing_pressure_holds_the_day_without_figures(flows):
    result = run(merged(BASE, at("MP", bara="PT-2")), measured(BASE, flows))
    assert result.reasons == [
        "The flash at MP needs the pressure PT-2, which has no reading. Supply it and run the day again."
    ]
    assert result.field_allocations == ()


def test_one_phase_holds_the_day_unless_it_is_allowed(flows):
    liquid = merged(BASE, at("MP", bara=90))
    day = measured(liquid, truth(liquid))
    assert "At 90 bara and 55 °C the flash at MP gives one phase, all liquid" in run(liquid, day).reasons[0]
    assert run(merged(liquid, at("MP", one_phase="allow")), day).status == "allocated"


def test_one_phase_against_two_metered_products_gives_no_figures(flows):
    document = merged(BASE, *(at(node, bara=600, one_phase="allow") for node in ("HP", "MP", "LP")))
    result = run(document, measured(BASE, flows))
    assert "gives one phase" in result.reasons[0]
    assert result.field_allocations == ()


def test_outlets_that_are_named_the_wrong_way_round_do_not_pass_unremarked(flows):
    result = run(merged(BASE, at("HP", vapour="HP_liquid", liquid="HP_vapour")), measured(BASE, flows))
    assert result.status == "held"


def test_a_temperature_in_fahrenheit_holds_the_day_with_figures(flows):
    result = run(
        merged(BASE, at("LP", celsius=1.8 * BASE["nodes"]["LP"]["flash"]["celsius"] + 32)), measured(BASE, flows)
    )
    assert [(finding.kind, finding.subject, finding.holds) for finding in result.findings] == [("misfit", "LP", True)]
    assert result.field_allocations


def test_a_recycle_that_does_not_settle(flows):
    """The oil has no way out but as the last stage's vapour."""
    changes = {"streams": {"back": {"from": "LP", "to": "MP"}, "LP_vapour": None, "oil": {"from": "LP"}}}
    result = run(merged(BASE, changes, at("LP", vapour="oil", liquid="back", celsius=0)), measured(BASE, flows))
    assert "does not settle: C16p gathers in it" in result.reasons[0]
    assert result.field_allocations == ()


def test_a_feed_with_no_analysis(flows):
    document = merged(BASE, analysed("gas"))
    result = run(document, {tag: value for tag, value in measured(document, flows).items() if tag != "LAB-102"})
    assert "Supply an analysis of LAB-102." in result.reasons[0]


def test_only_a_lasting_disagreement_is_a_finding_and_it_blames_no_instrument():
    document = merged(BASE, analysed("oil", "gas"))
    sound, real = (measured(document, truth(merged(BASE, at("LP", bara=bara)))) for bara in (1.5, 2.8))
    results = run(document, *[sound] * 2, *[real] * 6, last=8)
    assert [[(one.kind, one.subject) for one in result.findings] for result in results] == [[]] * 6 + [
        [("misfit", "LP")]
    ] * 2
    assert "on 5 of the last 7 days" in results[6].findings[0].message
    assert " less C" in results[6].findings[0].message
    assert run(document, *[sound] * 2, *[real] * 6) == results[-1]


def test_any_conditions_give_the_meters_totals_or_a_reason():
    random = np.random.default_rng(0)
    document = merged(BASE, RECYCLE, {"allocation": {"method": "stand_alone"}, "monitoring": {"window": "0d"}})
    flashes = [name for name, node in document["nodes"].items() if node]
    document = merged(document, *(at(name, bara=f"P-{name}", celsius=f"T-{name}") for name in flashes))
    days = [
        {f"P-{name}": np.exp(random.uniform(0, 6)) for name in flashes}
        | {f"T-{name}": random.uniform(-40, 200) for name in flashes}
        | {"FT-101": 4000, "FT-102": 6000, "FT-301": 4124, "FT-302": 5876}
        | {tag: value for tag, value in measured(BASE, truth(BASE, FEEDS)).items() if tag.startswith("LAB")}
        for _ in range(5)
    ]
    results = run(document, *days, last=5)
    assert any(result.field_allocations for result in results)
    for result in results:
        assert not any("defect" in reason for reason in result.reasons), result.reasons
        assert result.reasons or result.field_allocations
        assert not result.field_allocations or sum(allocated(result).values()) == pytest.approx(10_000)
