"""Small made-up assets shaped like real exports, each run through the command.

A case is a folder with an asset, its data, and `expected.yml`, which has these keys:

- `about`: what the case tries;
- `flags`: for `allocation run`;
- `allocated`: a field's total over all products, or over `product`, by day. No other day is published unremarked;
- `totals`: a product's total over all fields, by day;
- `mass_percent`: a component as measured;
- `test`: the day's chi-square and degrees of freedom;
- `refused`: a pattern in the message of a run that stops;
- `finding`: a pattern in some finding.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml

CASES = {file.parent: yaml.safe_load(file.read_text()) for file in sorted(Path(__file__).parent.glob("*/expected.yml"))}
CHECKED = {"allocated", "totals", "mass_percent", "test", "refused", "finding"}


def as_written(figure):
    """To within half of the last digit that is written."""
    decimals = len(f"{figure:.9f}".rstrip("0").partition(".")[2])
    return pytest.approx(figure, abs=0.5001 * 10**-decimals)


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case(folder, tmp_path, command):
    expected, file = CASES[folder], tmp_path / "warehouse.db"
    assert expected.keys() & CHECKED
    assert expected.keys() <= CHECKED | {"about", "flags", "product"}
    status, output, errors = command("run", folder, "--warehouse", f"sqlite:///{file}", *expected.get("flags", ()))
    if "refused" in expected:
        assert (status, file.exists()) == (2, False), output
        assert re.search(expected["refused"], errors), errors
        return
    assert status in (0, 1), errors

    with closing(sqlite3.connect(file)) as database:

        def rows(query, *parameters):
            return database.execute(query, parameters).fetchall()

        findings = rows("SELECT day, message FROM findings")
        for field, by_day in expected.get("allocated", {}).items():
            query = "SELECT day, SUM(quantity) FROM field_allocations WHERE field = ? AND product LIKE ? GROUP BY day"
            found = dict(rows(query, field, expected.get("product", "%")))
            wanted = {str(day): quantity for day, quantity in by_day.items()}
            assert {day: found.get(day) for day in wanted} == pytest.approx(wanted, abs=0.0005), findings
            assert found.keys() - wanted.keys() <= {day for day, _ in findings}
        for product, by_day in expected.get("totals", {}).items():
            found = dict(
                rows("SELECT day, SUM(quantity) FROM field_allocations WHERE product = ? GROUP BY day", product)
            )
            assert found == pytest.approx({str(day): total for day, total in by_day.items()}, abs=0.0005), findings
        for component, percent in expected.get("mass_percent", {}).items():
            query = "SELECT measured FROM stream_compositions WHERE component = ? AND measured IS NOT NULL"
            assert rows(query, component) == [(as_written(percent),)], findings
        if "test" in expected:
            assert rows("SELECT chi_square, dof FROM days") == [(as_written(expected["test"][0]), expected["test"][1])]
        if "finding" in expected:
            assert any(re.search(expected["finding"], message) for _, message in findings), findings
