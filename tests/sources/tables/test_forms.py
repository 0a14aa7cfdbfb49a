"""An ordinary file gives what a clean one does, or a message that names the cause."""

import math
from datetime import date

import pytest

from allocation.errors import SourceError
from tests.sources.plant import DAY, daily, messages, read, reading, values

CLEAN = "day,tag,value\n2024-03-15,FT-101,1200.5\n2024-03-15,FT-102,300\n2024-03-15,FT-301,1500.25\n"
EXPECTED = {(DAY, "FT-101"): 1200.5, (DAY, "FT-102"): 300, (DAY, "FT-301"): 1500.25}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
WIDE = "day,FT-101,FT-102,FT-301\n2024-03-15,1200.5,300,1500.25\n"

FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": ("Relevé du 15 mars\n" + CLEAN).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS,
    "Excel's sep line": "sep=;\n" + SEMICOLONS,
    "thousands with points": SEMICOLONS.replace("1200", "1.200").replace("1500", "1.500"),
    "thousands with spaces": SEMICOLONS.replace("1200", "1\u202f200").replace("1500", "1\u00a0500"),
    "thousands with commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "exponent": CLEAN.replace("1200.5", "1.2005E+03"),
    "title and empty rows": "Daily report,,\nDate:,2024-03-16,\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "sum and remark": CLEAN + "Total,,3000.75\nExported 2024-03-16 by the historian\n",
    "two exports joined": CLEAN + CLEAN,
    "case and spaces": CLEAN.replace("day,tag,value", " Day , TAG,Value ").replace("FT-101", " ft\u2011101\u00a0"),
    "other headers": CLEAN.replace("day,tag,value", "Production Date,Tag Name,Reading"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "a remark over two lines": CLEAN.replace("value", "value,note").replace(",300", ',300,"proved,\nall well"'),
    "unit in the header": CLEAN.replace("value", "value (kg)")
    .replace(".5", "500")
    .replace("300", "3e5")
    .replace(".25", "250"),
    "full-width digits": CLEAN.replace("300", "\uff13\uff10\uff10"),
    "a rule under the header": CLEAN.replace("\n", "\n---,---,-----\n", 1),
    "comments": CLEAN.replace("\n", "\n# proved, 2 runs\n"),
    "rows dated in advance": CLEAN + "2024-03-16,,\n",
    "wide": WIDE,
    "wide with a unit": WIDE.replace("FT-102", "FT-102 [kg]").replace(",300,", ",300000,"),
    "wide with a row of units": WIDE.replace("\n", "\n,t,kg,t\n", 1).replace(",300,", ",300000,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_same_readings(tmp_path, form):
    measurements = read(tmp_path, FORMS[form])
    assert values(measurements) == pytest.approx(EXPECTED, rel=1e-15)
    assert not measurements.findings


@pytest.mark.parametrize(
    "written",
    [
        *("2024/3/15", "20240315", "15/03/2024", "3/15/2024", "15.03.2024", "15-Mar-24", "15MAR2024"),
        *('"March 15th, 2024"', '"Friday, 15 March 2024"', "2024-03-15 00:00:00", "2024-03-15T00:00:00Z", "3/15/24"),
    ],
)
def test_date_spellings(tmp_path, written):
    assert values(read(tmp_path, CLEAN.replace("2024-03-15", written), day={"starts": "06:00"})) == EXPECTED


def test_an_undecidable_date_is_refused_until_the_asset_file_settles_it(tmp_path):
    text = CLEAN.replace("2024-03-15", "01/02/2024")
    with pytest.raises(
        SourceError, match=r"readings.csv, line 2: '01/02/2024' may mean 2024-02-01 or 2024-01-02.*dates"
    ):
        read(tmp_path, text)
    assert set(read(tmp_path, text, source={"dates": "day_first"}).readings["day"]) == {date(2024, 2, 1)}
    assert set(read(tmp_path, text, source={"dates": "month_first"}).readings["day"]) == {date(2024, 1, 2)}


def test_another_row_settles_day_and_month(tmp_path):
    measurements = read(tmp_path, "day,tag,value\n01/02/2024,FT-101,1\n13/02/2024,FT-101,2\n")
    assert values(measurements) == {(date(2024, 2, 1), "FT-101"): 1, (date(2024, 2, 13), "FT-101"): 2}


@pytest.mark.parametrize(
    ("delimiter", "cells", "decimal", "expected"),
    [
        (",", ["1.234", "5"], None, [1.234, 5]),
        (",", ['"1,234"', "5.5"], None, [1234, 5.5]),
        (",", ['"1,234"', '"5,5"'], None, [1.234, 5.5]),
        (",", ["1.234", '"5,5"', "7.25"], None, [1.234, 5.5, 7.25]),
        (";", ["1.234", "5,5"], None, [1234, 5.5]),
        (";", ["1.234", "0.125"], None, [1.234, 0.125]),
        (";", ["1.234", "5"], "comma", [1234, 5]),
        (";", ["1,234", "5"], "comma", [1.234, 5]),
        (";", ["1,234", "5"], "point", [1234, 5]),
        (",", ['"1,234"', "5"], None, None),
        (",", ["1.234", '"5,5"'], None, None),
        (";", ["1.234", "5"], None, None),
        (";", ["1,234", "5"], None, None),
        (";", ["1,234", "5,5", "5.5"], None, None),
    ],
)
def test_a_figure_with_two_meanings_is_settled_or_refused(tmp_path, delimiter, cells, decimal, expected):
    rows = [("day", "tag", "value"), *((f"2024-03-1{n}", "FT-101", cell) for n, cell in enumerate(cells))]
    text = "\n".join(map(delimiter.join, rows))
    if expected:
        assert read(tmp_path, text, source={"decimal": decimal}).readings["value"].tolist() == expected
    else:
        with pytest.raises(SourceError, match=r"line 2: '1.234' may mean .*`decimal: point`"):
            read(tmp_path, text)


@pytest.mark.parametrize("word", ["Bad", "I/O Timeout", "#N/A", "NaN", "inf", "3.4028235e38", "12..5", "<5", "1_000"])
def test_a_word_in_place_of_a_number_fails_one_meter_for_one_day(tmp_path, word):
    measurements = read(tmp_path, daily((word, 300, 500), (200, 300, 500)))
    assert math.isnan(reading(measurements).value)
    assert reading(measurements).problem == f"reads '{word}'"
    assert measurements.readings["value"].count() == 5


def test_an_empty_value_is_a_failed_meter_and_a_zero_is_not(tmp_path):
    measurements = read(tmp_path, daily(("", 0, 500)))
    assert reading(measurements).problem == "has no value"
    assert (reading(measurements, "FT-102").value, reading(measurements, "FT-102").problem) == (0, "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("when,what\n1,2\n", "no header was found, and it starts 'when,what'"),
        ("day,tag,amount\n2024-03-15,FT-101,1\n", "no column for value"),
        ("day,tag,value,value\n2024-03-15,FT-101,1,2\n", "may both be the value"),
        ("day,tag,value,staus\n2024-03-15,FT-101,1,Bad\n", "'staus' may be the status"),
        ("day,tag,value,Quality code\n2024-03-15,FT-101,1,Bad\n", "'Quality code' may be the status"),
        (CLEAN.replace("1200.5", "1,200.5"), "line 2: '2024-03-15,FT-101,1,200.5' has more cells"),
        (CLEAN.replace("\n", ",\n").replace("1200.5,", "1,200"), "line 2: .* has more cells"),
        ("day,tag,value,uncertainty\n2024-03-15,FT-101,5,\n2024-03-15,FT-102,4,971,\n", "line 3: .* has more cells"),
        (CLEAN.replace("FT-101", '"FT-101'), "line 2: a quote is not closed"),
        (CLEAN.replace("FT-101", '"FT-101').replace("FT-301", 'FT-301"'), "line 2: a quote is not closed"),
        (CLEAN.replace("2024-03-15,FT-102", "2024-02-30,FT-102"), "line 3: '2024-02-30' is not a date"),
        (CLEAN.replace("2024-03-15,FT-102", ",FT-102"), "line 3: '' is not a date"),
        (CLEAN.replace("2024-03-15,FT-102", "soon,FT-102") + ",,\n", "line 3: 'soon' is not a date"),
        (CLEAN.replace("2024-03-15", "45366"), "line 2: '45366' is not a date: .*format the column as dates"),
        (CLEAN + "2024-03-15;FT-101;7;Good", "line 5: '2024-03-15;FT-101;7;Good' is not a date"),
        (WIDE.replace("\n", "\n,t,tons,t\n", 1), "line 3: FT-102 is in 'tons'"),
        (WIDE.replace("2024-03-15", "yesterday"), "line 2: 'yesterday' is not a date"),
        ("day,tag,value\n13/01/2024,FT-101,1\n01/13/2024,FT-101,1\n", "line 3: '01/13/2024' does not fit"),
        (CLEAN.replace("300", "3\x000"), "line 3: this is not text"),
        ("day,tag,value,unit\n2024-03-15,FT-101,1,tons\n", "line 2: FT-101 is in 'tons'"),
        ("day,time,tag,value\n2024-03-15,2024-03-16 07:00,FT-101,1\n", "both a day and a time"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
    ],
)
def test_a_broken_source_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(SourceError, match=f"readings.csv.*{message}"):
        read(tmp_path, text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SourceError, match=r"readings\.csv does not exist"):
        read(tmp_path)


@pytest.mark.parametrize(("tag", "code_page"), [("Mæling", "cp1252"), ("Счётчик", "cp1251"), ("流量計", "cp932")])
def test_the_asset_files_names_tell_the_code_page(tmp_path, tag, code_page):
    text = CLEAN.replace("FT-101", tag).encode(code_page)
    assert values(read(tmp_path, text, source={"tags": {"FT-101": tag}})) == EXPECTED


def test_a_stray_byte_does_not_garble_the_names_of_a_utf8_file(tmp_path):
    text = b"Report \x96 March\n" + CLEAN.replace("FT-101", "Mæling").encode()
    assert values(read(tmp_path, text, source={"tags": {"FT-101": "Mæling"}})) == EXPECTED


def test_columns_and_tags_can_be_mapped_and_ignored(tmp_path):
    text = "Dag;Navn;Mengde;value\n15.03.2024;NS.101.PV;7,5;0\n15.03.2024;FT-101;99;0\n15.03.2024;PT-1;3;0\n"
    source = {"columns": {"day": "Dag", "tag": "Navn", "value": "Mengde"}, "tags": {"FT-101": "ns.101.pv"}}
    assert values(read(tmp_path, text, source=source | {"ignore": "PT-*"})) == {(DAY, "FT-101"): 7.5}


def test_statuses(tmp_path):
    text = "day,tag,value,status\n2024-03-15,FT-101,1,0\n2024-03-15,FT-102,2,GOOD\n2024-03-15,FT-301,3,Estimated\n"
    measurements = read(tmp_path, text)
    assert "'0', which is not known" in reading(measurements).problem
    assert measurements.readings["estimated"].tolist() == [False, False, True]
    assert read(tmp_path, text, source={"statuses": {"good": [0]}}).readings["value"].tolist() == [1, 2, 3]


def test_a_wide_table_may_have_a_status_for_each_tag(tmp_path):
    measurements = read(tmp_path, "day,FT-101,FT-101 Status,FT-102,FT-102.quality\n2024-03-15,1,Bad,2,Good\n")
    assert measurements.readings["problem"].tolist() == ["has the status 'Bad'", ""]
    assert not messages(measurements)


def test_a_rows_uncertainty_is_converted_with_its_value(tmp_path):
    rows = ["FT-101,200000,kg,3000", "FT-102,300,t,2%", "FT-301,500,t,-1"]
    measurements = read(tmp_path, "day,tag,value,unit,uncertainty\n" + "".join(f"2024-03-15,{row}\n" for row in rows))
    assert measurements.readings["uncertainty"].tolist()[:2] == pytest.approx([3, 6])
    assert reading(measurements, "FT-301").problem == "has the uncertainty '-1'"


@pytest.mark.parametrize(("tag", "encoding", "doubted"), [("Расход", "cp1251", True), ("Måler", "cp1252", False)])
def test_an_unknown_tag_that_a_code_page_may_have_garbled_is_said_to_be(tmp_path, tag, encoding, doubted):
    content = f"day,tag,value\n2024-03-15,FT-101,1\n2024-03-15,{tag},2\n".encode(encoding)
    assert ["State the source's `encoding`" in one for one in messages(read(tmp_path, content))] == [True] * doubted
    stated = read(tmp_path, content, source={"encoding": encoding})
    assert (stated.readings["tag"].tolist(), messages(stated)) == (["FT-101", tag], [])
