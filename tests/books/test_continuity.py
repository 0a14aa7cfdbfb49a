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
