"""Edits that would cut an asset off from its books: a tag, the unit, its name, and its version."""

import shutil
from datetime import date

import pytest

from allocation.errors import AssetError
from tests.books.conftest import Books
from tests.books.test_archive import DRIFTING, FIRST, METERS, PRO_RATA
from tests.sources.plant import daily
from tests.warehouse.samples import everything

DAYS = [(250, 300, 500), (260, 290, 510)]


def rename(books, old, new):
    for file in (books.folder / "asset.yml", books.folder / "readings.csv"):
        file.write_text(file.read_text().replace(old, new))


def append(books, text):
    with (books.folder / "asset.yml").open("a") as file:
        file.write(f"{text}\n")


def test_a_correction_and_archived_days_follow_a_renamed_tag_once_the_file_says_so(books):
    books.write(daily(*DAYS), **PRO_RATA)
    books.do("run")
    books.correct("--meter", "FT-101", "--factor", 0.8, "--from", "2024-03-15", "--to", "2024-03-16")
    booked, both = books.booked(), ("--from", "2024-03-15", "--to", "2024-03-16")
    assert booked["2024-03-15", "alpha"] == 200

    rename(books, "FT-101", "FT-101A")
    assert "Correction 1 of plant is of FT-101" in books.do("run", status=2)
    books.archive("2024-03-16")
    assert "formerly: {tags: {FT-101A: FT-101}}" in books.do("run", *both, status=2)
    append(books, "formerly: {tags: {FT-101A: FT-101}}")
    books.do("run", *both)
    assert books.booked() == booked
    assert "takes the place of correction 1" in books.do("correct", "--meter", "FT-101A", "--factor", 1, *both)
    books.do("verify")


def test_a_corrected_value_and_archived_days_are_not_read_in_another_unit(books):
    books.write(daily(*DAYS), **PRO_RATA)
    books.do("run")
    books.correct("--meter", "FT-101", "--value", 220, "--day", "2024-03-16")
    books.write(daily(*([1000 * value for value in day] for day in DAYS)), unit="kg", **PRO_RATA)
    assert "gives FT-101 as 220 t" in books.do("run", status=2)
    books.archive("2024-03-16")
    assert "formerly: {unit: t}" in books.do("run", status=2)
    append(books, "formerly: {unit: t}")
    books.do("run", "--from", "2024-03-15")
    booked = books.booked()
    assert (booked["2024-03-15", "alpha"], booked["2024-03-16", "alpha"]) == (227_272.727, 220_000)


def oil_and_gas(books, gas_unit, rows):
    """One field's meter for both phases, and an export meter for each."""
    (books.folder / "readings.csv").write_text(f"day,MO,MG,FO,FG\n{rows}\n")
    (books.folder / "asset.yml").write_text(f"""
        version: 2
        name: plant
        phases: {{oil: Sm3, gas: {gas_unit}}}
        sources: {{readings: readings.csv}}
        nodes: {{plant: {{}}}}
        streams:
          alpha: {{to: plant, meter: {{oil: MO, gas: MG}}}}
          oil: {{from: plant, phase: oil, meter: FO}}
          gas: {{from: plant, phase: gas, meter: FG}}
        meters: {{MO: {{uncertainty: 2%}}, MG: {{uncertainty: 2%}}, FO: {{uncertainty: 1%}}, FG: {{uncertainty: 1%}}}}
    """)


def test_an_archived_day_is_not_read_in_another_unit_of_a_phase(books):
    oil_and_gas(books, "Sm3", "2024-03-15,10,2000,10,2000")
    books.do("run")
    oil_and_gas(books, "kSm3", "2024-03-16,10,2,10,2")
    assert "has its gas in Sm3, not in kSm3" in books.do("run", "--from", "2024-03-15", status=2)

    # While the sources still have the day, it is read anew.
    oil_and_gas(books, "kSm3", "2024-03-15,10,2,10,2\n2024-03-16,10,2,10,2")
    books.do("run")
    books.archive("2024-03-16")
    assert "2 unchanged" in books.do("run", "--from", "2024-03-15")


def test_a_closed_day_that_lacks_a_phase_is_named(books):
    oil_and_gas(books, "Sm3", "2024-03-31,10,,10,\n2024-04-01,10,2000,10,2000")
    assert "1 partial" in books.do("run", status=1)
    assert "adjustment is pending: 2024-03-31 (partial)" in books.close("2024-03")
    told = books.do("export", "--from", "2024-03-31", "--to", "2024-03-31", "--out", books.folder / "a.csv", status=1)
    assert "may lack a phase of them: 2024-03-31" in told


def test_days_that_are_booked_are_not_booked_again_as_a_month(books):
    books.write(daily((200, 300, 500), first=date(2024, 1, 31)))
    books.do("run")
    books.write(period="month")
    assert "are kept by the day" in books.do("run", status=2)
    assert books.booked() == {("2024-01-31", "alpha"): 200, ("2024-01-31", "bravo"): 300}


def test_rows_on_the_first_of_each_month_may_become_months_but_never_days_again(books):
    books.write(daily((200, 300, 500), first=date(2024, 1, 1)))
    books.do("run")
    books.write(period="month")
    assert "1 revised" in books.do("run")
    assert [line["quantity"] for line in books.export("--month", "2024-01")] == ["200.000", "300.000"]
    assert len(books.export("--from", "2024-01-20")) == 2  # any day stands for its month
    assert "on 2024-01-01: revision 2" in books.do("explain", "--day", "2024-01-20", "--field", "alpha")
    assert "2 of 2" in books.do("verify", "--day", "2024-01-20")
    books.write(daily((7, 10, 17), first=date(2024, 1, 2)))
    assert "are kept by the month" in books.do("run", status=2)


def test_a_copy_for_another_plant_and_a_new_name_are_refused(books, command, tmp_path_factory):
    books.write(daily((200, 300, 500), (210, 290, 500)))
    books.do("run")
    books.close("2024-03")
    before, copy = everything(books.url), Books(tmp_path_factory.mktemp("copy"), books.url, command)
    for name in ("asset.yml", "readings.csv"):
        shutil.copy(books.folder / name, copy.folder)
    assert "2 unchanged" in copy.do("run")  # as when it is deployed

    copy.write(daily((20, 30, 50), (21, 29, 50)))
    assert "Give it a `name` of its own" in copy.do("run", status=2)
    books.write(name="renamed")
    assert "Put `name: plant` back" in books.do("run", status=2)
    assert everything(books.url) == before

    assert "would be booked in 2024-04" in copy.do("run", "--same-plant", "--dry-run")
    copy.write(name="other")
    assert "2 new" in copy.do("run")
    books.write(name="renamed", separate_from="plant")
    assert "2 new" in books.do("run")


def test_version_2_from_a_given_day_leaves_the_closed_month_alone(books):
    books.write(daily(*DRIFTING, first=FIRST), meters=METERS)
    books.do("run")
    books.close("2024-01")
    before = everything(books.url)

    books.write(meters=METERS, version=2)
    assert "these adjustments would be booked in 2024-02" in books.do("run", "--dry-run")
    books.write(meters=METERS, version=2, version_from=date(2024, 2, 1))
    told = books.do("run", "--dry-run")
    assert "Unchanged: 2024-01-22 to 2024-01-31\n" in told
    assert "No adjustment would be booked" in told
    assert everything(books.url) == before

    assert "4 revised, 10 unchanged" in books.do("run")
    assert books.rows("SELECT DISTINCT cause FROM revisions WHERE revision = 2") == [("the asset file changed",)]
    february = "SELECT day, field, quantity FROM field_allocations WHERE day >= '2024-02-01' ORDER BY 1, 2"
    moved = books.rows(february)
    books.write(meters=METERS, version=2)
    books.do("run", "--from", "2024-02-01")
    assert books.rows(february) == moved
    books.do("verify")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"owners": {"alpha": {"shares": {"Acme Oil": 100}}, "bravo": {"shares": {"ACME oil": 100}}}}, "two owners"),
        ({"owners": {"alpha": {"shares": {"Acme": 50, "Acme ": 50}}, "bravo": {"shares": {"B": 100}}}}, "two owners"),
        ({"streams": {"alpha": {"field": "North Sea"}, "bravo": {"field": "NorthSea"}}}, "two fields"),
        ({"version_from": date(2024, 1, 1)}, "no version comes before 1"),
        ({"formerly": {"unit": "m3"}}, "does not convert to t"),
        ({"formerly": {"tags": {"FT-1": "FT-101"}}}, "'FT-101' is taken"),
    ],
)
def test_an_asset_file_that_would_muddle_the_books_is_refused(books, changes, message):
    with pytest.raises(AssetError, match=message):
        books.write(**changes)
