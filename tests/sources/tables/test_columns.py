"""No column that could change a figure is passed over, and one that could not is no obstacle."""

import pytest

from allocation.errors import AssetError, SourceError
from tests.sources.plant import DAY, analysis, daily, messages, read, reading, values, write


def with_column(header, *cells, start="day"):
    when = "2024-03-15" + " 00:00" * (start == "time")
    rows = [
        f"{when},{tag},{value},{cell}" for tag, value, cell in zip(("FT-101", "FT-102"), (7, 0), cells, strict=True)
    ]
    return "\n".join([f"{start},tag,value,{header}", *rows])


@pytest.mark.parametrize(
    "column",
    [
        *(("OPCQuality", "Good", "Bad"), ("ValueStatus", "OK", "Comm Fail"), ("State", "Normal", "Fault")),
        *(("IsGood", "True", "False"), ("Questionable", "0", "1")),
    ],
)
def test_a_clear_status_is_used(tmp_path, column):
    measurements = read(tmp_path, with_column(*column))
    assert (reading(measurements).value, "has the status" in reading(measurements, "FT-102").problem) == (7, True)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (("Kvalitet", "Good", "Bad"), "may be the status"),
        (("c4", "192", "0"), "may be the status"),
        (("c4", "TRUE", "FALSE"), "may be the status"),
        (("c4", "A", "E"), "may be the status"),
        (("OPCQuality", "0", "0"), "may be the status"),
        (("c4", "Good", "Bad_NoCommunication"), "may be the status"),
        (("EU", "kg", "t"), "holds units, such as 'kg'"),
        (("Multiplier", "1000", "1"), "may scale the values"),
        (("HE", "1", "1"), "may number the hours"),
        (("Klokke", "07:00", "07:00"), "holds times of day"),
        (("Until", "2024-03-31", "2024-03-31"), "holds other times"),
    ],
)
def test_a_column_that_may_matter_is_refused_until_it_is_ignored(tmp_path, column, message):
    with pytest.raises(SourceError, match=f"'{column[0]}' {message}"):
        read(tmp_path, with_column(*column))
    assert reading(read(tmp_path, with_column(*column), source={"ignore": column[0]})).value == 7


@pytest.mark.parametrize(
    "column",
    [
        *(("Description", "Inlet A", "Inlet B"), ("State", "Texas", "Texas"), ("EU", "t", "tonnes"), ("Id", "1", "2")),
        *(("Exported", "2024-03-16 08:00", "2024-03-16 08:00"), ("Flow hours", "24", "0"), ("Train", "A", "B")),
    ],
)
def test_a_harmless_column_is_passed_over(tmp_path, column):
    assert values(read(tmp_path, with_column(*column))) == {(DAY, "FT-101"): 7, (DAY, "FT-102"): 0}


def test_a_column_of_zones_must_agree_with_the_source(tmp_path):
    with pytest.raises(SourceError, match="'TZ' holds time zones"):
        read(tmp_path, with_column("TZ", "CET", "CET", start="time"))
    assert reading(read(tmp_path, with_column("TZ", "UTC", "UTC", start="time"))).value == 7


def test_a_wide_table_may_have_a_unit_and_any_status_for_each_tag(tmp_path):
    text = "day,FT-101,FT-101 unit,FT-102,FT-102_Flag,FT-301,Q3\n2024-03-15,7000,kg,0,Bad,0,Bad"
    readings = read(tmp_path, text, source={"columns": {"FT-301 status": "Q3"}}).readings
    assert (readings["value"][0], readings["problem"].tolist()) == (7, ["", *["has the status 'Bad'"] * 2])


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Inlet (north)", 7000),
        ("Inlet (kg) gross", 7),
        ("inlet_kg", 7),
        ("InletKg", 7),
        ("KG-D6.PV", 7000),
        ("Line G", 7000),
    ],
)
def test_a_mapped_header_keeps_its_unit(tmp_path, header, expected):
    assert (
        reading(read(tmp_path, f"day,{header}\n2024-03-15,7000", source={"tags": {"FT-101": header}})).value == expected
    )


@pytest.mark.parametrize(
    ("written", "unit", "expected"),
    [("mscm", "Sm3", 1e6), ("Ccf", "scf", 100), ("Bcf", "MMscf", 1000), ("gal", "l", 3.785412), ("10³ m³", "m3", 1000)],
)
def test_more_units(tmp_path, written, unit, expected):
    assert reading(read(tmp_path, f"day,FT-101 ({written})\n2024-03-15,1", unit=unit)).value == pytest.approx(expected)


def test_a_unit_with_two_meanings_is_asked_about(tmp_path):
    text = "day,FT-101 (mcm)\n2024-03-15,2"
    with pytest.raises(SourceError, match=r"it may mean 1000 m3, million m3, .*`units"):
        read(tmp_path, text, unit="Sm3")
    assert reading(read(tmp_path, text, unit="Sm3", source={"units": {"MSm3": "mcm"}})).value == 2e6


def test_rows_in_two_files_are_told_apart_too(tmp_path):
    for place in ("East", "West"):
        (tmp_path / f"{place}.csv").write_text(f"day,tag,place,value\n2024-03-15,FT-101,{place},50")
    with pytest.raises(SourceError, match="differ in the column 'place'"):
        read(tmp_path, source={"path": "*.csv"})
    assert reading(read(tmp_path, source={"path": "*.csv", "sum": "place"})).value == 100


def test_a_revision_may_have_a_remark(tmp_path):
    text = "day,tag,value,rev,comment\n2024-03-15,FT-101,5,1,\n2024-03-15,FT-101,6,2,proved again"
    assert reading(read(tmp_path, text)).value == 6


def test_a_sum_that_lacks_a_part_fails(tmp_path):
    text = "day,tag,place,value\n2024-03-14,FT-101,East,5\n2024-03-14,FT-101,West,6\n2024-03-15,FT-101,East,7"
    assert "has no row for place 'west'" in reading(read(tmp_path, text, source={"sum": "place"})).problem
    assert reading(read(tmp_path, text, source={"sum": "place"}, meter={"missing": "zero"})).value == 7


def test_cargoes_are_added_up_and_a_day_without_one_has_none(tmp_path):
    (tmp_path / "cargoes.csv").write_text("day,value\n2024-03-15,40\n2024-03-15,40\n2024-03-17,Bad")
    sources = {"readings": ["readings.csv", {"path": "cargoes.csv", "tag": "FT-101", "sum": True}]}
    text = "day,FT-102\n2024-03-15,1\n2024-03-16,1\n2024-03-17,1\n2024-03-18,"
    readings = read(tmp_path, text, sources=sources, meter={"missing": "zero"}).readings
    assert readings["value"][readings["tag"] == "FT-101"].fillna(-1).tolist() == [80, 0, -1]


def test_a_selection_of_nothing_is_refused(tmp_path):
    with pytest.raises(SourceError, match="no row fits the source's `select`: 'way' has 'entry', 'exit'"):
        read(tmp_path, with_column("way", "entry", "exit"), source={"select": {"way": "in"}})


@pytest.mark.parametrize(
    "text",
    [
        "Sample point,GC-101,GC-9\nDate,2024-03-15,2024-03-15\nMethane,90,50\nPropane,10,50",
        "C3,C1,tag,day\n10,90,GC-101,2024-03-15",  # which is none, though it starts with a component
        "Analyser: GC-101\nComponent,2024-03-14,2024-03-15\nC1,80,90\nC3,20,10",
        "Tag,GC-101\nSample date,15 March 2024\n\nComponent,Wt %,Mol %\nC1,76.6,90\nC3,23.4,10\nGCV,44,44",
    ],
)
def test_a_laboratorys_report(tmp_path, text):
    measurements = read(tmp_path, daily((1, 2, 3)), text)
    assert (analysis(measurements), messages(measurements)) == ({"C1": 90, "C3": 10}, [])


@pytest.mark.parametrize(
    ("header", "cells", "amount"),
    [("Peak 7", "89,10,1", "1%"), ("Odorant (ppm)", "90,10,4", "0.0004%"), ("H2S (mg/m3)", "90,10,3", "3 mg/m3")],
)
def test_what_is_left_out_is_reported_with_its_amount(tmp_path, header, cells, amount):
    (message,) = messages(read(tmp_path, daily((1, 2, 3)), f"day,tag,C1,C3,{header},SG\n2024-03-15,GC-101,{cells},0.6"))
    assert f"Its amount is {amount}." in message


def test_a_lump_that_lacks_a_member_is_not_normalised_away(tmp_path):
    sources = {"analyses": {"path": "analyses.csv", "lump": {"C3": ["propane", "propylene"]}}}
    text = "day,tag,C1,Propane,Propylene\n2024-03-15,GC-101,90,9,"
    assert "no value for a member of C3" in messages(read(tmp_path, daily((1, 2, 3)), text, sources=sources))[0]


def test_a_liquids_volume_percent_is_no_mole_percent(tmp_path):
    with pytest.raises(SourceError, match="mole percent only for a gas"):
        read(
            tmp_path,
            daily((1, 2, 3)),
            "day,tag,C3 vol%,nC5 vol%\n2024-03-15,GC-101,20,80",
            components=["C1", "C3", "nC5"],
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": {"tag": "FT-11"}}, "did you mean 'FT-101'"),
        ({"source": {"time_format": "%H:%M"}}, "is not a time format"),
        ({"source": {"lump": {"C4": "iC4"}}}, "only analyses have components"),
        ({"meter": {"resets": "daily"}}, "only a counter resets"),
        (
            {"nodes": {"plant": {"stock": "LT-1"}}, "meters": {"LT-1": {"uncertainty": "1%", "reads": "counter"}}},
            "gauge reads a level",
        ),
        ({"meter": {"missing": "zero", "reads": "counter"}}, "only a missing total can be zero"),
    ],
)
def test_a_key_that_cannot_apply_is_a_mistake(tmp_path, changes, message):
    with pytest.raises(AssetError, match=message):
        write(tmp_path, **changes)
