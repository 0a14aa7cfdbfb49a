"""The tests' statistics against Tong's tables, and against their definitions."""

from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import allocation
from allocation.api.diagnosis import Diagnosis
from allocation.api.study import Study
from allocation.detection.evidence import sidak_limit
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observations
from tests.flowsheets import CASES, published

LINE = [[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 1, -1]]


def observed(name, day):
    asset, measurements, expected = published(name)
    return Observations(Layout(asset), measurements)[date.fromisoformat(day)], expected["days"][day], expected["atol"]


def diagnosed(name, day, strategy="weighed"):
    observation, expected, atol = observed(name, day)
    return Diagnosis(Study.of(observation), strategy, 0.05), expected, atol


def test_the_plain_leak():
    diagnosis, expected, atol = diagnosed("leak", "2000-01-01")
    np.testing.assert_allclose(diagnosis.nodal_tests["z"], expected["nodal_z"], atol=atol)
    np.testing.assert_allclose(diagnosis.nodal_tests["max_power_z"], expected["maximum_power_nodal_z"], atol=atol)
    assert diagnosis.nodal_tests["limit"].iloc[0] == pytest.approx(2.39, abs=0.005)
    for vector in ("reduced_residuals", "original_residuals"):
        test = diagnosis.principal_components(vector)
        assert test.retained == 2
        np.testing.assert_allclose(test.scores.abs(), expected["abs_pc_of_residuals"], atol=atol)
        np.testing.assert_allclose(test.contributions[3].abs(), [1.633, 4.158, 0.653], atol=atol)  # table 5.2
        assert (test.truncated_chi_square, test.q) == pytest.approx(
            (expected["truncated_chi_square"], expected["q"]), abs=0.005
        )
        assert (test.q_limit, test.truncated_limit) == pytest.approx((expected["q_limit"], 5.991), abs=atol)


def test_the_likelihood_ratio_names_the_leak_and_its_size():
    diagnosis, _, _ = diagnosed("leak", "2000-01-01", "glr")
    (finding,) = diagnosis.findings.itertuples()
    # The two meters before it average 99.75, and the two after it 96.
    assert (finding.kind, finding.subject, finding.size, finding.sigma) == (
        "leak",
        "unit_2",
        pytest.approx(3.75),
        pytest.approx(1),
    )
    assert diagnosis.glr_tests.loc["unit_2", "statistic"] == pytest.approx(3.75**2)
    np.testing.assert_allclose(diagnosis.corrected["reconciled"], [99.75, 99.75, 96, 96])
    np.testing.assert_allclose(diagnosis.corrected["sigma"], 0.5**0.5)


def test_only_q_sees_the_subtle_leak():
    diagnosis, expected, atol = diagnosed("leak", "2000-01-02")
    test = diagnosis.principal_components("reduced_residuals")
    assert (test.truncated_chi_square, test.q) == pytest.approx(
        (expected["truncated_chi_square"], expected["q"]), abs=atol
    )
    np.testing.assert_allclose(test.q_contributions, expected["q_contributions"], atol=atol)
    assert test.q > test.q_limit
    assert diagnosis.global_test["chi_square"] < diagnosis.global_test["limit"]


def test_a_leak_that_is_a_stream_leaves_two_reduced_balances():
    """Section 5.1.3."""
    matrix = np.column_stack([LINE, [0, -1, 0]])
    diagnosis = allocation.reconcile(matrix, [98.4, 98.6, 96.5, 96.2, np.nan], 1, nodes=["I", "II", "III"]).diagnose()
    assert diagnosis.nodal_tests.loc["II", "residual"] == pytest.approx(-0.05)
    reduced = diagnosis.principal_components("reduced_residuals")
    assert list(reduced.contributions.index) == ["I", "III"]
    np.testing.assert_allclose(reduced.eigenvalues, 2)
    original = diagnosis.principal_components("original_residuals")
    np.testing.assert_allclose(original.eigenvalues, np.linalg.eigvalsh([[2, -1, 0], [-1, 1, -1], [0, -1, 2]])[:0:-1])


@pytest.mark.parametrize(("name", "day"), [("sunoco", "1987-03-01"), ("flotation_a", "2000-01-01")])
def test_principal_components_of_the_adjustments(name, day):
    diagnosis, expected, atol = diagnosed(name, day)
    np.testing.assert_allclose(
        diagnosis.principal_components().scores.abs(), expected["abs_pc_of_adjustments"], atol=atol
    )


def test_sunoco_misleads_the_measurement_test_and_not_the_principal_components():
    observation, expected, atol = observed("sunoco", "1987-03-01")
    study = Study.of(observation)
    assert Diagnosis(study, "serial_elimination", 0.05).findings["subject"].tolist() == ["F4"]
    diagnosis = Diagnosis(study, "pca", 0.05)
    assert diagnosis.findings["subject"].tolist() == ["F2"]
    assert diagnosis.corrected.loc["F2", "reconciled"] == pytest.approx(expected["without_F2"]["s2"], abs=atol)
    assert Study.of(observation.without(np.arange(15) == 1)).case.plain.chi_square == pytest.approx(
        expected["without_F2"]["chi_square"], abs=atol
    )
    assert diagnosis.principal_components().contributions.loc["F2", [5, 6]].abs().tolist() == pytest.approx(
        [1.759, 3.601], abs=atol
    )


def test_sidaks_limit_for_colombias_27_streams():
    assert sidak_limit(0.05, 27) == pytest.approx(3.11, abs=0.005)


def ammonia(without=()):
    case = yaml.safe_load((CASES / "ammonia" / "case.yml").read_text())
    present = {gas: [1, 2, 3, 5, 6, 7] for gas in ("N2", "H2", "Ar")} | {"NH3": [3, 4]}
    names = [f"{gas}.{stream}" for gas, streams in present.items() for stream in streams] + ["extent"]
    rows = []
    for unit in case["units"].values():
        for gas, streams in present.items():
            terms = {f"{gas}.{s}": sign for sign, end in ((1, "in"), (-1, "out")) for s in unit[end] if s in streams}
            if terms:
                rows.append(terms | {"extent": unit.get("reaction", {}).get(gas, 0)})
    rows += [{f"{gas}.5": case["purge_fraction"], f"{gas}.6": -1} for gas in ("N2", "H2", "Ar")]
    matrix = pd.DataFrame(rows, columns=names).fillna(0)
    assert len(matrix) == 17
    covariance = pd.DataFrame(np.diag([case["variance"].get(name, 0.0) for name in names]), names, names)
    for one, other, value in case["covariance"]:
        covariance.loc[one, other] = covariance.loc[other, one] = value
    measured = [np.nan if name in without else case["measured"].get(name, np.nan) for name in names]
    return allocation.reconcile(matrix, measured, covariance=covariance, names=names), case["expected"]


def test_the_ammonia_loop():
    result, expected = ammonia()
    assert (result.dof, result.chi_square) == (
        expected["dof"],
        pytest.approx(expected["chi_square"]["computed"], abs=0.005),
    )
    # The thesis reconciled before it rounded its readings, which is also why its chi-square is 29.30.
    reconciled = result.flows["reconciled"][list(expected["reconciled"])].to_dict()
    assert reconciled == pytest.approx(expected["reconciled"], rel=0.001, abs=0.005)


def test_the_ammonia_loops_true_errors_are_its_best_pair():
    result, expected = ammonia()
    fits = sorted((ammonia(pair)[0].chi_square, set(pair)) for pair in combinations(expected["reconciled"], 2))
    assert fits[0][1] == set(expected["true_gross_errors"])
    assert sorted({round(fit, 6) for fit, _ in fits})[:3] == pytest.approx([3.29, 4.70, 5.27], abs=0.005)
    findings = result.diagnose().findings
    # Four balances cannot single that pair out, so the default must accuse nobody and list at least one of the two.
    assert findings["kind"].tolist() == ["ambiguous"]
    assert set(expected["true_gross_errors"]) & {*findings["subject"], *findings["alternatives"].sum()}


def test_the_maximum_power_test_is_the_gain_from_deleting_a_correlated_measurement():
    result, _ = ammonia()
    tests = result.diagnose().measurement_tests
    for name in tests.index:
        assert tests.loc[name, "max_power_z"] ** 2 == pytest.approx(
            result.chi_square - ammonia([name])[0].chi_square, abs=1e-8
        )
    assert tests.loc["Ar.1", "z"] != pytest.approx(tests.loc["Ar.1", "max_power_z"], abs=0.1)


def test_drysdales_z_divides_by_the_meters_own_uncertainty():
    tests = allocation.reconcile([[1, -1]], [110, 100], [1.1, 0.5]).diagnose().measurement_tests
    reconciled = np.average([110, 100], weights=[1.1**-2, 0.5**-2])
    np.testing.assert_allclose(tests["drysdale_z"], [(reconciled - 110) / 2.2, (reconciled - 100) / 1.0])


def test_x84_and_tjoa_biegler_mark_the_one_wild_meter():
    readings = 100 + np.array([0.3, -0.8, 1.1, 9, -0.4, 0.6, -1.2, 0.1])
    marks = allocation.reconcile(np.eye(7, 8) - np.eye(7, 8, 1), readings, 1).diagnose().outlier_tests
    assert marks["x84"].tolist() == marks["tjoa_biegler"].tolist() == (readings > 105).tolist()


def test_the_smallest_detectable_bias_is_seen_nine_times_in_ten():
    diagnosis = allocation.reconcile(LINE, [100.0] * 4, [1, 2, 1, 3]).diagnose()
    size, limit = diagnosis.glr_tests["detectable"].iloc[1], diagnosis.measurement_tests["limit"].iloc[1]
    z = allocation.reconcile(LINE, [100, 100 + size, 100, 100], [1, 2, 1, 3]).flows["z"].iloc[1]
    assert stats.norm.sf(limit - z) == pytest.approx(0.9)


def test_errors_that_cannot_be_told_apart():
    matrix = [[1, 1, -1, -1, 0, 0], [0, 0, 1, 0, -1, 0], [0, 0, 0, 1, 1, -1]]
    names = ["a", "b", "main", "bypass", "cooled", "out"]
    diagnosis = allocation.reconcile(matrix, [50, 50, 70, 30, 70, 100], 1, names=names).diagnose()
    assert diagnosis.indistinguishable == [["a", "b"]]
    assert diagnosis.interchangeable_pairs == [["a", "bypass", "out"], ["main", "bypass", "cooled"]]
