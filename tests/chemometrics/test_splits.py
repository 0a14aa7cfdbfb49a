"""Stockton's splits against his paper, a general optimiser and simulated truth."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import yaml
from scipy import linalg, optimize, stats

import allocation
from allocation.chemometrics.fitting import fit_shares
from allocation.chemometrics.splits import Blend
from tests.flowsheets import CASES

SPLITS = CASES / "splits"
EXPECTED = yaml.safe_load((SPLITS / "expected.yml").read_text())


def table(name):
    """The compositions, and their standard deviations as text."""
    frame = pd.read_csv(SPLITS / f"{name}.csv", index_col="component", dtype={"component": str})
    sigma = frame.pop("uncertainty").map(lambda text: f"{float(text[:-1]) / 2}%") if "uncertainty" in frame else None
    return frame, sigma


@pytest.mark.parametrize("name", EXPECTED)
def test_the_papers_splits(name):
    frame, sigma = table(name)
    result, expected = allocation.split(frame, "Commingled", sigma), EXPECTED[name]
    for method in {"optimised", "weighted"} & expected.keys():
        assert result.shares.loc[method, "share"].iloc[0] == pytest.approx(expected[method]["computed"], abs=5e-5)
    if "component" in expected:
        np.testing.assert_allclose(result.by_component["share"], expected["component"]["computed"], atol=5e-5)
    if "component_250+" in expected:
        assert result.components == ["250+"]
        assert result.shares.loc[("component", "X"), "share"] == pytest.approx(
            expected["component_250+"]["computed"], abs=5e-5
        )


def test_the_gas_plants_uncertainties_by_monte_carlo_and_by_formula():
    frame, sigma = table("gas_plant")
    frame["Commingled"] = (frame["A"] + frame["B"]) / 2
    shares = allocation.split(frame, "Commingled", sigma, components=["C1"], trials=20_000).shares
    for name, expected in EXPECTED["gas_plant"]["monte_carlo"].items():
        # The expected figures come from 3,000 trials, so they are good to 1.3%, and are printed to two digits.
        assert 2 * shares.loc[
            (name.removesuffix("_C1"), "A"), ["sigma", "monte_carlo_sigma"]
        ].to_numpy() == pytest.approx([expected] * 2, rel=0.04)


def test_a_components_uncertainty_is_equation_2():
    frame, sigma = table("example_1")
    a, b, c = frame.to_numpy().T
    relative = np.array([0.003, 0.005, 0.015])
    expected = relative * np.sqrt(a**2 * (c - b) ** 2 + b**2 * (c - a) ** 2 + c**2 * (a - b) ** 2) / (a - b) ** 2
    np.testing.assert_allclose(allocation.split(frame, "Commingled", sigma).by_component["sigma"], expected)


@pytest.mark.parametrize("seed", range(12))
def test_many_feeds_reach_the_bounded_minimum(seed):
    random = np.random.default_rng(seed)
    feeds = random.dirichlet(np.full(8, 4), 2 + seed % 4)
    shares = random.dirichlet(np.ones(len(feeds))) * 1.3 - 0.3 / len(feeds)  # some are below zero
    fractions = np.abs(np.vstack([feeds, shares @ feeds])) * (1 + 0.02 * random.standard_normal((len(feeds) + 1, 8)))
    blend = Blend(fractions, 0.02 * fractions, np.ones(8, dtype=bool))
    variance = {"optimised": lambda s: 1e-4, "weighted": lambda s: s**2 @ blend.sigma[:-1] ** 2 + blend.sigma[-1] ** 2}
    for method, spread in variance.items():
        best = optimize.minimize(
            lambda s, spread=spread: ((s @ fractions[:-1] - fractions[-1]) ** 2 / spread(s)).sum(),
            np.full(len(feeds), 1 / len(feeds)),
            bounds=optimize.Bounds(0, 1),
            constraints={"type": "eq", "fun": lambda s: s.sum() - 1},
            options={"ftol": 1e-13},
        )
        np.testing.assert_allclose(blend.split(method).shares, best.x, atol=2e-5)


def test_a_blends_fit_is_the_same_whatever_is_fitted_with_it():
    fractions = np.random.default_rng(1).dirichlet(np.full(6, 4), (50, 5))  # no mixtures, so many shares are at a bound
    variance, chosen = (0.02 * fractions) ** 2, np.ones(6, dtype=bool)
    alone = [fit_shares(fractions[[i]], variance[[i]], chosen, True)[0] for i in range(len(fractions))]
    np.testing.assert_array_equal(fit_shares(fractions, variance, chosen, True), alone)


@pytest.mark.parametrize("feeds", range(2, 8))
def test_the_uncertainties_and_the_telling_components_agree_with_lapack(feeds):
    random = np.random.default_rng(feeds)
    gases = random.dirichlet(np.full(9, 2), feeds)
    shares = random.dirichlet(np.full(feeds, 5))
    fractions = np.vstack([gases, shares @ gases])
    blend = Blend(fractions, 0.01 * fractions, np.ones(9, dtype=bool))

    design = (gases[:-1] - gases[-1]) / np.sqrt(np.append(shares, 1) ** 2 @ blend.sigma**2)
    root = blend.split("weighted").root[:-1]
    np.testing.assert_allclose(root @ root.T, np.linalg.inv(design @ design.T), rtol=1e-6)
    contrast = (gases - gases.mean(axis=0)) / np.sqrt(np.append(np.full(feeds, feeds**-2), 1) @ blend.sigma**2)
    assert set(blend.best_components()) == set(linalg.qr(contrast, mode="r", pivoting=True)[1][: feeds - 1])


FEEDS = pd.DataFrame(
    {"A": [10.0, 60, 20, 10], "B": [2.0, 80, 12, 6], "C": [4.0, 50, 16, 30]}, ["CO2", "C1", "C2", "C3"]
)


def test_a_component_that_is_removed_can_be_left_out():
    mixed = FEEDS @ [0.5, 0.2, 0.3] * [0.1, 1, 1, 1]
    frame = FEEDS.assign(product=100 * mixed / mixed.sum())
    assert allocation.split(frame, "product", "0.5%").p_value < 1e-6
    result = allocation.split(frame, "product", "0.5%", exclude=["CO2"], trials=20_000)
    np.testing.assert_allclose(result.shares["share"], [0.5, 0.2, 0.3] * 3, atol=1e-8)
    np.testing.assert_allclose(result.shares["sigma"], result.shares["monte_carlo_sigma"], rtol=0.03)


def test_the_mixture_test_fires_at_its_stated_rate():
    random, truth = np.random.default_rng(1), FEEDS.assign(product=FEEDS @ [0.5, 0.2, 0.3]).to_numpy().T / 100
    blends = [
        Blend(truth * (1 + 0.01 * random.standard_normal(truth.shape)), 0.01 * truth, np.ones(4, bool))
        for _ in range(400)
    ]
    assert stats.kstest([blend.mixture_test()[2] for blend in blends], "uniform").pvalue > 0.001


def test_a_twin_of_a_feed_does_not_make_the_mixture_fit_worse():
    frame = FEEDS.assign(product=FEEDS @ [0.7, 0.3, 0] + [0.2, -0.5, 0.1, 0.2]).drop(columns="C")
    single, twins = (allocation.split(one, "product", "0.5%") for one in (frame, frame.assign(twin=frame["A"])))
    assert twins.chi_square == pytest.approx(single.chi_square)


def test_feeds_that_are_too_alike_are_named():
    for twin in (FEEDS["A"], FEEDS["A"] + [0.02, -0.05, 0.03, 0]):
        frame = FEEDS.assign(B=twin, product=FEEDS @ [0.7, 0, 0.3])
        assert allocation.split(frame, "product", "0.5%").alike == ["A", "B"]


def test_the_command_splits_a_table(command):
    status, output, _ = command("split", SPLITS / "oil.csv", "--mixture", "commingled")
    assert status == 0
    assert "88.81%" in output
    status, output, _ = command("split", SPLITS / "oil.csv", "--mixture", "Commingled", "--uncertainty", "2%")
    assert (status, "is not a mixture of these feeds" in output) == (1, True)


def test_a_table_reads_the_same_however_it_was_saved(command, tmp_path):
    clean = (SPLITS / "gas_plant.csv").read_text()
    expected = command("split", SPLITS / "gas_plant.csv", "--mixture", "Commingled")
    assert "39.87%" in expected[1]
    european = (
        "Gas plant\r\n\r\n" + clean.replace(",", ";").replace(".", ",").replace("\n", "\r\n") + "Total;100;100;100;\r\n"
    )
    (tmp_path / "european.csv").write_text(european, encoding="utf-16", newline="")
    with xlsxwriter.Workbook(tmp_path / "table.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(line.split(",") for line in clean.splitlines()):
            sheet.write_row(number, 0, [row[0], *(map(float, row[1:4]) if number else row[1:4]), row[4]])
    shuffled = pd.read_csv(SPLITS / "gas_plant.csv").assign(Remarks="checked")
    shuffled[["A", "Remarks", "uncertainty", "Commingled", "component", "B"]].to_csv(
        tmp_path / "shuffled.csv", index=False
    )
    for name in ("european.csv", "table.xlsx", "shuffled.csv"):
        assert command("split", tmp_path / name, "--mixture", "Commingled") == expected


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("66.81", "n/a", [], "line 3: A is 'n/a'"),
        ("66.81", "668.1", [], "C1 of A is 668.1"),
        ("Commingled", "Mixed", [], "no column 'Commingled'"),
        ("C2,", "C1,", [], "'C1' stands twice"),
        ("", "", ["--exclude", "CO2"], "exclude has 'CO2'"),
        ("", "", ["--uncertainty", "some"], "not an uncertainty"),
    ],
)
def test_a_mistake_in_a_table_is_named(command, tmp_path, old, new, options, message):
    (tmp_path / "table.csv").write_text((SPLITS / "gas_plant.csv").read_text().replace(old, new))
    status, output, errors = command("split", tmp_path / "table.csv", "--mixture", "Commingled", *options)
    assert (status, output) == (2, "")
    assert message in errors
