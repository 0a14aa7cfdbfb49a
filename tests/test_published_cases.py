"""`allocation run` against the papers' figures. Each folder of tests/cases credits its source."""

import json

import pandas as pd
import pytest
import sqlalchemy as sa
import yaml

from tests.flowsheets import CASES

NAMES = ["north_sea", "sunoco", "leak", "flotation_a", "flotation_b", "mineral_plant", "colombia"]
VIEWS = ["days", "stream_flows", "stream_compositions", "findings", "field_allocations"]
GROSS = ["bias", "leak", "ambiguous", "imbalance", "infeasible"]


@pytest.mark.parametrize("name", NAMES)
def test_a_run_reproduces_the_published_figures(name, command, tmp_path):
    url = f"sqlite:///{tmp_path / 'warehouse.db'}"
    status, _, errors = command("run", CASES / name, "--warehouse", url)
    assert status == (1 if name == "flotation_b" else 0), errors

    case = yaml.safe_load((CASES / name / "expected.yml").read_text())
    tolerance = {"abs": case["atol"]} if "atol" in case else {"rel": case.get("rtol", 0.001)}
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    for day, expected in case["days"].items():
        views = {view: pd.read_sql(f"SELECT * FROM {view} WHERE day = '{day}'", engine) for view in VIEWS}
        check_flows(views, expected, tolerance)
        check_allocations(views["field_allocations"].set_index(["product", "field"]), expected)
        check_findings(views["findings"], expected)


def printed(figure):
    """A statistic to the digits that the paper gives it, allowing for the paper's own rounding of its inputs."""
    return pytest.approx(figure, abs=0.011)


def check_flows(views, expected, tolerance):
    (day,) = views["days"].itertuples()
    flows = views["stream_flows"].set_index("stream")
    percent = views["stream_compositions"].set_index(["stream", "component"])["reconciled"]
    if "dof" in expected:
        assert day.dof == expected["dof"]
    if "chi_square" in expected:
        assert day.chi_square == printed(expected["chi_square"])
    for stream, flow in expected.get("reconciled", {}).items():
        assert flows.loc[stream, "reconciled"] == pytest.approx(flow, **tolerance), stream
    for stream, z in expected.get("abs_z", {}).items():
        assert abs(flows.loc[stream, "z"]) == (pytest.approx(z, **tolerance) if "abs" in tolerance else printed(z)), (
            stream
        )
    for component, by_stream in expected.get("percent", {}).items():
        for stream, value in by_stream.items():
            assert percent[stream, component] == pytest.approx(value, **tolerance), (stream, component)


def check_allocations(allocations, expected):
    for key, column, tolerance in (("allocated", "quantity", 0.001), ("allocated_uncertainty", "uncertainty", 0.1)):
        for product, by_field in expected.get(key, {}).items():
            assert allocations.loc[product, column].to_dict() == pytest.approx(by_field, rel=tolerance)


def check_findings(findings, expected):
    gross = findings[findings["kind"].isin(GROSS)]
    named = [{row.subject, *json.loads(row.alternatives or "[]")} for row in gross.itertuples()]
    if "suspected" in expected:
        assert any(expected["suspected"] in names for names in named)
        assert expected["not_blamed"] not in set(findings["subject"])
    if "finding" not in expected:
        return
    finding = expected["finding"]
    if finding is None:
        assert gross.empty
    elif finding["kind"] == "infeasible":
        assert "infeasible" in set(gross["kind"])
    else:
        (row,) = gross.itertuples()
        assert row.kind == finding["kind"]
        if "among" in finding:
            assert named == [set(finding["among"])]
        if "subject" in finding:
            assert (row.subject, row.size) == (finding["subject"], pytest.approx(finding["size"], rel=3e-5))
