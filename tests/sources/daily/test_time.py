"""Timestamped totals, rates and counters become production days."""

import math
from datetime import UTC, date, datetime

import pytest

from allocation.errors import SourceError
from tests.sources.plant import DAY, daily, messages, read, reading, timed, values

LONDON = {"starts": "06:00", "timezone": "Europe/London"}
RATE, COUNTER = {"reads": "rate", "unit": "t/h"}, {"reads": "counter"}
SPRING, AUTUMN, NEXT = date(2024, 3, 30), date(2024, 10, 26), date(2024, 3, 16)


@pytest.mark.parametrize("meter", [{}, RATE])
@pytest.mark.parametrize(("day", "utc_hour", "hours"), [(SPRING, 6, 23), (AUTUMN, 5, 25), (DAY, 6, 24)])
def test_a_day_has_23_24_or_25_hours(tmp_path, meter, day, utc_hour, hours):
    text = timed([10] * 48, start=datetime(day.year, day.month, day.day, utc_hour, tzinfo=UTC))
    assert reading(read(tmp_path, text, meter=meter, day=LONDON), day=day).value == 10 * hours


def test_a_daily_rate_is_multiplied_by_the_days_length(tmp_path):
    measurements = read(tmp_path, daily((240, 1, 1), first=AUTUMN), meter={"reads": "rate", "unit": "t/d"}, day=LONDON)
    assert reading(measurements, day=AUTUMN).value == pytest.approx(250)


def test_stamps_may_be_in_another_zone_than_the_asset(tmp_path):
    text = timed(range(48), start=datetime(2024, 7, 1))
    for measurements in (
        read(tmp_path, text, day=LONDON, source={"timezone": "UTC"}),
        read(tmp_path, text.replace("time", "Time (UTC)"), day=LONDON),
    ):
        assert reading(measurements, day=date(2024, 7, 1)).value == sum(range(5, 29))


@pytest.mark.parametrize("meter", [{}, RATE])
def test_stamps_may_end_their_interval(tmp_path, meter):
    measurements = read(tmp_path, timed(range(49)), meter=meter, source={"stamps": "end"})
    assert (reading(measurements).value, reading(measurements, day=NEXT).value) == (sum(range(25)), sum(range(25, 49)))


def test_date_and_time_may_be_two_columns(tmp_path):
    text = "Date,Time,FT-101\n15/03/2024,6:00 AM,1\n15/03/2024,2:00 PM,2\n15/03/2024,10:00 PM,4\n"
    assert reading(read(tmp_path, text, day=LONDON)).value == 7
    with pytest.raises(SourceError, match="calendar date or the production day"):
        read(tmp_path, text.replace("Date", "Day").replace("10:00 PM", "2:00 AM"), day=LONDON)


def test_a_time_that_the_clocks_skipped_fails_the_day(tmp_path):
    measurements = read(tmp_path, timed([10] * 24, start=datetime(2024, 3, 30, 6)), day=LONDON)
    assert "clocks skipped" in reading(measurements, day=SPRING).problem


@pytest.mark.parametrize(
    ("series", "problem"),
    [
        ([10] * 10 + [None] + [10] * 13, "has 23 of the day's 24 totals"),
        ([10] * 20, "has 20 of the day's 24 totals"),
        ([None] + [10] * 23, "has 23 of the day's 24 totals"),
        ([10] * 5 + ["Bad"] + [10] * 18, "reads 'Bad' at 05:00"),
        ([10], "has 1 of the day's 24 totals"),
        ([10, None] * 12, "has 12 of the day's 24 totals"),
    ],
)
def test_hourly_totals_with_a_hole_fail_that_day_alone(tmp_path, series, problem):
    measurements = read(tmp_path, timed([10] * 24 + series))
    assert reading(measurements).value == 240
    assert reading(measurements, day=NEXT).problem.startswith(problem)
    assert math.isnan(reading(measurements, day=NEXT).value)


def test_uneven_totals_need_a_stated_gap(tmp_path):
    text = timed([None, 5, None, None, 7, 11, *[None] * 12, 13])
    assert math.isnan(reading(read(tmp_path, text)).value)
    assert reading(read(tmp_path, text, meter={"max_gap": "1d"})).value == 36


def test_one_stamped_total_a_day_is_that_days_total(tmp_path):
    measurements = read(tmp_path, timed([1, 2, 3, 4], start=datetime(2024, 3, 29, 6), hours=24), day=LONDON)
    assert measurements.readings["value"].tolist() == [1, 2, 3, 4]
    at_midnight = read(tmp_path, timed([1], hours=24), day=LONDON)
    assert "stamped at midnight" in at_midnight.readings["problem"].item()


def test_a_rate_holds_until_the_next_and_is_carried_over_the_start(tmp_path):
    text = timed([100] + [10] * 23 + [20], start=datetime(2024, 3, 14, 23, 30))
    assert reading(read(tmp_path, text, meter=RATE)).value == 100 / 2 + 10 * 23 + 20 / 2


def test_a_short_gap_in_a_rate_is_bridged(tmp_path):
    measurements = read(tmp_path, timed([10] * 5 + ["Bad"] + [10] * 19), meter=RATE)
    assert values(measurements) == {(DAY, "FT-101"): 240}  # and the closing sample starts no day of its own
    assert "FT-101 reads 'Bad' at 05:00" in messages(measurements)[0]


def test_a_rate_needs_a_unit_of_time(tmp_path):
    with pytest.raises(SourceError, match="line 2: FT-101 is a rate with no unit of time"):
        read(tmp_path, timed([10] * 24), meter={"reads": "rate"})


def hourly(start, changes=None, hours=25):
    """A counter that gains 10 an hour."""
    return [(changes or {}).get(hour, start + 10 * hour) for hour in range(hours)]


@pytest.mark.parametrize(
    ("series", "meter", "total", "remark"),
    [
        (hourly(5000), {}, 240, None),
        (hourly(5000, dict.fromkeys(range(3, 20))), {}, 240, None),
        (hourly(5000, {7: 0, 8: 0}), {}, 240, "dropout"),
        (hourly(5000, {7: 999999}), {}, 240, "spike"),
        ([value % 10000 for value in hourly(9905)], {"rollover": 10000}, 240, None),
        ([value % 10000 for value in hourly(9900)], {"rollover": 10000}, 240, None),
        ([value % 65536 for value in hourly(65500)], {}, 240, "rollover at 65536"),
        (hourly(5000, hours=12) + hourly(4, hours=13), {}, 110 + 4 + 120, "reset"),
        (hourly(5000, hours=12) + hourly(4, hours=13), {"rollover": 10000}, 110 + 4 + 120, "reset"),
        ([2, 12, 0, *hourly(14, hours=22)], {}, 10 + 14 + 210, "reset"),
    ],
)
def test_counters(tmp_path, series, meter, total, remark):
    measurements = read(tmp_path, timed(series), meter=COUNTER | meter)
    assert values(measurements) == {(DAY, "FT-101"): total}
    assert [remark in message for message in messages(measurements)] == ([True] if remark else [])


@pytest.mark.parametrize(
    ("series", "problem"),
    [
        (hourly(5000, hours=24), "has no reading in the 15min"),
        (hourly(5000, {0: None}), "up to the start of the day"),
        (hourly(5000, hours=12) + hourly(3000, hours=13), "neither a rollover nor a reset"),
        ([5000, 5010, *[None] * 10, *hourly(4, hours=13)], "up to 11h of flow before that is unknown"),
        (hourly(50000, {0: 0}), "leaps by 50010"),
    ],
)
def test_a_counter_that_leaves_the_total_open_fails(tmp_path, series, problem):
    assert problem in reading(read(tmp_path, timed(series), meter=COUNTER)).problem


def test_a_dropout_over_midnight_is_not_counted_as_production(tmp_path):
    measurements = read(tmp_path, timed(hourly(5000, {24: 0}, hours=73)), meter=COUNTER)
    assert measurements.readings["value"].fillna(-1).tolist() == [-1, -1, 240]


def test_a_counters_daily_rows_are_closing_readings(tmp_path):
    text = "day,tag,value\n2024-03-14,FT-101,5000\n2024-03-15,FT-101,5200\n2024-03-17,FT-101,5700\n"
    measurements = read(tmp_path, text, meter=COUNTER)
    assert measurements.readings["day"].min() == DAY
    assert reading(measurements).value == 200
    assert "up to the start of the day" in reading(measurements, day=date(2024, 3, 17)).problem


def test_a_counter_runs_through_the_repeated_hour(tmp_path):
    hours = [f"26 {hour:02}" for hour in range(6, 24)] + [f"27 {hour:02}" for hour in (0, 1, 1, 2, 3, 4, 5, 6)]
    lines = [f"2024-10-{stamp}:00,FT-101,{5000 + 10 * number}" for number, stamp in enumerate(hours)]
    measurements = read(tmp_path, "\n".join(["time,tag,value", *reversed(lines)]), meter=COUNTER, day=LONDON)
    assert values(measurements) == {(AUTUMN, "FT-101"): 250}


@pytest.mark.parametrize("source", [{}, {"stamps": "end"}])
def test_a_stock_that_is_read_every_hour_closes_on_its_reading_at_the_days_end(tmp_path, source):
    changes = {"nodes": {"plant": {"stock": "LT"}}, "meters": {"LT": {"uncertainty": 5}}, "source": source}
    measurements = read(tmp_path, timed(hourly(5000, hours=40), tag="LT"), **changes)
    assert reading(measurements, "LT").value == 5240
    assert "has no good reading in the 15min" in reading(measurements, "LT", NEXT).problem


def test_a_stray_second_reading_of_a_daily_stock_fails_it(tmp_path):
    changes = {"nodes": {"plant": {"stock": "LT"}}, "meters": {"LT": {"uncertainty": 5}}}
    text = timed([5000, 5100], hours=24, tag="LT") + "2024-03-15 09:00,LT,5040\n"
    assert reading(read(tmp_path, text, **changes), "LT").problem.startswith("has 2 of the day's")
