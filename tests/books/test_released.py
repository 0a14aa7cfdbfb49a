"""Books that release 0.1.0 kept: they get their digests and stocks, and what it got wrong is put right."""

import csv
import lzma
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from tests.books.conftest import Books
from tests.promises.release import FOLDER
from tests.promises.test_stored_books import released  # noqa: F401

DAMAGED = Path(__file__).with_name("damaged")


def test_closed_months_get_a_digest_stocks_follow_the_gauge_and_sources_may_go(released, command, tmp_path):  # noqa: F811
    books = Books(shutil.copytree(FOLDER / "terminal", tmp_path / "terminal"), released, command)
    lines = books.export("--by", "stock", "--per", "day")
    assert {len(digest) for (digest,) in books.rows("SELECT digest FROM closed_months")} == {64}
    with (books.folder / "readings.csv").open() as file:
        gauge = {row["day"]: Decimal(row["LT-1"]) for row in csv.DictReader(file)}
    stocks = Counter()
    for line in lines:
        stocks[line["day"]] += Decimal(line["closing"]) * (line["node"] == "tank")
    assert len(stocks) > 10
    assert stocks == {day: gauge[day] for day in stocks}

    books.archive("2025-02-01")
    assert "0 new, 0 revised, 14 unchanged" in books.attempt("run", "--from", "2025-01-25")[1]


def test_what_the_release_left_unbooked_is_booked(books):
    """It ran three days, corrected a value on the last, and closed January. Then the calorific values came, and it
    booked no energy. Then 30 January was archived and run, and it held that day.
    """
    shutil.copytree(DAMAGED, books.folder, dirs_exist_ok=True)
    with closing(sqlite3.connect(books.folder / "warehouse.db")) as ledger:
        ledger.executescript(lzma.decompress((DAMAGED / "ledger.sql.xz").read_bytes()).decode())
    books.do("verify")
    assert books.rows("SELECT value, unit FROM corrections") == [(200, "t")]
    assert [day for day, _ in books.booked(column="energy")] == ["2024-02-01"] * 2

    books.correct("--meter", "FT-101", "--day", "2024-01-30", "--factor", 0.8)
    assert books.booked()["2024-01-30", "alpha"] == 200
    books.do("run", "--from", "2024-01-30")
    energy = books.booked(column="energy")
    assert [energy[day, "alpha"] for day in ("2024-01-30", "2024-01-31")] == pytest.approx([180 * 55 + 20 * 48] * 2)
    assert "3 unchanged" in books.do("run", "--from", "2024-01-30")
    books.do("verify")
