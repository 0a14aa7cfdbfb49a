"""The suites for readings and analyses: their defaults, their settings and a user's own."""

import json
from datetime import timedelta
from pathlib import Path
from typing import get_args

import great_expectations as gx
import pandas as pd
import pytest
from great_expectations.data_context import project_manager
from great_expectations.expectations.row_conditions import Column

from allocation.asset import load_asset
from allocation.asset.inputs import Check
from allocation.errors import AssetError
from allocation.measurements import Measurements
from allocation.quality import check_measurements, custom
from allocation.sources import read_measurements
from tests.sources.plant import DAY, analysis, daily, messages, reading, write

ROOT = Path(__file__).parents[2]


def check(asset, first=None, last=None):
    measurements = read_measurements(asset, first, last)
    return check_measurements(asset, measurements, sorted(set(measurements.readings["day"])))


def later(days):
    return DAY + timedelta(days=days)


@pytest.mark.parametrize("file", sorted(ROOT.glob("tests/cases/*/asset.yml")), ids=lambda file: file.parent.name)
def test_the_cases_data_passes_untouched(file):
    asset = load_asset(file)
    read = read_measurements(asset, None, None)
    checked = check_measurements(asset, read, sorted(set(read.readings["day"])))
    pd.testing.assert_frame_equal(checked.readings, read.readings)
    pd.testing.assert_frame_equal(checked.analyses, read.analyses)
    assert not checked.findings


def test_the_suites_are_ordinary_ones_and_name_the_checks_of_the_asset_file():
    gx.get_context(mode="ephemeral")
    suites = {
        file.stem: gx.ExpectationSuite(**json.loads(file.read_text())) for file in ROOT.glob("expectations/*.json")
    }
    assert any(isinstance(one, custom.ExpectBalancesToClose) for one in suites["balances"].expectations)
    inputs = ("readings", "analyses", "wells", "well_tests", "production", "prorations")
    named = {one.meta["check"] for name in inputs for one in suites[name].expectations}
    assert named == set(get_args(Check))


def test_someone_elses_context_stays_current_and_nothing_is_printed(tmp_path, capfd):
    theirs = gx.get_context(mode="ephemeral")
    check(write(tmp_path, daily((200, 300, 500))))
    assert project_manager.get_current_project() is theirs
    assert capfd.readouterr() == ("", "")


def test_frozen_values_and_spikes_only_warn(tmp_path):
    days = [(200, 0, 500)] * 5 + [(4000, 0, 500)]
    checked = check(write(tmp_path, daily(*days), meters={"FT-301": {"uncertainty": 0}}))
    assert {day: [finding.holds for finding in found] for day, found in checked.findings.items()} == {
        later(4): [False],
        later(5): [False],
    }
    assert "FT-101 has read exactly 200 t for five days" in messages(checked, later(4))[0]
    assert "FT-101 reads 4000 t against a usual 200" in messages(checked, later(5))[0]
    assert checked.readings["value"].notna().all()


@pytest.mark.parametrize(
    ("action", "holds", "failed"),
    [("off", [], False), ("warn", [False], False), ("reject", [], True), ("hold", [True], False)],
)
def test_the_asset_file_chooses_what_a_check_does(tmp_path, action, holds, failed):
    asset = write(tmp_path, daily((200, 300, 500), (4000, 301, 501)), quality={"checks": {"spike": action}})
    checked = check(asset, later(1), later(1))
    assert [finding.holds for finding in checked.findings.get(later(1), ())] == holds
    assert checked.readings["value"].isna().tolist() == [failed, False, False]


def test_a_range_rejects_what_is_outside_it_except_zero(tmp_path):
    days = [(value, 300 + value, 500 + value) for value in (99, 100, 0, 400, 401)]
    checked = check(write(tmp_path, daily(*days), meter={"range": [100, 400]}))
    problems = [reading(checked, day=later(n)).problem for n in range(5)]
    assert problems[1:4] == ["", "", ""]
    assert problems[0] == "reads 99 t, below its range, which starts at 100"
    assert problems[4] == "reads 401 t, above its range, which ends at 400"


def test_an_estimate_is_used_with_a_warning(tmp_path):
    checked = check(write(tmp_path, daily(("200,estimated", 300, 500)).replace("value", "value,status")))
    assert reading(checked).value == 200
    assert "FT-101 has an estimate" in messages(checked)[0]


def test_earlier_days_are_screened_without_findings_of_their_own(tmp_path):
    asset = write(tmp_path, daily((200, 300, 500), (201, 301, 501), (200_000, 9000, 502), (203, 303, 503)))
    checked = check_measurements(asset, read_measurements(asset, None, None), [later(3)])
    assert "unit slip" in reading(checked, day=later(2)).problem
    assert not checked.findings


def test_tables_that_no_source_made_are_checked_too(tmp_path):
    readings = pd.DataFrame({"day": [DAY, later(1)], "tag": "FT-101", "value": [2, 2000], "uncertainty": float("nan")})
    analyses = pd.DataFrame({"day": [], "tag": [], "component": [], "value": []})
    checked = check_measurements(write(tmp_path), Measurements(readings.assign(problem=""), analyses), [later(1)])
    assert checked.readings["value"].isna().tolist() == [False, True]


def test_every_bad_row_of_a_long_range_is_found(tmp_path):
    checked = check(write(tmp_path, daily(*[(-100 - n, 300 + n, 500 + n) for n in range(1200)])))
    assert checked.readings["value"].isna().sum() == 1200


def test_an_export_of_a_whole_historian_does_not_bury_the_misspelt_tag(tmp_path):
    header = ",".join(["day", "FT-101", "FT-102", "FT_301", *(f"AI{n:03}.PV" for n in range(100))])
    found = messages(check(write(tmp_path, f"{header}\n2024-03-15{',1' * 103}\n")))
    assert "Did you mean FT-301?" in found[0]
    assert found[20:] == ["81 more tags are not in the asset file. List them under `ignore`."]


def test_checks_of_analyses(tmp_path):
    rows = ["101,-1", "90,13", "90,10", "90,10", "90,10", "90,10"]
    text = "day,tag,C1,C3\n2024-03-15,GC-11,90,10\n" + "".join(
        f"{later(n)},GC-101,{row}\n" for n, row in enumerate(rows)
    )
    readings = daily(*[(200 + n, 300 + n, 500 + n) for n in range(6)])
    checked = check(write(tmp_path, readings, text, analysers={"GC-101": {"max_age": "2d"}}))
    assert sorted(set(checked.analyses["day"])) == [later(n) for n in range(2, 6)]
    assert "Did you mean GC-101?" in messages(checked)[0]
    assert "is rejected: it has a component at -1%" in messages(checked)[1]
    assert "is rejected: it sums to 103%" in messages(checked, later(1))[0]
    assert not messages(checked, later(4))
    assert "exactly the same for over 2 days" in messages(checked, later(5))[0]
    lenient = check(write(tmp_path, readings, text, analysers={"GC-101": {"closure": "3%"}}))
    assert analysis(lenient, day=later(1)) == {"C1": 90, "C3": 13}


def with_suite(folder, table, *expectations):
    gx.get_context(mode="ephemeral")
    (folder / "own.json").write_text(json.dumps(gx.ExpectationSuite("own", list(expectations)).to_json_dict()))
    analyses = "day,tag,C1,C3\n2024-03-15,GC-101,90,10\n2024-03-16,GC-101,70,30\n"
    return write(folder, daily((200, 300, 500), (260, 310, 570)), analyses, quality={"suites": {table: "own.json"}})


def test_a_users_suite_rejects_the_rows_that_fail(tmp_path):
    own = gx.expectations.ExpectColumnValuesToBeBetween(
        column="value", max_value=250, row_condition=Column("tag") == "FT-101", meta={"action": "reject"}
    )
    checked = check(with_suite(tmp_path, "readings", own))
    assert checked.readings["value"].isna().tolist() == [False, False, False, True, False, False]
    assert (
        reading(checked, day=later(1)).problem
        == 'fails "expect_column_values_to_be_between" in own.json, with value 260'
    )


def test_a_users_suite_holds_or_warns_by_severity(tmp_path):
    between = gx.expectations.ExpectColumnValuesToBeBetween
    rich = between(column="C3", max_value=20, description="Propane is under 20%.")
    checked = check(with_suite(tmp_path, "analyses", rich, between(column="C1", min_value=80, severity="warning")))
    assert [finding.holds for finding in checked.findings[later(1)]] == [True, False]
    assert (
        messages(checked, later(1))[0] == 'The analysis of GC-101 fails "Propane is under 20%" in own.json, with C3 30.'
    )


def test_an_expectation_on_a_whole_table_is_judged_day_by_day(tmp_path):
    summed = gx.expectations.ExpectColumnSumToBeBetween(column="value", max_value=1100)
    checked = check(
        with_suite(tmp_path, "readings", summed, gx.expectations.ExpectColumnValuesToBeUnique(column="tag"))
    )
    assert {day: [finding.holds for finding in found] for day, found in checked.findings.items()} == {later(1): [True]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "is not JSON"),
        ('{"expectations": [1]}', "is not a suite"),
        ('{"expectations": [{"type": "expect_miracles", "kwargs": {}}]}', "expect_miracles is not a valid expectation"),
        ('{"expectations": [{"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "valu"}}]}', "valu"),
        ('{"expectations": [{"type": "x", "kwargs": {}, "meta": {"action": "stop"}}]}', "must be warn, reject"),
    ],
)
def test_a_suite_that_cannot_run_is_a_mistake_and_not_a_pass(tmp_path, text, message):
    with_suite(tmp_path, "readings")
    (tmp_path / "own.json").write_text(text)
    with pytest.raises(AssetError, match=f"own.json.*{message}"):
        check(load_asset(tmp_path))
