"""Random sequences of ordinary operations, with the books' invariants checked after every one.

ALLOCATION_TEST_SEQUENCES runs that many sequences on SQLite, for a longer trial.
"""

import os
import random
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import pytest

from allocation import pipeline
from allocation.books import pending
from allocation.books.replay import Replay
from allocation.measurements import Correction
from allocation.warehouse import Warehouse
from tests.books.conftest import Books
from tests.sources.plant import write

# The end of January, all of February and the start of March, with most of February shut down and not run.
DAYS = [date(2023, 1, 28) + timedelta(days=n) for n in (*range(7), *range(30, 35))]
MONTHS = ["2023-01", "2023-02"]
OPERATIONS = ["run", "run", "late_data", "archive", "correct", "approve", "sell", "close"]
SETTINGS = {
    "unit": "MWh",  # so that there is energy
    "nodes": {"plant": {"stock": "LT"}},
    "meters": {"LT": {"uncertainty": 2}, "FT-101": {"range": [0, 228]}},
    "quality": {"checks": {"above_range": "hold"}},
    "monitoring": {"window": "3d"},
}


class Life:
    """The plant, its sources and its books. `truth` is a folder from which nothing is ever archived."""

    def __init__(self, books, truth, seed):
        self.books, self.truth, self.random = books, truth, random.Random(seed)
        self.warehouse, self.method = Warehouse(books.url), ("reconciled", "pro_rata")[seed % 2]
        self.readings, self.corrections, self.sales, self.statements, self.expected = {}, (), {}, {}, {}
        level = 400
        for day in DAYS:
            alpha, bravo, change = (self.random.randint(*ends) for ends in ((180, 235), (280, 320), (-20, 20)))
            level += change
            values = {"FT-101": alpha, "FT-102": bravo, "FT-301": alpha + bravo - change + 2, "LT": level}
            self.readings |= {(day, tag): value for tag, value in values.items()}
        self.in_source, self.unread = set(self.readings), set(self.readings)
        self.write()
        self.run(DAYS[:5])

    def write(self):
        def text(keys):
            return "day,tag,value\n" + "".join(f"{day},{tag},{self.readings[day, tag]}\n" for day, tag in sorted(keys))

        sales = [{"from": day, "shares": {"A": share, "B": 100 - share}} for day, share in sorted(self.sales.items())]
        owners = {"alpha": [{"shares": {"A": 100}}, *sales], "bravo": {"shares": {"B": 100}}}
        settings = SETTINGS | {"owners": owners, "allocation": {"method": self.method}}
        self.books.write(text(self.in_source), **settings)
        self.whole = write(self.truth, text(self.readings), **settings)

    def some_days(self):
        stretch = self.random.choice([DAYS[:7], DAYS[7:]])
        start = self.random.randrange(len(stretch))
        return stretch[start : start + self.random.randint(1, 7)]

    def attempt(self, *arguments):
        signed = ("--who", "accountant", "--reason", "agreed") if arguments[0] != "run" else ()
        return self.books.attempt(*arguments, *signed)

    def run(self, days=None):
        days = days or self.some_days()
        assert self.attempt("run", "--from", days[0], "--to", days[-1])[0] in (0, 1)
        self.unread = {key for key in self.unread if key[0] > days[-1]}

    def late_data(self):
        key = self.random.choice(sorted(self.readings))
        self.readings[key] += self.random.choice([-9, -3, 4, 8])
        self.in_source.add(key)
        self.unread.add(key)
        self.write()

    def archive(self):
        before = self.random.choice(DAYS[1:-1])
        self.in_source = {key for key in self.in_source if key[0] >= before or key in self.unread}
        self.write()

    def correct(self):
        days, tag, factor = self.some_days(), self.random.choice(["FT-101", "FT-102"]), self.random.choice([0.98, 1.03])
        arguments = ("--meter", tag, "--factor", factor, "--from", days[0], "--to", days[-1], "--propose")
        assert self.attempt("correct", *arguments)[0] == 0
        number = len(self.corrections) + 1
        assert self.attempt("approve", "--correction", number)[0] in (0, 1)
        self.corrections += (Correction(tag, days[0], days[-1], factor, None, None, "accountant", "agreed", number),)

    def approve(self):
        for (day,) in self.books.rows("SELECT day FROM days WHERE status = 'held'"):
            assert self.attempt("approve", "--day", day)[0] == 0

    def sell(self):
        self.sales[self.random.choice(DAYS)] = self.random.choice([10, 33.3, 75])
        self.write()

    def close(self):
        if month := next((month for month in MONTHS if month not in self.statements), None):
            status, told = self.attempt("close", "--month", month, "--incomplete")
            if "--anyway" in told:
                status, told = self.attempt("close", "--month", month, "--incomplete", "--anyway")
            assert status == 0 or "none of its days is published" in told, told
            if status == 0:
                self.statements[month] = self.statements_of(month)

    def statements_of(self, month):
        # A month may be closed for its adjustments alone, and then has no stocks.
        stocked = any(day.startswith(month) for (day,) in self.books.rows("SELECT day FROM field_stocks"))
        return [self.books.export("--month", month, "--by", by, status=1) for by in ["owner", "stock"][: 1 + stocked]]

    def afresh(self):
        """Each day's result from all the data at once, with no ledger."""
        state = (self.whole.text, str(self.readings), self.corrections)
        if state not in self.expected:
            batch = replace(pipeline.extract(self.whole, None, None), corrections=self.corrections)
            self.expected[state] = pipeline.allocate(batch)
        return self.expected[state]

    def named(self):
        """The days that the books own up to."""
        keys = pipeline.keys_today(self.books.asset, self.warehouse, DAYS[-1])
        with self.warehouse.snapshot() as connection:
            days = set(pending.outdated(connection, "plant", None, None, self.books.asset, keys))
            awaited = set(pending.awaiting_adjustment(connection, "plant", self.books.asset, keys))
        status = dict(self.books.rows("SELECT day, status FROM days"))
        days |= {day for day in DAYS if status.get(str(day), "held") == "held"}
        assert awaited == {day for day in days if f"{day:%Y-%m}" in self.statements}
        return days

    def check(self):
        assert {month: self.statements_of(month) for month in self.statements} == self.statements

        fresh, named = self.afresh(), {str(day) for day in self.named()}
        for by, column in (("field", "quantity"), ("owner", "quantity"), ("owner", "energy")):
            expected = Counter()
            for result in fresh.results:
                for row in getattr(result, f"{by}_allocations"):
                    expected[str(result.day), getattr(row, by)] += getattr(row, column)
            booked = {key: figure for key, figure in self.books.booked(by, column).items() if key[0] not in named}
            assert booked == {key: round(figure, 3) for key, figure in expected.items() if key[0] not in named}

        both = "SELECT day, closing FROM field_stocks UNION ALL SELECT day, closing FROM stock_adjustments"
        stocks = dict(self.books.rows(f"SELECT day, SUM(closing) FROM ({both}) parts GROUP BY day"))
        for result in (result for result in fresh.results if str(result.day) not in named):
            if not any(finding.subject == "LT" for finding in result.findings):
                assert stocks[str(result.day)] == pytest.approx(self.readings[result.day, "LT"], abs=1e-9)

        self.books.do("verify")


@pytest.fixture(autouse=True)
def _each_replay_once(monkeypatch):
    """`verify` would compute the same old revisions after every step. It still compares them every time."""
    run, found = Replay.run, {}

    def once(replay, connection, corrections):
        days = sorted({one.day for one in replay.revisions})
        key = repr((replay.asset.text, sorted(replay.keys.items()), days, list(corrections)))
        if key not in found:
            found[key] = run(replay, connection, corrections)
        return found[key]

    monkeypatch.setattr(Replay, "run", once)


def live(books, truth, seed):
    life = Life(books, truth, seed)
    steps = OPERATIONS + life.random.choices(OPERATIONS, k=seed % 8)
    life.random.shuffle(steps)
    for step in steps:
        getattr(life, step)()
        life.check()

    # Once everything is run and approved, nothing is pending, and a new warehouse has the same figures.
    life.run(DAYS[:7])
    life.run(DAYS[7:])
    life.approve()
    life.check()
    assert life.named() == set()
    again = Books(truth, f"sqlite:///{truth / 'fresh.db'}", books._command)
    life.books = again
    life.attempt("run")
    for one in life.corrections:
        days = ("--from", one.first_day, "--to", one.last_day)
        life.attempt("correct", "--meter", one.meter, "--factor", one.factor, *days, "--propose")
        life.attempt("approve", "--correction", one.number)
    life.approve()
    assert books.booked("owner") == again.booked("owner") != {}


@pytest.mark.parametrize("seed", range(int(os.environ.get("ALLOCATION_TEST_SEQUENCES", 1))))
def test_on_sqlite(books, tmp_path_factory, seed):
    live(books, tmp_path_factory.mktemp("truth"), seed)


@pytest.mark.slow
def test_on_postgresql(tmp_path, postgres_url, command, tmp_path_factory):
    live(Books(tmp_path, postgres_url, command), tmp_path_factory.mktemp("truth"), 1000)
