"""Units against published conversion factors, and densities against ISO 6976."""

import math

import pytest

from allocation.errors import SourceError
from tests.sources.plant import daily, messages, read, reading, timed

ONE = "day,tag,value,unit\n2024-03-15,FT-101,1,{}\n"


@pytest.mark.parametrize(
    ("written", "unit", "expected"),
    [  # NIST Special Publication 811, appendix B
        ("lb", "kg", 0.4535924),
        ("Tonnes", "kg", 1000),
        ("short ton", "t", 0.9071847),
        ("MMBtu", "GJ", 1.055056),
        ("MWh", "GJ", 3.6),
        ("bbl", "m³", 0.1589873),
        ("Mscf", "scf", 1000),
        ("Nm3", "Sm3", 288.15 / 273.15),
        ("MMscf", "Sm3", 28316.85 * 288.15 / 288.7056),
        ("t/d", "t", 1),
        ("widgets", "Widgets", 1),
    ],
)
def test_units_convert(tmp_path, written, unit, expected):
    assert reading(read(tmp_path, ONE.format(written), unit=unit)).value == pytest.approx(expected, rel=1e-6)


def test_reference_conditions_can_be_stated(tmp_path):
    measurements = read(tmp_path, ONE.format("Nm3"), unit="Sm3", reference_conditions={"Sm3": {"celsius": 20}})
    assert reading(measurements).value == pytest.approx(293.15 / 273.15)


@pytest.mark.parametrize(("written", "unit"), [("m3", "Sm3"), ("GJ", "t"), ("Sm3", "t"), ("MT", "t"), ("t/h", "t")])
def test_a_unit_that_does_not_convert_is_refused(tmp_path, written, unit):
    with pytest.raises(SourceError, match=f"line 2: FT-101 is in '{written}'"):
        read(tmp_path, ONE.format(written), unit=unit)


def test_one_row_in_a_strange_unit_fails_only_its_day(tmp_path):
    measurements = read(tmp_path, ONE.format("furlongs") + "2024-03-16,FT-101,2,t\n")
    assert "is in 'furlongs'" in reading(measurements).problem
    assert measurements.readings["value"].tolist()[1] == 2


def test_an_absolute_uncertainty_is_in_the_meters_unit(tmp_path):
    row = reading(read(tmp_path, timed([1000] * 24), meter={"reads": "rate", "unit": "kg/h", "uncertainty": 50}))
    assert (row.value, row.uncertainty) == pytest.approx((24, 1.2))


@pytest.mark.parametrize(("density", "unit"), [(850, ""), (850, "kg/m3"), (0.85, "g/cm3"), (53.06377, "lb/ft3")])
def test_volume_becomes_mass_through_a_density_tag(tmp_path, density, unit):
    text = f"day,tag,value,unit\n2024-03-15,FT-101,1000,\n2024-03-15,DT-101,{density},{unit}\n"
    measurements = read(tmp_path, text, meter={"unit": "bbl", "density": "DT-101"})
    assert measurements.readings["value"].tolist() == pytest.approx([158.9873 * 0.85], rel=1e-6)


def test_mass_becomes_volume_through_a_density_tag(tmp_path):
    text = "day,FT-101,DT-101 (kg/Sm3)\n2024-03-15,8,0.8\n"
    measurements = read(tmp_path, text, unit="kSm3", meter={"unit": "t", "density": "DT-101"})
    assert reading(measurements).value == pytest.approx(10)


def test_densities_are_weighted_by_flow(tmp_path):
    text = timed([100, 300], hours=12) + timed([800, 900], hours=12, tag="DT-101")
    assert reading(read(tmp_path, text, meter={"unit": "m3", "density": "DT-101"})).value == pytest.approx(80 + 270)


@pytest.mark.parametrize(("cell", "problem"), [("", "no value"), ("Bad", "reads 'Bad'"), ("0.85", "0.85 with no unit")])
def test_without_a_sound_density_only_a_shut_in_meter_has_a_mass(tmp_path, cell, problem):
    text = f"day,FT-101,DT-101\n2024-03-15,10,{cell}\n2024-03-16,0,{cell}\n"
    measurements = read(tmp_path, text, meter={"unit": "m3", "density": "DT-101"})
    assert math.isnan(reading(measurements).value)
    assert problem in reading(measurements).problem
    assert measurements.readings["value"].tolist()[1] == 0


def test_standard_volume_becomes_mass_through_the_analysis(tmp_path):
    # ISO 6976:2016, annex D.2: a molar mass of 17.388430 and a molar volume of 23.591917 at 15 degrees C.
    analyses = "day,tag,C1,C2,C3,N2,CO2\n2024-03-14,GC-101,93.3212,2.5656,1.5368,1.0350,1.5414\n"
    analyses += "2024-03-15,GC-101,50,2.5656,1.5368,1.0350,1.5414\n"  # does not close, so the day before stands
    components = ["C1", "C2", "C3", "N2", "CO2"]
    measurements = read(tmp_path, daily((1000, 1, 1)), analyses, components=components, meter={"unit": "Sm3"})
    assert reading(measurements).value == pytest.approx(17.388430 / 23.591917, rel=1e-6)
    assert not messages(measurements)


def test_an_analysis_gives_no_density_when_it_is_old_or_of_a_liquid(tmp_path):
    old = read(tmp_path, daily((1, 1, 1)), "day,tag,C1,C3\n2024-03-07,GC-101,90,10\n", meter={"unit": "Sm3"})
    assert "no sound analysis that is recent" in reading(old).problem
    liquid = "day,tag,C1,nC5\n2024-03-15,GC-101,5,95\n"
    heavy = read(tmp_path, daily((1, 1, 1)), liquid, components=["C1", "nC5"], meter={"unit": "Sm3"})
    assert "too heavy to be a gas" in reading(heavy).problem
