"""One flash, and the constants of heavy fractions."""

import csv

import numpy as np
import pytest

from allocation.asset.fluid import Constants, common_constants
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import observe
from allocation.engine.separation import trains
from allocation.engine.separation.trains import train_of
from allocation.fluids import libraries
from allocation.fluids.equilibrium import vapour_share
from allocation.fluids.fractions import heavy_fraction
from allocation.fluids.libraries import NoEquilibrium
from allocation.fluids.train import Run
from tests.engine.separation.plant import BASE, CASE, COMPONENTS, FEEDS, MOLAR_MASSES, RECYCLE, asset_of, merged


def train_and_feeds(document):
    layout = Layout(asset_of(document))
    count = len(layout.streams)
    train = train_of(observe(layout, np.ones(count), np.ones((2, len(COMPONENTS)))), np.zeros(count, bool))
    feeds = np.array([FEEDS.get(name, np.zeros(len(COMPONENTS))) for name in layout.streams])
    return layout, train, feeds, train.rough_routing(np.ones(count))


def test_each_stages_outlets_are_the_cases():
    layout, train, feeds, routing = train_and_feeds(BASE)
    flows = Run(train, feeds, routing).flows
    for row in csv.DictReader((CASE / "stage_outlets.csv").read_text().splitlines()):
        masses = flows[layout.stream_index[BASE["nodes"][row["stage"]]["flash"][row["phase"]]]]
        moles = masses / MOLAR_MASSES
        assert masses.sum() == pytest.approx(float(row["tonnes"]), rel=1e-6)
        assert 100 * moles / moles.sum() == pytest.approx([float(row[name]) for name in COMPONENTS], rel=1e-5)


def test_the_library_for_linux_on_arm_gives_the_same(monkeypatch):
    _, train, feeds, routing = train_and_feeds(merged(BASE, RECYCLE))
    feeds[:, 0] = 0
    usual = Run(train, feeds, routing)
    monkeypatch.setattr(libraries, "find_spec", lambda name: None)
    monkeypatch.setattr(trains, "_fluid", trains._fluid.__wrapped__)
    other = Run(train_and_feeds(merged(BASE, RECYCLE))[1], feeds, routing)
    assert other.flows == pytest.approx(usual.flows, rel=1e-6, abs=1e-6)
    assert other.model_changes() == pytest.approx(usual.model_changes(), rel=1e-5, abs=1e-5)


def test_the_derivatives_through_a_recycle_are_those_of_small_steps():
    _, train, feeds, routing = train_and_feeds(merged(BASE, RECYCLE))
    step = 1e-3 * feeds * np.random.default_rng(0).standard_normal(feeds.shape)
    difference = (Run(train, feeds + step, routing).flows - Run(train, feeds - step, routing).flows) / 2
    changes = Run(train, feeds, routing).changes(step[..., None], 0 * step[..., None])
    assert changes[..., 0] == pytest.approx(difference, rel=1e-4, abs=2e-5)


def test_the_edge_of_the_envelope_neither_ends_the_process_nor_gives_a_second_phase():
    """Left to itself, thermopack stops the whole interpreter on some saturated fluids."""
    fluid, random = train_and_feeds(BASE)[1].fluid, np.random.default_rng(0)
    feed, edges = sum(FEEDS.values()), 0
    for _ in range(300):
        masses = feed * np.exp(random.standard_normal(len(feed))) * (random.random(len(feed)) > 0.1)
        conditions = np.exp(random.uniform(0, 5.5)), random.uniform(-40, 170)
        if (whole := fluid.partition(masses, *conditions)).only is None:
            for sign in (1, -1):
                phase = masses * vapour_share(sign * whole.log_ratio)
                share = phase @ vapour_share(fluid.partition(phase, *conditions).log_ratio) / phase.sum()
                assert min(share, 1 - share) < 1e-5
                edges += 1
    assert edges > 400


@pytest.mark.parametrize("conditions", [(np.nan, 20), (0, 20), (50, np.nan)])
def test_conditions_that_the_library_would_take_are_refused(conditions):
    with pytest.raises(NoEquilibrium):
        train_and_feeds(BASE)[1].fluid.partition(sum(FEEDS.values()), *conditions)


def test_the_built_in_constants_are_those_of_the_chemicals_library():
    import chemicals

    numbers = {"N2": "7727-37-9", "CO2": "124-38-9", "C1": "74-82-8", "iC4": "75-28-5", "C6": "110-54-3"}
    for name, number in numbers.items():
        expected = chemicals.Tc(number), chemicals.Pc(number) / 1e5, chemicals.omega(number)
        assert common_constants(name)[:3] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("equation", "molar_mass", "density", "expected"),
    [  # printed by NeqSim 3.26, with its models PedersenPR and PedersenSRK
        ("PR", 108, 745, (558.28, 26.843, 0.3774)),
        ("PR", 340, 890, (837.13, 14.275, 1.0351)),
        ("SRK", 108, 745, (554.0, 27.978, 0.5026)),
        ("SRK", 340, 890, (789.06, 14.651, 1.0661)),
    ],
)
def test_a_heavy_fraction_gets_neqsims_constants(equation, molar_mass, density, expected):
    assert heavy_fraction(equation, molar_mass, density) == pytest.approx(Constants(*expected, density), rel=1e-3)
