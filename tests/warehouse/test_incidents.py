"""Which findings make one incident, and what the other views of steady errors show."""

from datetime import date, timedelta

import pytest
import sqlalchemy as sa

from allocation.results import FieldAllocation, Finding, MeterOffset, OwnerAllocation
from allocation.warehouse import Warehouse
from allocation.warehouse.incidents import incidents_between
from tests.warehouse.samples import ASSET, DAY, query, result, store

FINDINGS = {
    "b": Finding("bias", "FT-101", "Reads high.", 4.0),
    "d": Finding("drift", "FT-101", "Drifts.", 5.0),
    "a": Finding("ambiguous", "FT-101", "Perhaps reads high.", 3.0),
    "o": Finding("bias", "FT-102", "Reads low.", -1.0),
    "f": Finding("meter_failed", "FT-101", "Has no reading."),
    "m": Finding("misfit", None, "The model does not fit."),
    "1": Finding("quality", "GC-1", "That of 2025-02-28 stands in, 1.5 days old."),
    "2": Finding("quality", "GC-1", "That of 2025-03-01 stands in, -1,002 days old."),
    "r": Finding("quality", "GC-1", "It is rejected."),
}


def days_of(story):
    """A word for each day, of keys of FINDINGS. A day `.` has none, `?` no redundancy, and `_` is not run."""
    return [
        result(
            DAY + timedelta(days=n),
            findings=tuple(FINDINGS[letter] for letter in word.strip(".?")),
            dof=None if word == "?" else 2,
        )
        for n, word in enumerate(story.split())
        if word != "_"
    ]


def incidents(url, asset=ASSET.name):
    rows = query(url, f"SELECT kind, subject, first_day, last_day, days FROM incidents WHERE asset = '{asset}'")
    numbered = [(kind, subject, int(str(a)[-2:]), int(str(b)[-2:]), days) for kind, subject, a, b, days in rows]
    return sorted(numbered, key=lambda row: (row[2], row[0], row[3]))


STORIES = {
    ". a b b d a .": [("drift", "FT-101", 2, 6, 5)],
    "a a": [("ambiguous", "FT-101", 1, 2, 2)],
    "b . . b . . . b": [("bias", "FT-101", 1, 4, 2), ("bias", "FT-101", 8, 8, 1)],
    "b ? ? ? ? ? b": [("bias", "FT-101", 1, 7, 2)],
    "bd bo o": [("bias", "FT-101", 1, 2, 2), ("bias", "FT-102", 2, 3, 2)],
    "f f . f": [("meter_failed", "FT-101", 1, 2, 2), ("meter_failed", "FT-101", 4, 4, 1)],
    "f _ _ _ _ f": [("meter_failed", "FT-101", 1, 6, 2)],
    "b f b": [("bias", "FT-101", 1, 3, 2), ("meter_failed", "FT-101", 2, 2, 1)],
    "m m . m": [("misfit", None, 1, 4, 3)],
    "1 2r 1": [("quality", "GC-1", 1, 3, 3), ("quality", "GC-1", 2, 2, 1)],
    ". .": [],
}


def test_like_findings_in_a_run_are_one_incident_and_assets_do_not_mix(warehouse_url):
    for story in STORIES:
        store(warehouse_url, *days_of(story), asset=ASSET.model_copy(update={"name": story}))
    assert {story: incidents(warehouse_url, story) for story in STORIES} == STORIES
    latest_named = "SELECT size, message FROM incidents WHERE asset = '. a b b d a .'"
    assert query(warehouse_url, latest_named) == [(5.0, "Drifts.")]


def test_incidents_follow_the_latest_revisions(warehouse_url):
    store(warehouse_url, *days_of("f f f f f"))
    store(warehouse_url, *days_of("_ _ ."))
    assert incidents(warehouse_url) == [("meter_failed", "FT-101", 1, 2, 2), ("meter_failed", "FT-101", 4, 5, 2)]


def test_a_range_gives_whole_incidents_with_its_own_days_findings(warehouse_url):
    store(warehouse_url, *days_of("f a a b o"))
    with Warehouse(warehouse_url).snapshot() as connection:
        (found,) = incidents_between(connection, ASSET.name, date(2025, 3, 3), date(2025, 3, 3))
    assert found[:6] == ("bias", "FT-101", date(2025, 3, 2), date(2025, 3, 4), 3, "Reads high.")
    assert found.findings == [(date(2025, 3, 3), "ambiguous", "Perhaps reads high.", False, False)]


def steady(offset=0.25, part=0.3):
    return result(
        offsets=(MeterOffset("FT-101", offset, 0.5), MeterOffset("FT-102", 1e-12 * offset, 0.5)),
        field_allocations=(FieldAllocation("sales", "Alpha", 60.1, 0.5, "reconciled", None, part),),
        owner_allocations=(OwnerAllocation("sales", "Alpha", "Ada", 60.1, 0.5, "reconciled", None, part),),
    )


def test_offsets_and_steady_uncertainties_are_shown_and_only_a_real_change_is_a_revision(warehouse_url):
    store(warehouse_url, steady())
    assert query(warehouse_url, "SELECT subject, percent, uncertainty FROM meter_offsets")[0] == ("FT-101", 0.25, 0.5)
    for view in ("field_allocations", "owner_allocations"):
        assert query(warehouse_url, f"SELECT steady_uncertainty FROM {view}") == [(0.3,)]
    later = [steady(0.25 + 1e-9, 0.3 + 1e-9), steady(0.26), steady(0.26, 0.31)]
    assert [store(warehouse_url, one)[0].changed for one in later] == [False, True, True]
    assert query(warehouse_url, "SELECT percent FROM meter_offsets WHERE subject = 'FT-101'") == [(0.26,)]
    with pytest.raises(sa.exc.DBAPIError, match="append-only"):
        query(warehouse_url, "DELETE FROM ledger_offsets")
