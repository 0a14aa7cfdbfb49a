"""Meters that convert by a gas's properties, and the tags that are not meters."""

import pytest

from allocation.errors import AssetError
from tests.sources.plant import DAY, messages, read, reading, write

METHANE = "day,tag,C1,C3\n2024-03-15,GC-101,100,0\n"
# Methane's density at 300 K and 10 MPa by Setzmann and Wagner's equation, which GERG-2008 follows to 0.03%.
LINE, KG_PER_M3 = {"bara": "PT-1", "celsius": "TT-1"}, 75.175
CONDITIONS = {"PT-1": 100, "TT-1": 26.85}


def table(values, **units):
    rows = (f"{DAY},{tag},{value},{units.get(tag[:2], '')}" for tag, value in values.items())
    return "\n".join(["day,tag,value,unit", *rows]) + "\n"


@pytest.mark.parametrize(
    ("values", "units", "stated"),
    [
        (CONDITIONS, {}, {}),
        ({"PT-1": 98.98675, "TT-1": 300}, {"PT": "barg", "TT": "K"}, {}),
        ({"PT-1": 1435.681, "TT-1": 80.33}, {"PT": "psi", "TT": "°F"}, {"PT-1": "psig"}),
    ],
)
def test_an_actual_volume_converts_by_gerg_2008(tmp_path, values, units, stated):
    data = table({"FT-101": 1000} | values, **units)
    found = read(tmp_path, data, METHANE, meter={"unit": "m3", **LINE}, tag_units=stated)
    assert (reading(found).value, messages(found)) == (pytest.approx(KG_PER_M3, rel=3e-4), [])


def test_an_actual_volume_converts_to_a_standard_one(tmp_path):
    found = read(tmp_path, table({"FT-101": 1} | CONDITIONS), METHANE, meter={"unit": "m3", **LINE}, unit="Sm3")
    assert reading(found).value == pytest.approx(KG_PER_M3 / 0.6798, rel=4e-4)


@pytest.mark.parametrize(
    ("values", "units", "problem"),
    [
        ({"TT-1": 20}, {}, "needs the pressure PT-1, which has no reading"),
        ({"PT-1": 0, "TT-1": 20}, {}, "needs the pressure PT-1, which reads 0 bara, outside 0.1 to 700"),
        (CONDITIONS, {"PT": "bar"}, "needs the pressure PT-1, which is in 'bar', which is not clear"),
        ({"PT-1": 100, "TT-1": "Bad Input"}, {}, "needs the temperature TT-1, which reads 'Bad Input'"),
    ],
)
def test_a_bad_condition_fails_the_meter(tmp_path, values, units, problem):
    row = reading(read(tmp_path, table({"FT-101": 1000} | values, **units), METHANE, meter={"unit": "m3", **LINE}))
    assert (row.value != row.value, row.problem[: len(problem)]) == (True, problem)


@pytest.mark.parametrize(("unit", "tonnes"), [("m3", 78.2), (None, 1000)])
def test_a_densitometer_that_disagrees_gets_a_finding_and_still_counts(tmp_path, unit, tonnes):
    meter = {"density": "DT-1", **LINE} | ({"unit": unit} if unit else {})
    found = read(tmp_path, table({"FT-101": 1000, "DT-1": 78.2} | CONDITIONS), METHANE, meter=meter)
    (finding,) = found.findings[DAY]
    assert (finding.subject, finding.holds, reading(found).value) == ("DT-1", False, pytest.approx(tonnes))
    assert "4.0% high" in finding.message
    assert messages(read(tmp_path, table({"FT-101": 1000, "DT-1": 75.6} | CONDITIONS), METHANE, meter=meter)) == []
    assert messages(read(tmp_path, table({"FT-101": 0, "DT-1": 1.2} | CONDITIONS), METHANE, meter=meter)) == []


def test_gerg_2008_stands_in_for_a_densitometer_that_is_out(tmp_path):
    found = read(
        tmp_path, table({"FT-101": 1000} | CONDITIONS), METHANE, meter={"unit": "m3", "density": "DT-1", **LINE}
    )
    assert reading(found).value == pytest.approx(KG_PER_M3, rel=3e-4)
    assert "stands in" in messages(found)[0]


@pytest.mark.parametrize(
    ("own", "common", "value", "unit", "expected"),
    [
        ("Sm3", "GJ", 40, "", 40),
        ("Nm3", "MWh", 11.5, "kWh/m3", 11.5),
        ("Sm3", "GJ", 42.2, "MJ/Nm3", 42.2 * 273.15 / 288.15),
        ("Mscf", "MMBtu", 1030, "Btu/scf", 1030),
        ("GJ", "Sm3", 40, "MJ/Sm3", 25_000),
    ],
)
def test_volume_and_energy_convert_by_a_calorific_values_tag(tmp_path, own, common, value, unit, expected):
    data = table({"FT-101": 1000, "CV-1": value}, CV=unit)
    found = read(tmp_path, data, meter={"unit": own, "calorific_value": "CV-1"}, unit=common)
    assert reading(found).value == pytest.approx(expected)


def test_a_calorific_value_that_cannot_be_in_megajoules_fails_the_meter(tmp_path):
    data, meter = table({"FT-101": 1000, "CV-1": 11.2}), {"unit": "Sm3", "calorific_value": "CV-1"}
    assert "reads 11.2 (if not in MJ/m3" in reading(read(tmp_path, data, meter=meter, unit="GJ")).problem
    found = read(tmp_path, data, meter=meter, unit="MWh", tag_units={"CV-1": "kWh/m3"})
    assert reading(found).value == pytest.approx(11.2)


def test_a_calorific_value_is_weighted_by_the_flow(tmp_path):
    rows = [("00", 1000, 38), ("06", 1000, 38), ("12", 3000, 42), ("18", 3000, 42)]
    data = "time,FT-101,CV-1\n" + "".join(f"{DAY} {hour}:00,{flow},{value}\n" for hour, flow, value in rows)
    found = read(tmp_path, data, meter={"unit": "Sm3", "calorific_value": "CV-1"}, unit="GJ")
    assert reading(found).value == pytest.approx(2 * 38 + 6 * 42)


def test_energy_converts_to_mass_by_the_analysis(tmp_path):
    found = read(tmp_path, table({"FT-101": 55_572}), METHANE, meter={"unit": "GJ"})
    assert reading(found).value == pytest.approx(1000, rel=1e-5)  # 891.51 kJ/mol


@pytest.mark.parametrize(
    ("analyses", "changes", "complaint"),
    [
        (None, {"meter": {"unit": "Sm3"}, "unit": "GJ"}, "without a calorific value: add `calorific_value: TAG`"),
        (None, {"meter": {"calorific_value": "CV-1"}}, "nothing needs a calorific value"),
        (None, {"meter": {"unit": "m3", **LINE}}, "GERG-2008 needs a complete analysis"),
        (METHANE, {"meter": {"unit": "m3", "bara": 50}}, "needs both `bara` and `celsius`"),
        (METHANE, {"meter": {"unit": "Sm3", **LINE}}, "line conditions convert an actual volume"),
        (METHANE, {"meter": {"unit": "m3", "bara": "FT-102", "celsius": 20}}, "'FT-102' already measures something"),
        (METHANE, {"meter": {"unit": "m3", "bara": 0, "celsius": 20}}, "write a number from 0.1 to 700, or a tag"),
        (METHANE, {"meter": {"unit": "m3", **LINE}, "tag_units": {"PT-1": "bar"}}, "'bar' is not clear"),
        (METHANE, {"meter": {"unit": "m3", **LINE}, "tag_units": {"PT-2": "barg"}}, "did you mean 'PT-1'"),
    ],
)
def test_a_mistake_is_named(tmp_path, analyses, changes, complaint):
    with pytest.raises(AssetError, match="1 mistake") as error:
        write(tmp_path, None, analyses, **changes)
    assert complaint in str(error.value)
