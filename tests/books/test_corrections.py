"""Under pro rata, the figures can be worked out here: a field gets its reading's share of the export."""

from datetime import date

import pytest

from allocation import pipeline
from allocation.warehouse import Origin, Warehouse
from tests.sources.plant import daily
from tests.warehouse.samples import everything

FIRST = date(2024, 3, 30)
SETTINGS = {"allocation": {"method": "pro_rata"}, "gross_errors": {"action": "report"}, "monitoring": {"window": "0d"}}
OWNERS = {"alpha": {"shares": {"A": 75, "B": 25}}, "bravo": {"shares": {"B": 100}}}
ALPHA = "SELECT day, revision, quantity FROM field_allocations WHERE field = 'alpha' ORDER BY day"
FACTOR = ("--meter", "FT-101", "--from", "2024-03-31", "--to", "2024-04-02", "--factor")


@pytest.fixture
def running(books):
    books.write(daily((250, 300, 550), (250, 300, 500), (500, 100, 500), first=FIRST), owners=OWNERS, **SETTINGS)
    books.do("run")
    return books


def test_a_factor_is_previewed_approved_kept_by_later_runs_and_withdrawn(running):
    books = running
    original = [250, 227.273, 416.667]
    before = everything(books.url)
    preview = " ".join(books.do("correct", *FACTOR, 0.8).split())
    assert everything(books.url) == before
    # Alpha goes to 200 and 400, and B has a quarter of Alpha and all of Bravo.
    for gain in ("alpha -43.940 t", "bravo +43.940 t", "A -32.955 t", "B +32.955 t"):
        assert f"export {gain}" in preview
    assert "The total of" not in preview
    export = books.do("correct", "--meter", "FT-301", "--day", FIRST, "--value", 551)
    assert "The total of export changes by +1.000 t" in export
    books.sign("correct", *FACTOR, 0.8, "--propose")
    books.do("run")
    assert [row[2] for row in books.rows(ALPHA)] == original

    assert "export alpha -43.940 t" in " ".join(books.do("correct", "--correction", 1).split())
    books.sign("approve", "--correction", 1)
    restated = [("2024-03-30", 1, 250), ("2024-03-31", 2, 200), ("2024-04-01", 2, 400)]
    assert books.rows(ALPHA) == restated
    assert books.rows("SELECT DISTINCT cause, ran_by FROM revisions WHERE revision = 2") == [
        ("correction 1 was approved", "accountant")
    ]
    assert books.rows("SELECT number, meter, factor, approved_by FROM corrections") == [
        (1, "FT-101", 0.8, "accountant")
    ]
    assert "already approved" in books.sign("approve", "--correction", 1, status=2)
    assert pipeline.changed_days(books.asset, Warehouse(books.url)) == []

    # A caller that knows nothing of corrections cannot undo one, and a day that arrives later gets it too.
    with (books.folder / "readings.csv").open("a") as file:
        file.write("2024-04-02,FT-101,125\n2024-04-02,FT-102,400\n2024-04-02,FT-301,500\n")
    batch = pipeline.validate(pipeline.extract(books.asset, None, None))
    pipeline.publish(batch, Warehouse(books.url), Origin("dag", "a test"))
    assert books.rows(ALPHA) == [*restated, ("2024-04-02", 1, 100)]

    assert "takes the place of correction 1" in books.sign("correct", *FACTOR, 1, "--propose")
    books.sign("approve", "--correction", 2)
    assert [row[2] for row in books.rows(ALPHA)] == [*original, 119.048]


def test_a_value_stands_in_for_a_lost_reading_and_for_the_days_that_leaned_on_it(books):
    lost = daily((200, 300, 500), ("", 300, 500), ("", 300, 500), first=FIRST)
    books.write(lost, backup={"method": "last_good", "max_uncertainty": 100}, gross_errors={"action": "report"})
    books.do("run")
    (books.folder / "readings.csv").unlink()
    books.sign("correct", "--meter", "FT-101", "--day", "2024-03-31", "--value", 210, "--propose")
    books.sign("approve", "--correction", 1)

    assert books.rows("SELECT revision, status FROM days ORDER BY day") == [
        (1, "allocated"),
        (2, "allocated"),
        (2, "backup"),
    ]
    assert books.rows(ALPHA)[2][2] > 200
    told = books.do("explain", "--day", "2024-03-31", "--field", "alpha")
    assert "FT-101 has no usable reading, and is taken as 210 t under correction 1: calibration certificate 17." in told
    assert "After corrections and checks, FT-101 went from no figure to 210.000 t." in told


def test_a_staged_batch_takes_up_a_correction_that_is_approved_meanwhile(running):
    day, warehouse = date(2024, 3, 31), Warehouse(running.url)
    batch = pipeline.validate(pipeline.extract(running.asset, day, day))
    running.sign("correct", *FACTOR, 0.8, "--propose")
    running.sign("approve", "--correction", 1)
    pipeline.stage(batch, warehouse, "key")
    (result,) = pipeline.allocate(pipeline.unstage(running.asset, day, warehouse, "key")).results
    assert result.field_allocations[0].quantity == 200


def test_a_correction_that_cannot_mean_what_it_says_is_refused_and_nothing_is_stored(running):
    books, before = running, everything(running.url)
    meters = {"FT-102": {"out_of_service": [{"from": "2024-03-31"}]}, "FT-999": {"uncertainty": "1%"}}
    books.write(meters=meters)
    day = "--day 2024-03-31 --propose --meter"
    for arguments, message in {
        f"{day} FT-110 --factor 2": "no meter 'FT-110': did you mean 'FT-101'?",
        f"{day} FT-101 --factor 0": "above 0",
        f"{day} FT-101 --factor nan": "above 0",
        f"{day} FT-101 --value inf": "cannot read inf",
        f"{day} FT-101 --value -5": "cannot read -5",
        f"{day} FT-101 --factor 2 --value 5": "one of the two",
        f"{day} FT-101 --factor 2 --uncertainty 5": "goes with a value",
        f"{day} FT-102 --value 5": "out of service on 2024-03-31",
        f"{day} FT-999 --value 5": "measures nothing",
        f"{day} FT-101": "no steady bias",
        "--meter FT-101 --factor 2 --from 2024-03-31": "both --from and --to",
        "--correction 7": "no correction 7",
    }.items():
        assert message in books.sign("correct", *arguments.split(), status=2)
    assert "Give a name" in books.do("correct", *FACTOR, 2, "--propose", "--reason", "why", status=2)
    assert everything(books.url) == before


def test_no_command_creates_the_warehouse_that_it_should_read(books):
    books.write(daily((200, 300, 500)))
    for arguments in (
        "approve --day 2024-03-15 --who a --reason b",
        "approve --correction 1 --who a --reason b",
        "close --month 2024-03 --who a",
        "correct --meter FT-101 --day 2024-03-15 --factor 2 --propose --who a --reason b",
        "explain --day 2024-03-15 --field alpha",
        f"export --out {books.folder / 'x.csv'}",
        "verify",
    ):
        assert "holds no results" in books.do(*arguments.split(), status=2)
    assert sorted(path.name for path in books.folder.iterdir()) == ["asset.yml", "readings.csv"]
