"""Wells under `reconciled`, against a simulated field's truth. `benchmarks/wells.py` has the long trials."""

import numpy as np

from allocation.wells.trends import expected_rates
from benchmarks.wells import allocated_oil, held, misallocated, textbook_proration, write_asset
from simulation.oil_field import simulate
from tests.flowsheets import near
from tests.oil_fields import product, results, well, wells, write

NAMES = [f"W-{number}" for number in range(12)]
RECONCILED = {"allocation": {"method": "reconciled"}}


def test_pro_rata_is_the_textbook_s_and_reconciled_is_no_worse():
    """Over several fields, since in any one it may be a little worse by chance."""
    fields = [simulate(NAMES, 70, seed) for seed in range(5, 10)]
    truth, textbook = np.vstack([one.truth["oil"] for one in fields]), np.vstack(list(map(textbook_proration, fields)))
    assert np.abs(allocated_oil(fields[0], "pro_rata", "last")[0] - textbook[:70]).max() < 0.0015
    quantities, uncertainties = np.concatenate([allocated_oil(one, "reconciled", "last") for one in fields], axis=1)
    assert misallocated(quantities, truth) <= misallocated(textbook, truth)
    assert 90 <= held(quantities, uncertainties, truth) <= 99


def test_a_day_comes_out_the_same_in_any_range(tmp_path):
    field = simulate(NAMES, 130, seed=8)
    write_asset(tmp_path, field, ["oil"], "reconciled", "interpolate")
    day = field.days[-5]
    (alone,), together = results(tmp_path, day, day), results(tmp_path)[-5]
    assert alone.well_allocations == together.well_allocations


def test_a_well_that_stops_shows_its_own_error(tmp_path):
    """A's test is 8% high and B's 8% low. That cannot be seen until one of them stops."""
    streams = well("A", "Alpha") | well("B", "Bravo") | well("C", "Bravo") | product("sales", "oil")
    tests = "day,well,oil | 2025-01-01,A,540 | 2025-01-01,B,460 | 2025-01-01,C,500"
    running = {"A.h": 24, "B.h": 24, "C.h": 24, "SALES": 1500}
    days = [running] * 3 + [running | {"A.h": 0, "SALES": 1000}] * 3 + [running] * 2
    before, *_, after = results(write(tmp_path, streams, days, tests, **RECONCILED))
    assert wells(before)["A"] == 540
    assert wells(after)["A"] == near(500, abs=20)
    assert wells(after, column="uncertainty")["A"] < 0.7 * wells(before, column="uncertainty")["A"]


def test_an_old_or_poor_test_takes_more_of_the_imbalance(tmp_path):
    poor = {"hours": "C.h", "uncertainty": "15%"}
    streams = well("A", "Alpha") | well("B", "Alpha") | well("C", "Alpha", well=poor) | product("sales", "oil")
    tests = "day,well,oil | 2025-01-01,A,500 | 2024-11-15,B,500 | 2025-01-01,C,500"
    (day,) = results(write(tmp_path, streams, [{"A.h": 24, "B.h": 24, "C.h": 24, "SALES": 1400}], tests, **RECONCILED))
    assert 500 > wells(day)["A"] > wells(day)["B"] > wells(day)["C"]
    assert (sum(wells(day).values()), day.findings) == (near(1400), ())


def test_a_trend_follows_a_decline_and_passes_over_one_bad_test():
    days = np.arange(6) * 30
    rates = 1000 * 0.95 ** np.arange(6.0)
    spoilt = np.where(days == 60, 100, rates)
    assert expected_rates(days, rates)[3:] == near(rates[3:])
    assert expected_rates(days, spoilt)[5] == near(rates[5], rel=0.05)
