"""An oil field's books, through the commands."""

import csv
from datetime import date

import pytest
import sqlalchemy as sa

from allocation import pipeline
from allocation.asset import load_asset
from allocation.warehouse import Warehouse
from tests.oil_fields import product, well, write

STREAMS = well("A", "Alpha") | well("B", "Bravo") | product("sales", "oil") | product("drain", "water")
TESTS = "day,well,oil,water | 2025-01-30,A,600,100 | 2025-01-30,B,400,100"
READINGS = "day,A.h,B.h,SALES,DRAIN\n2025-01-30,24,24,1000,200\n2025-01-31,24,24,900,{}\n2025-02-01,24,24,800,180\n"
OWNERS = {"Alpha": {"shares": {"P": 50, "Q": 50}}, "Bravo": {"shares": {"P": 100}}}
SIGNED = ("--who", "Ada", "--reason", "agreed")


def query(url, text):
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        rows = connection.exec_driver_sql(text)
        return [tuple(cell if isinstance(cell, str) else float(cell) for cell in row) for row in rows]


def test_a_late_reading_and_the_next_test_go_through_the_books(tmp_path, warehouse_url, command):
    def field(water, tests=TESTS):
        settings = {"wells": {"between_tests": "interpolate"}, "owners": OWNERS}
        write(tmp_path, STREAMS, READINGS.format(water), tests, ("oil", "water"), **settings)

    def do(name, *arguments, status=0):
        got, output, errors = command(name, tmp_path, *arguments, "--warehouse", warehouse_url)
        assert got == status, output + errors
        return output + errors

    def totals(view="field_allocations"):
        return query(warehouse_url, f"SELECT unit, SUM(quantity) FROM {view} GROUP BY unit ORDER BY 2")

    field("")
    assert "Partial: 2025-01-31\n  The water is not published." in do("run", status=1)
    assert totals() == totals("owner_allocations") == totals("well_allocations") == [("m3", 380), ("Sm3", 2700)]
    assert "These days are partial" in do("export", "--from", "2025-01-30", "--out", tmp_path / "a.csv", status=1)
    field(190)
    do("run")
    field("Bad")  # what was published of the water stays, as on a held day
    do("run", status=1)
    assert totals() == totals("well_allocations") == [("m3", 570), ("Sm3", 2700)]
    do("close", "--month", "2025-01", "--incomplete", *SIGNED)

    # A's rate on the 31st is now 400, half way to its next test.
    field("Bad", f"{TESTS} | 2025-02-01,A,200,100")
    assert date(2025, 1, 31) in pipeline.changed_days(load_asset(tmp_path), Warehouse(warehouse_url))
    do("run", status=1)
    adjustments = "SELECT field, quantity, unit FROM {}_adjustments ORDER BY field"
    assert query(warehouse_url, adjustments.format("field")) == [("Alpha", -90, "Sm3"), ("Bravo", 90, "Sm3")]
    assert query(warehouse_url, adjustments.format("well")) == [("Alpha", -90, "Sm3"), ("Bravo", 90, "Sm3")]
    explained = do("explain", "--day", "2025-01-31", "--field", "Alpha", "--revision", 4)
    assert "A's theoretical oil went from 600 to 400 Sm3" in explained
    assert "The proration factor at sep is 1.12500: 900 over 800." in explained

    value = ("--meter", "DRAIN", "--from", "2025-01-31", "--to", "2025-01-31", "--value", 200, "--propose")
    assert "+5.000 m3" in do("correct", *value, *SIGNED)
    do("approve", "--correction", 1, "--who", "Bo", "--reason", "checked")
    do("verify")
    do(
        "export",
        "--by",
        "well",
        "--from",
        "2025-02-01",
        "--to",
        "2025-02-01",
        "--only",
        "A",
        "--out",
        tmp_path / "a.csv",
    )
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        lines = [(line["entry"], line["phase"], float(line["quantity"]), line["unit"]) for line in csv.DictReader(file)]
    assert lines == [
        ("production", "oil", pytest.approx(266.667), "Sm3"),
        ("production", "water", 90, "m3"),
        ("adjustment", "oil", -90, "Sm3"),
        ("adjustment", "water", 5, "m3"),
    ]
    do("report", "--out", tmp_path / "report.html")
    assert "Proration factors" in (tmp_path / "report.html").read_text()
