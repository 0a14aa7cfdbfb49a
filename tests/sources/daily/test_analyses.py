"""Analyses as laboratories and chromatographs report them."""

from datetime import date

import pytest

from allocation.errors import SourceError
from tests.sources.plant import analysis, daily, messages, read, timed

READINGS = daily((200, 300, 500))
MASS = {"GC-101": {"basis": "mass"}}
TWICE = "time,tag,C1,C3\n2024-03-15 00:00,GC-101,90,10\n2024-03-15 12:00,GC-101,50,50\n"


@pytest.mark.parametrize(
    "text",
    [
        "day,tag,C1,C3\n2024-03-15,GC-101,90,10",
        "day,tag,Propane,METHANE\n2024-03-15,gc-101,10,90",
        "day,tag,CH₄ (mol %),C3H8 mol%,Total,GCV,Sample ID\n2024-03-15,GC-101,90,10,100,44.1,S-1",
        "day,tag,C1,C3\n2024-03-15,GC-101,0.9,0.1",
        "day;tag;C1;C3\n2024-03-15;GC-101;90,0 %;10,0 %",
        "day,tag,C1,C3,H2S\n2024-03-15,GC-101,90,10,<0.01",
        "day,tag,component,value\n2024-03-15,GC-101,methane,90\n2024-03-15,GC-101,c3,10\n2024-03-15,GC-101,Sum,100",
        "day,tag,component,value,unit\n2024-03-15,GC-101,C1,0.9,mole fraction\n2024-03-15,GC-101,C3,100000,ppm",
        "time,tag,C1,C3\n2024-03-15 09:41,GC-101,90,10",
    ],
)
def test_forms_give_the_same_analysis(tmp_path, text):
    measurements = read(tmp_path, READINGS, text)
    assert analysis(measurements) == {"C1": 90, "C3": 10}
    assert not measurements.findings


@pytest.mark.parametrize("cell", ["<0.01", "< 0.01", "n.d.", "", "-1e-14"])
def test_a_component_that_was_not_detected_is_zero(tmp_path, cell):
    measurements = read(tmp_path, READINGS, f"day,tag,C1,C3\n2024-03-15,GC-101,100,{cell}")
    assert analysis(measurements) == {"C1": 100, "C3": 0}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("99,,Good", "it has no C3, and the rest sums to 99%"),
        ("99,Bad,Good", "C3 reads 'Bad'"),
        ("90,10,Bad", "it has the status 'Bad'"),
        ("90,10,Good\n2024-03-15,GC-101,80,20,Good", "C1 has different values, 80 and 90"),
    ],
)
def test_an_analysis_with_a_hole_is_rejected_whole(tmp_path, row, reason):
    measurements = read(tmp_path, READINGS, f"day,tag,C1,C3,status\n2024-03-15,GC-101,{row}")
    assert measurements.analyses.empty
    assert messages(measurements)[0].startswith(f"The analysis of GC-101 is rejected: {reason}")


def test_a_partial_assay_keeps_what_was_measured_and_is_never_taken_for_fractions(tmp_path):
    text, partial = "day,tag,C1,C3\n2024-03-15,GC-101,0.98,", {"GC-101": {"basis": "mass", "partial": True}}
    assert analysis(read(tmp_path, READINGS, text, analysers=partial)) == {"C1": 0.98}
    sources = {"analyses": {"path": "analyses.csv", "fractions": True}}
    assert analysis(read(tmp_path, READINGS, text, analysers=partial, sources=sources)) == {"C1": 98}


def test_a_component_that_the_asset_lacks_is_reported(tmp_path):
    measurements = read(tmp_path, READINGS, "day,tag,C1,C3,H2S\n2024-03-15,GC-101,89.5,10,0.5")
    assert "'H2S', which is not a component" in messages(measurements)[0]


def test_a_basis_that_contradicts_the_asset_file_is_refused(tmp_path):
    with pytest.raises(SourceError, match=r"analyses.csv, line 2: GC-101 is in 'wt%', but its `basis`.* is mole"):
        read(tmp_path, READINGS, "day,tag,C1 (wt%),C3 (wt%)\n2024-03-15,GC-101,90,10")


def test_mass_percentages_are_weighted_by_mass(tmp_path):
    measurements = read(tmp_path, timed([30] * 12 + [10] * 12), TWICE, analysers=MASS)
    assert analysis(measurements) == pytest.approx({"C1": 80, "C3": 20})


def test_mole_percentages_are_weighted_by_moles(tmp_path):
    # 100 kmol of each gas: 1,884.8 kg of the lean one and 3,006.9 kg of the rich one.
    by_mass = read(tmp_path, timed([1.8848, 3.0069], hours=12), TWICE)
    assert analysis(by_mass) == pytest.approx({"C1": 70, "C3": 30}, abs=1e-3)
    by_volume = read(tmp_path, timed([500, 500], hours=12), TWICE, meter={"unit": "Sm3"})
    assert analysis(by_volume) == pytest.approx({"C1": 70, "C3": 30})


def test_with_only_a_daily_total_the_flow_is_taken_as_steady(tmp_path):
    measurements = read(tmp_path, READINGS, TWICE.replace("12:00", "18:00"), analysers=MASS)
    assert analysis(measurements) == pytest.approx({"C1": 80, "C3": 20})


def test_a_sample_that_does_not_close_cannot_hide_in_the_mean(tmp_path):
    measurements = read(tmp_path, READINGS, TWICE + "2024-03-15 23:00,GC-101,81,10\n", analysers=MASS)
    assert analysis(measurements) == pytest.approx({"C1": 70, "C3": 30})
    assert messages(measurements) == ["The analysis of GC-101 at 23:00 is rejected: it sums to 91%."]


def test_nor_in_the_mean_of_a_month(tmp_path):
    text = "day,tag,C1,C3\n" + "".join(f"2024-03-{day:02},GC-101,{60 if day == 9 else 90},10\n" for day in range(1, 21))
    measurements, march = read(tmp_path, READINGS, text, period="month"), date(2024, 3, 1)
    assert analysis(measurements, day=march) == {"C1": 90, "C3": 10}
    assert messages(measurements, march) == ["The analysis of GC-101 on 2024-03-09 is rejected: it sums to 70%."]
