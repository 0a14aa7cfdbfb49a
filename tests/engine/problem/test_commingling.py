"""A node's analyses as a blend, and the rows of splits that the engine stores."""

import numpy as np
import pytest

from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import observe
from allocation.engine.problem.splits import commingling, comminglings, split_rows
from tests.flowsheets import make_asset

GASES = np.array([[10.0, 60, 30], [40, 50, 10], [5, 35, 60], [30, 30, 40]])


def day(readings, gases=GASES, **rest):
    """One feed a reading, and an outlet with exactly their mixture."""
    streams = {f"in{i}": f">node F{i} @G{i}" for i in range(len(readings))} | {"out": "node> F @G"}
    gases = gases[: len(readings)]
    mixture = np.average(np.nan_to_num(gases), axis=0, weights=readings)
    layout = Layout(make_asset(streams, components=list("xyz"), **rest))
    return observe(layout, np.array([*readings, sum(readings)], dtype=float), np.vstack([gases, mixture]))


@pytest.mark.parametrize(
    "analyser",
    [{}, {"stated_for": "raw"}, {"partial": True}],
    ids=["normalised", "raw", "partial"],
)
def test_a_blend_has_the_errors_that_the_reconciliation_assumes(analyser):
    observation = day([30, 70], analysers={"G0": analyser})
    blend, problem = commingling(observation, 0, observation.flows).blend, observation.problem
    for root, variables in zip(blend.roots, observation.layout.network.blocks, strict=True):
        expected = problem.root[variables]
        np.testing.assert_allclose(root @ root.T, expected @ expected.T, atol=1e-18)


def test_known_inlets_count_as_one_feed():
    observation = day([30, 50, 20])
    mixed = commingling(observation, 0, observation.flows, np.array([0, 2]))
    assert mixed.blend.feeds == 2
    np.testing.assert_allclose(mixed.split("weighted").shares, [0.3, 0.5, 0.2])


def test_a_shut_in_feed_needs_no_analysis():
    observation = day([30, 70, 0], GASES[:3] * [[1], [1], [np.nan]])
    (rows,) = split_rows([comminglings(observation, observation.flows)])
    assert [row.stream for row in rows] == ["in0", "in1"] * 3
    assert [row.split for row in rows] == pytest.approx([row.metered_split for row in rows])


@pytest.mark.parametrize("gases", [GASES[[0, 0]], GASES, np.tile(GASES, (100, 1))], ids=["twins", "four", "manifold"])
def test_feeds_that_cannot_be_separated_have_no_split(gases):
    observation = day([10] * len(gases), gases)
    (rows,) = split_rows([comminglings(observation, observation.flows)])
    assert len(rows) == 3 * len(gases)
    assert {(row.split, row.uncertainty, row.metered_split) for row in rows} == {(None, None, 1 / len(gases))}


def test_days_that_are_split_together_are_split_as_if_alone():
    shut_in = day([30, 70, 0], GASES[:3] * [[1], [1], [np.nan]])
    observations = [day([30, 50, 20]), day([10, 10], GASES[[0, 0]]), shut_in, day([5, 15, 80])]
    days = [[], *(comminglings(observation, observation.flows) for observation in observations)]

    assert split_rows(days) == [split_rows([one])[0] for one in days]
