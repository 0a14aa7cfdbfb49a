"""The fields' stocks add up to the gauge, whatever the meters' errors and however late they are corrected."""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

from tests.books.test_archive import PRO_RATA
from tests.sources.plant import daily

TANK = {"nodes": {"plant": {"stock": "LT"}}, "meters": {"LT": {"uncertainty": 5}}}


def with_gauge(days, first):
    gauge = "".join(f"{first + timedelta(days=n)},LT,{day[3]}\n" for n, day in enumerate(days))
    return daily(*(day[:3] for day in days), first=first) + gauge


def test_a_year_with_a_feed_meter_that_reads_high(books):
    random = np.random.default_rng(0)
    alpha, bravo = random.uniform(400, 600, (2, 365)).round(1)
    level = (3000 + 300 * np.sin(np.arange(366) / 9)).round(1)
    export = (alpha + bravo - np.diff(level)).round(1)
    days = list(zip((alpha * 1.008).round(2), bravo, export, level[1:], strict=True))
    books.write(
        with_gauge(days, date(2024, 1, 1)), **TANK, monitoring={"window": "0d"}, gross_errors={"action": "report"}
    )
    books.do("run")

    rows = books.rows("SELECT SUM(opening), SUM(closing), SUM(gain) FROM field_stocks GROUP BY day ORDER BY day")
    opening, closing, gain = np.array(rows).T
    assert closing == pytest.approx(level[1:], abs=1e-9)
    assert opening[1:] == pytest.approx(level[1:-1], abs=1e-9)
    # Adding up the flows would leave the stocks far from the gauge. That difference is shown instead.
    ((inflow, outflow),) = books.rows("SELECT SUM(inflow), SUM(outflow) FROM field_stocks")
    assert gain.sum() == pytest.approx(level[-1] - opening[0] - inflow + outflow)
    assert abs(gain.sum()) > 100


def test_correcting_a_closed_day_adjusts_the_stocks(books_on_each):
    books = books_on_each
    days = [(100, 100, 200, 200), (300, 100, 200, 200), (100, 100, 200, 200), (100, 100, 200, 200)]
    books.write(with_gauge(days, date(2024, 1, 30)), **TANK, **PRO_RATA)
    books.do("run")
    books.close("2024-01")
    january = books.export("--month", "2024-01", "--by", "stock", status=1)
    closed = {line["field"]: Decimal(line["closing"]) for line in january}
    assert closed["alpha"] > 120

    books.correct("--meter", "FT-101", "--day", "2024-01-31", "--value", 100)
    assert books.export("--month", "2024-01", "--by", "stock", status=1) == january
    february = books.export("--from", "2024-02-01", "--to", "2024-02-02", "--by", "stock")
    for line in february:  # now both fields have always fed the same
        figures = [Decimal(line[name]) for name in ("opening", "adjustment", "inflow", "outflow", "gain", "closing")]
        assert figures == [closed[line["field"]], 100 - closed[line["field"]], 200, 200, 0, 100]
    adjusted = Counter(dict(books.rows("SELECT field, closing FROM stock_adjustments WHERE day = '2024-01-31'")))
    assert adjusted == pytest.approx({field: float(100 - stock) for field, stock in closed.items()})
    books.do("verify")
