import csv
import hashlib
import re
from decimal import Decimal

import pytest

from tests.sources.plant import write
from tests.warehouse.samples import query

SIGNED = ("--who", "accountant", "--reason", "calibration certificate 17")


class Books:
    """An asset in a folder and its warehouse, worked from the command line."""

    def __init__(self, folder, url, command):
        self.folder, self.url, self._command = folder, url, command

    def write(self, *files, **changes):
        """Two feeds and a product, all metered to 2%. Readings are left as they are unless they are given."""
        self.asset = write(self.folder, *files, **changes)

    def attempt(self, name, *arguments):
        """The exit status, and what it printed."""
        status, output, error = self._command(name, self.folder, *arguments, "--warehouse", self.url)
        return status, output + error

    def do(self, name, *arguments, status=0):
        got, told = self.attempt(name, *arguments)
        assert got == status, told
        return told

    def sign(self, name, *arguments, status=0):
        return self.do(name, *arguments, *SIGNED, status=status)

    def rows(self, sql):
        """Alike on both databases."""

        def plain(value):
            return float(value) if isinstance(value, Decimal) else str(value) if hasattr(value, "year") else value

        return [tuple(map(plain, row)) for row in query(self.url, sql)]

    def archive(self, before, name="readings.csv"):
        """Take the rows of earlier days out of a source."""
        heading, *lines = (self.folder / name).read_text().splitlines()
        (self.folder / name).write_text("\n".join([heading, *(line for line in lines if line >= str(before))]) + "\n")

    def close(self, month, *flags, status=0):
        return self.sign("close", "--month", month, "--incomplete", *flags, status=status)

    def correct(self, *arguments, status=0):
        """Propose it and approve it."""
        number = re.search(r"as correction (\d+)", self.sign("correct", *arguments, "--propose"))[1]
        return self.sign("approve", "--correction", number, status=status)

    def booked(self, by="field", column="quantity"):
        """The published figures plus their adjustments, by day and name."""
        parts = (f"SELECT day, {by}, {column} FROM {by}_{view}" for view in ("allocations", "adjustments"))
        rows = self.rows(f"SELECT day, {by}, SUM({column}) FROM ({' UNION ALL '.join(parts)}) parts GROUP BY 1, 2")
        return {(day, name): round(figure, 3) for day, name, figure in rows if figure and round(figure, 3)}

    def export(self, *arguments, status=0):
        self.do("export", "--out", self.folder / "statement.csv", *arguments, status=status)
        with (self.folder / "statement.csv").open(newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))


@pytest.fixture(scope="session")
def verdicts():
    return {}


@pytest.fixture(autouse=True)
def _each_table_checked_once(monkeypatch, verdicts):
    """These tests run the same days again and again. Great Expectations judges each different table, but only once."""
    from allocation.quality.runner import Runner

    failures = Runner.failures

    def once(runner, name, table, checks):
        key = hashlib.sha256(repr((name, table.to_csv(), checks)).encode()).digest()
        if key not in verdicts:
            verdicts[key] = failures(runner, name, table, checks)
        return list(verdicts[key])

    monkeypatch.setattr(Runner, "failures", once)


@pytest.fixture
def books(tmp_path, command):
    return Books(tmp_path, f"sqlite:///{tmp_path / 'warehouse.db'}", command)


@pytest.fixture
def books_on_each(tmp_path, warehouse_url, command):
    return Books(tmp_path, warehouse_url, command)
