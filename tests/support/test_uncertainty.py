import numpy as np
import pytest

from allocation.support.uncertainty import period_uncertainty


def test_it_is_the_spread_of_simulated_sums():
    random = np.random.default_rng(0)
    steady, daily = random.uniform(1, 3, 30), random.uniform(2, 9, 30)
    errors = steady * random.normal(size=(40_000, 1)) + daily * random.normal(size=(40_000, 30))
    stated = period_uncertainty(zip(np.hypot(steady, daily), steady, strict=True))
    assert stated == pytest.approx(errors.sum(axis=1).std(), rel=0.015)


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([(3.0, None), (4.0, None)], 5.0),
        ([(3.0, 3.0), (4.0, 4.0)], 7.0),
        ([(5.0, 3.0)], 5.0),
        ([(3.0, None), (None, None)], None),
    ],
)
def test_the_cases_that_can_be_done_by_hand(days, expected):
    assert period_uncertainty(days) == expected
