"""The Python API's arguments and tables."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

import allocation
from tests.flowsheets import CASES

STREAMS = pd.DataFrame({"from": [None, "n"], "to": ["n", None], "measured": [100, 102], "sigma": 1}, ["in", "out"])
ANALYSES = pd.DataFrame({"x": [70, 71], "y": [30, 29]}, ["in", "out"])


def test_importing_the_package_loads_no_numerical_library():
    subprocess.run([sys.executable, "-c", "import sys, allocation; sys.exit('numpy' in sys.modules)"], check=True)


def test_frames_reproduce_the_north_sea_case():
    folder = CASES / "north_sea"
    asset, expected = (yaml.safe_load((folder / name).read_text()) for name in ("asset.yml", "expected.yml"))
    streams = pd.DataFrame(asset["streams"]).T.fillna({"analyser": "vent"}).assign(sigma="0.31%")
    streams["measured"] = streams["meter"].map(pd.read_csv(folder / "readings.csv", index_col="tag")["value"])
    analyses = pd.read_csv(folder / "analyses.csv", index_col="tag").drop(columns="day")
    stated = asset["analysers"]["GC-101"]["uncertainty"]
    sigma = pd.DataFrame({name: f"{float(text[:-1]) / 2}%" for name, text in stated.items()}, analyses.index)
    analyses.loc["vent"], sigma.loc["vent"] = 100.0 * (analyses.columns == "CO2"), "0"

    result = allocation.reconcile_frames(streams, analyses, sigma, basis="mole", molar_masses={"C6+": 90})

    (day,) = expected["days"].values()
    assert result.dof == day["dof"]
    assert result.flows["reconciled"][list(day["reconciled"])].to_dict() == pytest.approx(day["reconciled"], rel=0.001)
    assert result.flows["kind"].tolist() == ["redundant"] * 9 + ["calculable"]
    assert result.diagnose().indistinguishable == [["inlet_a", "inlet_b"]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: allocation.reconcile([[1, -1]], [1, 2, 3], 1), "need 2 values"),
        (lambda: allocation.reconcile([[1, -1]], STREAMS["measured"], 1, names=["out", "in"]), "different orders"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2]), "either sigma or covariance"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], [1, -1]), "x1 is measured"),
        (lambda: allocation.reconcile([[1, -1]], [1, np.inf], 1), "finite"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], 0), "exact values disagree"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], covariance=[[1, 2], [2, 1]]), "semi-definite"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], covariance=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], 1, estimator="huber"), "choose from least_squares"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], 1, estimator="within_tolerance"), "go together"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], 1, priors={"y": 0.1}), "priors has 'y'"),
        (lambda: allocation.reconcile([[1, -1]], [1, 2], 1).diagnose("best"), "choose from weighed"),
        (lambda: allocation.reconcile_frames(STREAMS.drop(columns="sigma")), "lacks the column 'sigma'"),
        (lambda: allocation.reconcile_frames(STREAMS.assign(sigma="wide")), "meters.in.uncertainty"),
        (lambda: allocation.reconcile_frames(STREAMS.assign(measured=["a", 1])), "measured must hold numbers"),
        (lambda: allocation.reconcile_frames(STREAMS.assign(to=["m", None])), "can only"),
        (lambda: allocation.reconcile_frames(STREAMS, ANALYSES / 100, "1%"), "sums to 1"),
        (lambda: allocation.reconcile_frames(STREAMS, ANALYSES), "analysis_sigma has nothing for x of in"),
        (lambda: allocation.reconcile_frames(STREAMS, ANALYSES.rename({"in": "inn"}), 1), "analysis 'inn'"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(allocation.AllocationError, match=message):
        call()


def test_a_problem_with_no_redundancy_has_empty_tests():
    diagnosis = allocation.reconcile([[1, -1]], [1, np.nan], 1).diagnose()
    assert (diagnosis.global_test["dof"], len(diagnosis.findings), len(diagnosis.principal_components().scores)) == (
        0,
        0,
        0,
    )
    assert diagnosis.measurement_tests["z"].isna().all()


def test_rounding_does_not_choose_among_dependent_balances():
    balances = np.array([[1, -1, -1, 0], [0, 1, 1, -1], [1, 0, 0, -1]])
    for last_digit in range(8):
        sigma = np.array([1, 0.7, 0.5, 1.1]) * (1 + last_digit * 1e-15)
        test = allocation.reconcile(balances, [100, 62, 40, 99], sigma).diagnose()
        assert test.principal_components("reduced_residuals").contributions.index[0] == "balance 0"
