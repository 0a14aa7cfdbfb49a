import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from importlib import metadata

import numpy as np
import pandas as pd
import pytest

from allocation.measurements import Measurements
from allocation.results import DayResult
from allocation.warehouse import tables
from allocation.warehouse.encoding import decode, decode_days, encode, encode_by_day
from tests.warehouse.samples import DAY, HOLD, engine, everything, measurements, query, result, store

EVE = DAY - timedelta(days=1)


def test_a_revision_keeps_who_made_it_when_and_from_what(warehouse_url):
    started = datetime.now(UTC)
    extracted = measurements({EVE: 0.1 + 0.2, DAY: -5.0})
    checked = replace(measurements({EVE: 0.1 + 0.2, DAY: math.nan}), findings={DAY: (HOLD,)})
    store(warehouse_url, result(), text="name: Øst\n", extracted=extracted, checked=checked)

    with engine(warehouse_url).connect() as connection:
        run = connection.execute(tables.runs.select().join(tables.revisions)).one()
        documents = dict(connection.execute(tables.documents.select()).all())
        inputs = {row.day: row for row in connection.execute(tables.inputs.select())}
    assert (run.version, run.ran_by, run.ran_from) == (metadata.version("airflow-allocation"), "ada", "a test")
    assert started <= run.ran_at.replace(tzinfo=run.ran_at.tzinfo or UTC) <= datetime.now(UTC)
    assert documents[run.asset_file] == "name: Øst\n"

    def kept(day, step):
        return decode(Measurements, documents[getattr(inputs[day], step)])

    assert kept(EVE, "extracted").readings["value"].tolist() == [0.1 + 0.2]
    assert kept(DAY, "extracted").readings["value"].tolist() == [-5.0]
    assert kept(DAY, "checked").readings["value"].isna().tolist() == [True]
    assert (kept(EVE, "checked").findings, kept(DAY, "checked").findings) == ({}, {DAY: (HOLD,)})


def test_an_asset_file_and_a_day_of_inputs_are_stored_once(warehouse_url):
    store(warehouse_url, result(EVE))
    store(warehouse_url, result(DAY), extracted=measurements({EVE: 61.0, DAY: 61.0}))
    assert query(warehouse_url, "SELECT COUNT(*) FROM ledger_inputs") == [(3,)]
    assert query(warehouse_url, "SELECT COUNT(*) FROM ledger_documents") == [(1 + 2,)]


@pytest.mark.parametrize(
    ("written", "kept"),
    [
        ("url: postgresql://ada:hun@ter2@db/x", "url: postgresql://ada:***@db/x"),
        (
            "url: postgresql://db/x?password=hunter2&sslmode=require",
            "url: postgresql://db/x?password=***&sslmode=require",
        ),
        ('{url: "postgresql://db/x?password=hun,ter2"}', '{url: "postgresql://db/x?password=***"}'),
        ("url: mssql://?odbc_connect=UID=ada;PWD={hun ter2};X=1", "url: mssql://?odbc_connect=UID=ada;PWD=***;X=1"),
        ("url: postgresql://ada@db:5432/x  # ada@example.org", "url: postgresql://ada@db:5432/x  # ada@example.org"),
    ],
)
def test_a_password_in_the_asset_file_is_not_kept(tmp_path, written, kept):
    url = f"sqlite:///{tmp_path / 'warehouse.db'}"
    store(url, result(), text=written)
    assert query(url, "SELECT content FROM ledger_documents JOIN ledger_runs ON asset_file = sha256") == [(kept,)]
    assert "ter2" not in repr(everything(url))


def test_a_result_survives_encoding():
    original = result(alpha=np.float64(0.1) + 0.2, dof=np.int64(2), findings=(HOLD, *result().findings))
    assert decode(DayResult, encode(original)) == original


@dataclass(frozen=True)
class Richer(Measurements):
    tags: frozenset[str] = frozenset()


@pytest.mark.parametrize("rows", [0, 2])
def test_measurements_survive_encoding_with_any_further_columns_and_fields(rows):
    plain = measurements({EVE: 1 / 3, DAY: math.inf})
    readings = plain.readings.assign(
        sampled=[EVE, None],
        time=pd.to_datetime(["2025-03-01 06:00:00.5", None], utc=True),
        age=pd.to_timedelta(["36h", None]),
        line=[2, 3],
        estimated=[True, False],
        note=["NaN", None],
    )[:rows]
    original = Richer(readings, plain.analyses, {DAY: (HOLD,)}, frozenset({"FT-101"}))
    copy = decode(Richer, encode(original))
    pd.testing.assert_frame_equal(copy.readings, original.readings, check_exact=True)
    pd.testing.assert_frame_equal(copy.analyses, original.analyses, check_exact=True)
    assert (copy.findings, copy.tags) == (original.findings, original.tags)
    by_day = dict(encode_by_day(original))
    assert [decode(Richer, text).tags for text in by_day.values()] == [original.tags] * 2


def test_years_of_days_in_any_order_are_cut_and_joined_again_with_the_columns_of_each():
    days = [DAY + timedelta(days=n) for n in range(450)]  # more than are encoded at once
    whole = measurements({day: float(day.toordinal()) for day in reversed(days)})
    texts = dict(encode_by_day(whole))
    assert list(texts) == days
    joined = decode_days(texts.values())
    pd.testing.assert_frame_equal(joined.readings, whole.readings[::-1].reset_index(drop=True))

    older = measurements({EVE: 1.0})
    ((_, text),) = encode_by_day(replace(older, readings=older.readings[["value", "day", "tag"]]))
    mixed = decode_days([texts[DAY], text]).readings
    assert (mixed["day"].tolist(), mixed["value"].tolist()) == ([DAY, EVE], [DAY.toordinal(), 1])
    assert mixed["problem"].isna().tolist() == [False, True]
