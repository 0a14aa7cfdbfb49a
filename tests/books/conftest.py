import csv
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

    def do(self, name, *arguments, status=0):
        got, output, error = self._command(name, self.folder, *arguments, "--warehouse", self.url)
        assert got == status, output + error
        return output + error

    def sign(self, name, *arguments, status=0):
        return self.do(name, *arguments, *SIGNED, status=status)

    def rows(self, sql):
        """Alike on both databases."""

        def plain(value):
            return float(value) if isinstance(value, Decimal) else str(value) if hasattr(value, "year") else value

        return [tuple(map(plain, row)) for row in query(self.url, sql)]

    def export(self, *arguments, status=0):
        self.do("export", "--out", self.folder / "statement.csv", *arguments, status=status)
        with (self.folder / "statement.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))


@pytest.fixture
def books(tmp_path, command):
    return Books(tmp_path, f"sqlite:///{tmp_path / 'warehouse.db'}", command)


@pytest.fixture
def books_on_each(tmp_path, warehouse_url, command):
    return Books(tmp_path, warehouse_url, command)
