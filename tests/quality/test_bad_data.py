"""Data as it goes wrong in the field, through every step from the source to the validated day."""

from datetime import date, datetime, timedelta

import pytest

from allocation.engine import allocate_days
from allocation.quality import check_measurements, validate_results
from allocation.sources import read_measurements
from tests.sources.plant import DAY, daily, read, reading, timed, write

USUAL = [(200 + n, 300 - n, 500 + n / 10) for n in range(6)]
WEEK_BEFORE = DAY - timedelta(days=len(USUAL))


def run(folder, *files, on=DAY, **changes):
    asset = write(folder, *files, **changes)
    checked = check_measurements(asset, read_measurements(asset, on, on), [on])
    (result,) = validate_results(asset, allocate_days(asset, checked, [on]))
    return result


def measured(result):
    return {flow.stream: flow.measured for flow in result.flows}


def allocated(result):
    return {row.field: row.quantity for row in result.field_allocations}


def said(result, kind):
    return {finding.subject: finding.message for finding in result.findings if finding.kind == kind}


def with_others(series, bravo, export, start="2024-03-15 00:00"):
    return f"{series}{start},FT-102,{bravo}\n{start},FT-301,{export}\n"


@pytest.mark.parametrize("history", [[], USUAL])
@pytest.mark.parametrize("value", [0, -0.09, -1e-14])
def test_zero_or_noise_below_it_is_a_stream_that_is_shut_in(tmp_path, value, history):
    result = run(tmp_path, daily(*history, (value, 300, 300), first=DAY - timedelta(days=len(history))))
    assert (result.status, result.findings) == ("allocated", ())
    assert measured(result)["alpha"] == 0
    assert allocated(result) == {"alpha": 0, "bravo": 300}


def test_a_clearly_negative_reading_is_a_failed_meter(tmp_path):
    result = run(tmp_path, daily((-20, 300, 500)))
    assert measured(result)["alpha"] is None
    assert "negative flow of -20 t" in said(result, "meter_failed")["FT-101"]
    assert allocated(result) == {"alpha": 200, "bravo": 300}


def test_unless_the_stream_is_reversible(tmp_path):
    result = run(tmp_path, daily((-20, 300, 280)), streams={"alpha": {"reversible": True}})
    assert (result.status, measured(result)["alpha"]) == ("allocated", -20)


def test_a_negative_sample_cannot_hide_in_the_days_total(tmp_path):
    result = run(tmp_path, with_others(timed([10] * 23 + [-99]), 300, 540))
    assert "negative flow of -99 t" in said(result, "meter_failed")["FT-101"]


def test_a_counter_that_reads_5000_0_5002_has_counted_2(tmp_path):
    result = run(tmp_path, with_others(timed([5000, 0, 5002], hours=12), 3, 5), meter={"reads": "counter"})
    assert (result.status, measured(result)["alpha"]) == ("allocated", 2)
    assert "fell from 5000 to 0 at 12:00 and came back" in said(result, "quality")["FT-101"]


@pytest.mark.parametrize("meter", [{}, {"reads": "rate", "unit": "t/h"}])
@pytest.mark.parametrize("second", [10, 17])
def test_both_hours_count_when_the_clocks_go_back(tmp_path, meter, second):
    series = timed([10] * 24, start=datetime(2024, 10, 27)) + f"2024-10-27 01:00,FT-101,{second}\n"
    text = with_others(series, 300, 540 + second, start="2024-10-27 00:00")
    result = run(tmp_path, text, meter=meter, on=date(2024, 10, 27), day={"timezone": "Europe/London"})
    assert measured(result)["alpha"] == 240 + second


def test_a_gap_of_six_hours_in_a_rate_fails_the_meter_past_the_stated_limit(tmp_path):
    text, meter = with_others(timed([10] * 9 + [None] * 5 + [10] * 10), 300, 540), {"reads": "rate", "unit": "t/h"}
    result = run(tmp_path, text, meter=meter)
    assert measured(result)["alpha"] is None
    assert "no good value for 6h, from 08:00 to 14:00" in said(result, "meter_failed")["FT-101"]
    assert measured(run(tmp_path, text, meter=meter | {"max_gap": "6h"}))["alpha"] == 240


def test_a_plausible_value_with_a_bad_status_is_a_failed_meter(tmp_path):
    result = run(tmp_path, daily(("201,Bad", 300, 500)).replace("value", "value,status"))
    assert measured(result)["alpha"] is None
    assert "has the status 'Bad'" in said(result, "meter_failed")["FT-101"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["200,,", "200,,"], 200),
        (["200,actual,1", "190,estimated,2"], 200),
        (["200,,10", "190,,9"], 200),
        (["200,,2024-03-17 09:00", "190,,2024-03-16 09:00"], 200),
        (["200,,", ",,"], 200),
        (["200,good,1", "200,bad,2"], None),
        (["200,,1", "190,,1"], None),
    ],
)
def test_a_row_that_appears_twice(tmp_path, rows, expected, order):
    text = daily((rows[::order][0], 300, 500)).replace("value", "value,status,revision")
    text += f"2024-03-15,FT-101,{rows[::order][1]}\n"
    if expected:
        row = reading(read(tmp_path, text))
        assert (row.value, row.problem) == (expected, "")
    else:
        result = run(tmp_path, text)
        cause = "has different values, 190 and 200" if rows[1] == "190,,1" else "has the status 'bad'"
        assert (measured(result)["alpha"], list(said(result, "meter_failed"))) == (None, ["FT-101"])
        assert cause in said(result, "meter_failed")["FT-101"]


def alpha_by_mass(result):
    return {row.component: row.measured for row in result.compositions if row.stream == "alpha"}


def test_mole_percent_becomes_mass_percent(tmp_path):
    result = run(tmp_path, daily((200, 300, 500)), "day,tag,methane,propane\n2024-03-15,GC-101,90,10")
    assert alpha_by_mass(result) == pytest.approx({"C1": 76.6, "C3": 23.4}, abs=0.05)


def test_an_analysis_that_sums_to_99_7_is_normalised(tmp_path):
    analyses, by_mass = "day,tag,C1,C3\n2024-03-15,GC-101,89.73,9.97", {"GC-101": {"basis": "mass"}}
    result = run(tmp_path, daily((200, 300, 500)), analyses, analysers=by_mass)
    assert alpha_by_mass(result) == pytest.approx({"C1": 90, "C3": 10})
    assert not result.findings


@pytest.mark.parametrize("uncertainty", ["1%", "25%"])
def test_an_analysis_that_sums_to_91_is_rejected(tmp_path, uncertainty):
    analyses, stated = "day,tag,C1,C3\n2024-03-15,GC-101,81,10", {"GC-101": {"uncertainty": uncertainty}}
    result = run(tmp_path, daily((200, 300, 500)), analyses, analysers=stated)
    assert not any(alpha_by_mass(result).values())
    assert any("GC-101 is rejected: it sums to 91%" in finding.message for finding in result.findings)


def test_an_export_with_every_feed_at_zero_is_held_and_not_lost(tmp_path):
    result = run(tmp_path, daily((0, 0, 100)))
    assert (result.status, measured(result)["export"]) == ("held", 100)
    assert any("FT-301 shows 100 t leaving while every feed reads 0" in reason for reason in result.reasons)


@pytest.mark.parametrize("value", [203_000, 0.203])
def test_a_value_a_thousand_times_the_usual_is_rejected_as_a_unit_slip(tmp_path, value):
    result = run(tmp_path, daily(*USUAL, (value, 300, 503), first=WEEK_BEFORE))
    assert "likely unit slip" in said(result, "meter_failed")["FT-101"]
    assert not said(result, "quality")
    assert allocated(result) == {"alpha": 203, "bravo": 300}


def test_a_misspelt_tag_gets_a_finding_that_suggests_the_nearest(tmp_path):
    result = run(tmp_path, daily((200, 300, 500)).replace("FT-102", "FT-1O2") + "2024-03-15,Pressure,7\n")
    assert "Did you mean FT-102?" in said(result, "quality")["FT-1O2"]
    assert "is not in the asset file" in said(result, "quality")["Pressure"]
    assert list(said(result, "meter_failed")) == ["FT-102"]
