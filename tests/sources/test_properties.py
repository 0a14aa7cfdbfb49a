"""What holds for any input: a result or a clear message, and the same day in any range and any order of rows."""

import io
import random
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from allocation.errors import SourceError
from allocation.sources import read_measurements
from tests.sources.plant import read, timed, write

seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))

READINGS = (
    "day,tag,value,unit,status,uncertainty,revision\n2024-03-15,FT-101,200.5,t,Good,1%,1\n2024-03-15,FT-102,3,,,,\n"
)
ANALYSES = "time,tag,C1,C3\n2024-03-15 06:00,GC-101,90,10\n2024-03-15 18:00,GC-101,80,20\n"
PIECES = [b",", b";", b"\n", b'"', b".", b"-", b"0", b"9", b"e99", b"%", b"<", b" ", b":", b"\xff", b"\0", b"/", b"(x)"]


def _workbook():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2024, 1, 1)})
        sheet = book.add_worksheet()
        for number, line in enumerate(READINGS.splitlines()):
            sheet.write_row(number, 0, line.split(","))
    return buffer.getvalue()


@st.composite
def damaged(draw, *samples):
    content = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        piece = draw(st.sampled_from(PIECES) | st.binary(max_size=3))
        content = content[:at] + piece + content[at + draw(st.integers(0, 4)) :]
    return content


def assert_tidy(measurements):
    readings, analyses = measurements.readings, measurements.analyses
    assert not readings.duplicated(["day", "tag"]).any()
    assert not analyses.duplicated(["day", "tag", "component"]).any()
    assert (np.isfinite(readings["value"]) == (readings["problem"] == "")).all()


@settings(seeded, max_examples=120)
@given(
    st.binary(max_size=100)
    | damaged(READINGS.encode(), READINGS.encode("utf-16"), timed([5, 6, 7], hours=12).encode())
    | damaged(_workbook(), pd.read_csv(io.StringIO(READINGS)).to_parquet()),
    st.sampled_from([{}, {"reads": "rate", "unit": "t/d"}, {"reads": "counter"}]),
)
def test_any_bytes_as_readings_give_a_result_or_a_message(tmp_path, content, meter):
    try:
        assert_tidy(read(tmp_path, content, meter=meter))
    except SourceError as error:
        message = str(error)
    else:
        return
    assert "readings.csv" in message


@settings(seeded, max_examples=40)
@given(damaged(ANALYSES.encode(), b"day,tag,component,value\n2024-03-15,GC-101,C1,90\n2024-03-15,GC-101,C3,10\n"))
def test_any_bytes_as_analyses_give_a_result_or_a_message(tmp_path, content):
    with suppress(SourceError):
        assert_tidy(read(tmp_path, "day,FT-101\n2024-03-15,5\n", content, meter={"unit": "Sm3"}))


def troubled_history(seed):
    """Three weeks over a change of the clocks: a counter, a rate and totals, with faults in each."""
    rng = random.Random(seed)
    readings, analyses, counter = [], [], 9000.0
    for hour in range(21 * 24):
        stamp = datetime(2024, 10, 14) + timedelta(hours=hour)
        counter = rng.uniform(0, 5) if rng.random() < 0.01 else (counter + rng.uniform(5, 15)) % 10000
        for tag, value in (("FT-101", counter), ("FT-102", rng.uniform(5, 15)), ("FT-301", rng.choice([20, 21]))):
            for _ in range(rng.choices([0, 1, 2], [1, 200, 1])[0]):
                readings.append((stamp, f"{stamp}Z,{tag},{rng.choices([value, 0, 'Bad'], [150, 2, 1])[0]}"))
        if rng.random() < 0.05:
            analyses.append((stamp, f"{stamp}Z,GC-101,{rng.choice([90, 90, 89.5, 80])},10"))
    return readings, analyses


def assert_same_day(one, other, day):
    for name in ("readings", "analyses"):
        left, right = (
            getattr(m, name).loc[lambda rows: rows["day"] == day].reset_index(drop=True) for m in (one, other)
        )
        pd.testing.assert_frame_equal(left, right, check_exact=True)
    assert one.findings.get(day) == other.findings.get(day)


@pytest.mark.parametrize("seed", range(2))
def test_a_day_depends_on_neither_the_range_nor_later_data_nor_the_order_of_rows(tmp_path, seed):
    def asset_with(readings, analyses):
        return write(
            tmp_path,
            "\n".join(["time,tag,value", *(line for _, line in readings)]),
            "\n".join(["time,tag,C1,C3", *(line for _, line in analyses)]),
            meters={"FT-101": {"reads": "counter", "unit": "kSm3"}, "FT-102": {"reads": "rate", "unit": "t/h"}},
            analysers={"GC-101": {"max_age": "2d"}},
            day={"starts": "06:00", "timezone": "Europe/London"},
            quality={"window": "3d"},
        )

    history = troubled_history(seed)
    whole = read_measurements(asset_with(*history), None, None)
    assert 0 < whole.readings["value"].count() < len(whole.readings)
    rng = random.Random(seed)
    for day in (date(2024, 10, 26) + timedelta(days=n) for n in range(8)):
        end = datetime(day.year, day.month, day.day, 6) + timedelta(days=1)
        known = [[row for row in rng.sample(rows, len(rows)) if row[0] <= end] for rows in history]
        assert_same_day(read_measurements(asset_with(*known), day, day), whole, day)


def test_a_file_beyond_the_limits_is_refused_unread(tmp_path):
    with (tmp_path / "readings.csv").open("wb") as file:
        file.truncate(2**30 + 1)  # sparse
    with pytest.raises(SourceError, match="larger than 1024 MB"):
        read(tmp_path)
    with pytest.raises(SourceError, match="has over 10,000,000 rows"):
        read(tmp_path, "day,tag,value" + "\n" * 10_100_000)
