"""Upgrading restates nobody's books: a warehouse that release 0.1.0 wrote is as good as it was.

It holds a closed month with adjustments, an approved and a proposed correction, a persistent bias, failed meters,
stand-in analyses, held days, a released day, a lag and a stock. All of its data is simulated.
"""

import csv
import lzma
import re
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
import sqlalchemy as sa

from tests.promises.release import ASSETS, FOLDER, STATEMENTS, interface

# Days on which the release gave a wrong result, as {asset: {"YYYY-MM-DD": what was wrong}}. These alone may, and
# must, come out otherwise. Each correction is in docs/upgrading.md too.
CORRECTED = {"gas_plant": {}, "terminal": {}, "gathering": {}}

VIEWS = interface()["views"]
# The release added up each day's flows, so its stocks drifted from the gauge. tests/books/test_stocks.py has them now.
DRIFTED = {"field_stocks": ("opening", "closing")}


@pytest.fixture
def released(warehouse_url):
    engine = sa.create_engine(warehouse_url, poolclass=sa.NullPool)
    dump = lzma.decompress((FOLDER / f"{engine.dialect.name}.sql.xz").read_bytes()).decode()
    with closing(engine.raw_connection()) as connection:
        driver = connection.driver_connection
        (driver.executescript if isinstance(driver, sqlite3.Connection) else driver.execute)(dump)
        driver.commit()
    return warehouse_url


def rows(url, sql):
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        return [tuple(row) for row in connection.execute(sa.text(sql))]


def shown(url):
    kept = {view: [name for name in columns if name not in DRIFTED.get(view, ())] for view, columns in VIEWS.items()}
    return {view: Counter(rows(url, f"SELECT {', '.join(columns)} FROM {view}")) for view, columns in kept.items()}


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_it_opens_and_shows_the_same_rows_columns_and_statements(released, command, tmp_path):
    before = shown(released)  # through the release's own views, since nothing has migrated it yet
    assert [view for view, found in before.items() if not found] == []

    for name, arguments in STATEMENTS.items():
        asset, *options = arguments.split()
        status, _, errors = command(
            "export", FOLDER / asset, *options, "--out", tmp_path / name, "--warehouse", released
        )
        assert status in (0, 1), errors
        then = table(FOLDER / "statements" / name)
        assert [line[: len(then[0])] for line in table(tmp_path / name)] == then

    assert shown(released) == before
    inspector = sa.inspect(sa.create_engine(released, poolclass=sa.NullPool))
    for view, columns in VIEWS.items():
        assert [column["name"] for column in inspector.get_columns(view)][: len(columns)] == columns


@pytest.mark.parametrize("asset", ASSETS)
def test_it_verifies_and_the_same_data_gains_no_revision(released, command, asset):
    revisions = "SELECT asset, CAST(day AS TEXT), revision FROM revisions"
    before = set(rows(released, revisions))
    days = sorted(day for name, day, _ in before if name == asset)

    status, output, errors = command("verify", FOLDER / asset, "--warehouse", released)
    assert set(re.findall(r"(?m)^(\S+) revision \d+ differs", output)) == set(CORRECTED[asset]), output
    assert (status, errors) == (1 if CORRECTED[asset] else 0, "")
    assert f"of {len(days)} revisions verified" in output

    status, _, errors = command("run", FOLDER / asset, "--from", days[0], "--to", days[-1], "--warehouse", released)
    assert status in (0, 1), errors
    assert {day for _, day, _ in set(rows(released, revisions)) - before} == set(CORRECTED[asset])


def test_its_days_can_be_reported_and_explained_and_its_decisions_taken(released, command, tmp_path):
    def succeeds(name, asset, *options):
        status, output, errors = command(name, FOLDER / asset, *options, "--warehouse", released)
        assert status == 0, errors
        return output

    succeeds("report", "gas_plant", "--out", tmp_path / "report.html")
    assert "FT-103" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "From revision 1 to revision 2" in succeeds(
        "explain", "gas_plant", "--day", "2025-01-23", "--field", "Charlie"
    )
    succeeds("approve", "gathering", "--day", "2025-01-05", "--who", "accountant", "--reason", "Agreed")
    status = "SELECT status, revision FROM days WHERE asset = 'gathering' AND day = '2025-01-05'"
    assert rows(released, status) == [("allocated", 2)]


def test_its_findings_become_incidents_and_a_users_own_view_survives(released, command, tmp_path):
    with sa.create_engine(released, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE VIEW invoices AS SELECT owner, quantity FROM owner_allocations")
    invoices = Counter(rows(released, "SELECT * FROM invoices"))
    command("export", FOLDER / "terminal", "--out", tmp_path / "statement.csv", "--warehouse", released)

    assert Counter(rows(released, "SELECT * FROM invoices")) == invoices
    biases = (
        "SELECT subject, CAST(first_day AS TEXT), CAST(last_day AS TEXT), days FROM incidents "
        "WHERE asset = 'gas_plant' AND kind IN ('bias', 'ambiguous') ORDER BY first_day"
    )
    # FT-103's goes on through a day on which it was only the likeliest culprit, and through a day with no readings.
    assert rows(released, biases) == [
        ("FT-201", "2025-01-18", "2025-01-18", 1),
        ("FT-103", "2025-01-26", "2025-02-14", 19),
    ]
