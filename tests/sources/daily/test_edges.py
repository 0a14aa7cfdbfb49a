"""The first and the last values of a day land on it, and a part of a day never passes for the whole."""

from datetime import date, datetime

import pytest

from allocation.errors import SourceError
from allocation.sources import read_measurements
from tests.sources.daily.test_time import COUNTER, RATE, hourly
from tests.sources.plant import DAY, messages, read, reading, timed, values, write

END, RESETS = {"stamps": "end"}, COUNTER | {"resets": "daily"}


@pytest.mark.parametrize(
    ("header", "stamp", "source"),
    [
        ("time", "2024-03-14 23:59:57", {}),
        ("time", "2024-03-15 23:59:59", {}),
        ("time", "2024-03-15 24:00", {}),
        ("time", "2024-03-16 00:05", END),
        ("Date", "2024-03-16 00:00", END),
        ("Date", "2024-03-15", END),
        ("Gas Day", "2024-03-15 00:00", END),
        ("time", "45366", {"time_format": "excel"}),
    ],
)
def test_a_days_total_lands_on_its_day(tmp_path, header, stamp, source):
    assert values(read(tmp_path, f"{header},FT-101\n{stamp},7", source=source)) == {(DAY, "FT-101"): 7}


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        ("time,FT-101\n2024-03-15 23:59:59,7", {"version": 2}, "may end its interval or start the next"),
        ("Period end,FT-101\n2024-03-16 00:00,7", {"source": {"columns": {"time": "Period end"}}}, "may end each"),
        ("Zeit CET,FT-101\n2024-03-15 00:00,7", {"source": {"columns": {"time": "Zeit CET"}}}, "may name a time zone"),
        ("Date,FT-101\n2024-03-15 00:00,7", {"meter": COUNTER}, "may be that of 00:00, or of the day's end"),
    ],
)
def test_a_stamp_with_two_meanings_is_asked_about(tmp_path, text, changes, message):
    with pytest.raises(SourceError, match=message):
        read(tmp_path, text, **changes)


def test_the_small_hours_of_a_production_day_are_on_the_next_date(tmp_path):
    text = "Day,Time,FT-101\n2024-03-15,06:00,1\n2024-03-15,14:00,2\n2024-03-15,22:00,4\n2024-03-15,02:00,8"
    changes = {"day": {"starts": "06:00"}, "meter": {"max_gap": "8h"}, "source": {"dated_by": "production_day"}}
    assert values(read(tmp_path, text, **changes)) == {(DAY, "FT-101"): 15}


@pytest.mark.parametrize(
    ("series", "start", "meter", "problem"),
    [
        ([10] * 25, 23, {}, "has 1 of the day's 24 totals"),
        ([10] * 23, 0, RATE, "has no values after 22:00"),
        ([10] * 30, 2, RATE, "has no values before 02:00"),
        (hourly(5000, hours=24), 0, COUNTER | {"max_gap": "1h"}, "has no values after 23:00"),
        (hourly(5000, {24: 5740}), 0, COUNTER, "no reading beyond that confirms it"),
        (hourly(5000, {0: 4500}), 0, COUNTER, "no reading beyond that confirms it"),
        (hourly(5000, {24: 5270}, hours=27), 0, COUNTER, "reads 5270, out of line"),
        (hourly(5000), 0, RESETS, "did not reset at 00:00"),
        (hourly(0, hours=12) + hourly(3, hours=13), 0, RESETS, "which is not when it `resets`"),
    ],
)
def test_a_day_whose_edge_is_missing_or_wrong_fails(tmp_path, series, start, meter, problem):
    asset = write(tmp_path, timed(series, start=datetime(2024, 3, 15, start)), meter=meter)
    assert problem in reading(read_measurements(asset, DAY, DAY)).problem


def test_a_leap_that_the_next_reading_confirms_stands(tmp_path):
    assert reading(read(tmp_path, timed(hourly(5000, {24: 5740, 25: 5750}, hours=26)), meter=COUNTER)).value == 740


def test_a_lone_total_may_be_an_hours(tmp_path):
    text = "time,FT-101\n2024-03-15 14:00,10"
    assert "no other shows that it is a whole day's" in messages(read(tmp_path, text))[0]
    assert "no other shows that it is a whole day's" in reading(read(tmp_path, text, version=2)).problem
    assert reading(read(tmp_path, text, version=2, version_from="2024-04-01")).value == 10


def test_a_counter_may_reset_at_another_time_than_the_day_starts(tmp_path):
    text = timed([0] + [10 * (hour % 24 + 1) for hour in range(60)])
    measurements = read(tmp_path, text, meter=COUNTER | {"resets": "00:00"}, day={"starts": "06:00"})
    assert [reading(measurements, day=day).value for day in (DAY, date(2024, 3, 16))] == [240, 240]
    assert not measurements.findings
