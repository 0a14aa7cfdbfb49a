"""What a run was made from and who made it, which nobody could recover later.

The asset file and each day's data are stored as documents, once each, under the SHA-256 of their text, which is their
key. A revision has a fingerprint of the keys that it rests on. Comparing keys and fingerprints then tells, without
allocating anything, whether a day is out of date and why.
"""

import hashlib
import json
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.edits import SETTINGS, Edit
from allocation.asset.loading import parse_asset
from allocation.asset.timeline import Timeline, later
from allocation.errors import AssetError, WarehouseError
from allocation.measurements import Correction, Measurements
from allocation.warehouse import source_days, tables
from allocation.warehouse.bulk import insert_new
from allocation.warehouse.encoding import encode_by_day, observed
from allocation.warehouse.history import DAYS_AT_ONCE, Revision

_PASSWORD = re.compile(
    r"""(://[^\s:/]*:) \S* (?=@)                  # in a URL, after the user's name
    | (\b(?:password|passwd|pwd)(?:=|%3D))        # or as an option of a URL or of an ODBC string,
      (?: \{[^}\n]*\} | [^\s&;]+? (?=["',}]*(?:[\s&;]|$)) )  # without the YAML that closes around it
    """,
    re.IGNORECASE | re.VERBOSE,
)

FIRST_RELEASE = "0.1.0"
DATA, SUITE = "the data changed", "a quality suite changed"


class Origin(NamedTuple):
    ran_by: str  # a person's or an account's name
    ran_from: str  # the command line and its host, or Airflow's DAG and run
    reason: str = ""


@dataclass(frozen=True)
class Provenance:
    extracted: Measurements
    checked: Measurements
    origin: Origin
    corrections: tuple[Correction, ...] = ()
    read: tuple[date, ...] = ()  # the days for which `extracted` is the sources' latest word, be it that they have none


class Fingerprints:
    """A day's fingerprint is the SHA-256 of its own data's key, and of those of the days that it looks back on."""

    def __init__(self, keys: Mapping[date, str | None]) -> None:
        with_data = sorted((day, key) for day, key in keys.items() if key)
        self._days, self._keys = [day for day, _ in with_data], [key for _, key in with_data]

    def of(self, timeline: Timeline, day: date) -> str:
        start = bisect_left(self._days, later(day, -timeline.history_days(day)))
        return _sha256(" ".join(self._keys[start : bisect_right(self._days, day)]))


class Inputs:
    """What the sources gave, as a document for each day."""

    def __init__(self, asset: Asset, extracted: Measurements) -> None:
        self.texts = dict(encode_by_day(extracted))
        self.keys = {day: _sha256(text) for day, text in self.texts.items()}
        self._timeline, self._fingerprints = Timeline(asset), Fingerprints(self.keys)

    def fingerprint(self, day: date) -> str:
        return self._fingerprints.of(self._timeline, day)


def window(timeline: Timeline, day: date, keys: Mapping[date, str | None]) -> dict[date, str | None]:
    """The keys of `day` and of the days that it looks back on. None is a day without data."""
    days = map(date.fromordinal, range(later(day, -timeline.history_days(day)).toordinal(), day.toordinal() + 1))
    return {earlier: keys.get(earlier) for earlier in days}


class AssetFiles:
    """The asset as each stored run had it. `current` gives its file's name to any message."""

    def __init__(self, connection: sa.Connection, current: Path = Path("asset.yml")) -> None:
        self._connection, self._current = connection, current
        self._records: dict[int, Any] = {}
        self._timelines: dict[tuple[str, str | None], Timeline] = {}

    def know(self, asset: Asset) -> None:
        """Let an asset that is loaded already stand for the stored files with its text: a large one takes seconds."""
        keys = {name: _sha256(text) for name, text in _files_of(asset).items()}
        self._timelines[keys["asset_file"], keys.get("suites")] = Timeline(asset)

    def fetch(self, run_ids: Iterable[int]) -> None:
        """Read many runs' records at once, since a DAG makes a run for every day."""
        wanted = sorted(set(run_ids) - self._records.keys())
        for start in range(0, len(wanted), DAYS_AT_ONCE):
            query = tables.runs.select().where(tables.runs.c.id.in_(wanted[start : start + DAYS_AT_ONCE]))
            self._records |= {run.id: run for run in self._connection.execute(query)}

    def record(self, run_id: int) -> Any:
        if run_id not in self._records:
            self._records[run_id] = run_record(self._connection, run_id)
        return self._records[run_id]

    def of_run(self, run_id: int) -> Timeline:
        run = self.record(run_id)
        if (files := (run.asset_file, run.suites)) not in self._timelines:
            text, *suite_texts = documents(self._connection, files)
            named = self._current.with_name(f"{self._current.name} as stored under {run.asset_file[:12]}")
            self._timelines[files] = Timeline(
                parse_asset(text, named, json.loads(suite_texts[0]) if suite_texts else {})
            )
        return self._timelines[files]


class Edits:
    """What has been edited in an asset's files since each day's last run, as far as it bears on that day."""

    def __init__(self, files: AssetFiles, asset: Asset) -> None:
        self._files, self._timeline = files, Timeline(asset)
        self._keys = {name: _sha256(text) for name, text in _files_of(asset).items()}
        self._edits: dict[str, Edit | None] = {}

    def since(self, latest: Revision) -> list[str]:
        run = self._files.record(latest.last_run_id)
        suites = [SUITE] * (run.suites != self._keys.get("suites"))
        if run.asset_file == self._keys["asset_file"]:
            return suites
        if run.asset_file not in self._edits:
            try:
                self._edits[run.asset_file] = Edit(self._files.of_run(run.id), self._timeline)
            except AssetError:  # a later release wrote it
                self._edits[run.asset_file] = None
        edit = self._edits[run.asset_file]
        return (edit.on(latest.day) if edit else [SETTINGS]) + suites


def _files_of(asset: Asset) -> dict[str, str]:
    files = {"asset_file": _without_passwords(asset.text)}
    return files | ({"suites": json.dumps(asset.suite_texts)} if asset.suite_texts else {})


def _without_passwords(text: str) -> str:
    folded = text.casefold()
    if not any(sign in folded for sign in ("://", "passw", "pwd")):  # the pattern is slow on a large file
        return text
    return _PASSWORD.sub(lambda match: f"{match[1] or match[2]}***", text)


class Run:
    """A run that is being stored. It is recorded when its `id` is first needed, so one that changes nothing is not."""

    def __init__(self, connection: sa.Connection, asset: Asset, provenance: Provenance) -> None:
        self._connection, self._asset, self._provenance = connection, asset, provenance
        self._inputs = Inputs(asset, provenance.extracted)
        self._files, self.timeline = _files_of(asset), Timeline(asset)
        self.earlier = AssetFiles(connection, asset.path)
        self._edits = Edits(self.earlier, asset)
        self.made_with = {
            "suites": None,
            **{name: _sha256(text) for name, text in self._files.items()},
            "version": metadata.version("airflow-allocation"),
            "corrections": json.dumps([correction.number for correction in provenance.corrections]),
        }

    def fingerprint(self, day: date) -> str:
        return self._inputs.fingerprint(day)

    def before(self, latest: Revision) -> Any:
        """The record of the last run that gave a revision's result."""
        return self.earlier.record(latest.last_run_id)

    def new_data(self, latest: Revision) -> list[str]:
        """How the readings and analyses that a day rests on have changed since its `latest` revision."""
        earliest = later(latest.day, -self.timeline.history_days(latest.day))
        causes = [
            f"correction {correction.number} was approved"
            for correction in self._provenance.corrections
            if correction.first_day <= latest.day and earliest <= correction.last_day
            if correction.number not in json.loads(self.before(latest).corrections)
        ]
        return causes + [DATA] * (self.fingerprint(latest.day) != latest.last_inputs)

    def changes(self, latest: Revision) -> list[str]:
        """All that bears on a day and has changed since its last run."""
        return self.new_data(latest) + self._edits.since(latest)

    def cause(self, latest: Revision | None) -> str:
        """Why a day's result may differ from its `latest` revision."""
        if latest is None:
            return "first run"
        causes = self.changes(latest)
        if DATA in causes and not self._own_data_changed(latest):
            causes[causes.index(DATA)] = "earlier days' data changed"
        causes += ["the release changed"] * (self.before(latest).version != self.made_with["version"])
        return "; ".join(causes) or "the same data and settings gave another result"

    def _own_data_changed(self, latest: Revision) -> bool:
        inputs = tables.inputs.c
        query = sa.select(inputs.extracted).where(inputs.run_id == latest.last_run_id, inputs.day == latest.day)
        key, text = self._connection.scalar(query), self._inputs.texts.get(latest.day)
        if key is None or text is None:
            return key is not None or text is not None
        return key != self._inputs.keys[latest.day] and observed(*documents(self._connection, [key])) != observed(text)

    @cached_property
    def id(self) -> int:
        checked = dict(encode_by_day(self._provenance.checked))
        read, screened = self._inputs.keys, {day: _sha256(text) for day, text in checked.items()}
        texts = {_sha256(text): text for text in self._files.values()}
        texts |= {read[day]: text for day, text in self._inputs.texts.items()}
        _store_documents(self._connection, texts | {screened[day]: text for day, text in checked.items()})
        run = tables.runs.insert().values(
            ran_at=datetime.now(UTC),  # SQLite drops the offset, so it must be zero
            **self.made_with,
            **self._provenance.origin._asdict(),
        )
        run_id: int = self._connection.execute(run).inserted_primary_key[0]  # type: ignore[index]
        inputs = [
            {"run_id": run_id, "day": day, "extracted": read.get(day), "checked": screened.get(day)}
            for day in sorted({*read, *screened})
        ]
        if inputs:
            self._connection.execute(tables.inputs.insert(), inputs)
        if self._provenance.read:
            source_days.keep(
                self._connection, self._asset, run_id, {day: read.get(day) for day in self._provenance.read}
            )
        return run_id


def run_record(connection: sa.Connection, run_id: int) -> Any:
    """A row of `tables.runs`."""
    return connection.execute(tables.runs.select().where(tables.runs.c.id == run_id)).one()


def input_keys(connection: sa.Connection, run_id: int, step: str = "extracted") -> dict[date, str | None]:
    """The documents of the days that a run read, as they were "extracted" or once "checked"."""
    query = sa.select(tables.inputs.c.day, tables.inputs.c[step]).where(tables.inputs.c.run_id == run_id)
    return {row.day: row[1] for row in connection.execute(query)}


def documents(connection: sa.Connection, keys: Iterable[str | None]) -> list[str]:
    """In the order of `keys`, without those that are None."""
    wanted = [key for key in keys if key]
    texts: dict[str, str] = {}
    for start in range(0, len(wanted), DAYS_AT_ONCE):
        query = tables.documents.select().where(tables.documents.c.sha256.in_(wanted[start : start + DAYS_AT_ONCE]))
        texts |= {row.sha256: row.content for row in connection.execute(query)}
    if altered := [key for key in wanted if _sha256(texts[key]) != key]:
        raise WarehouseError(f"The stored document {altered[0]} has been altered: its text no longer has that SHA-256.")
    return [texts[key] for key in wanted]


def _store_documents(connection: sa.Connection, texts: Mapping[str, str]) -> None:
    # In order, so that two assets that share documents cannot deadlock.
    keys, own = sorted(texts), tables.documents.c
    for start in range(0, len(keys), DAYS_AT_ONCE):
        some = keys[start : start + DAYS_AT_ONCE]
        # A daily run has a year of days that are there already, and need not be sent.
        stored = set(connection.scalars(sa.select(own.sha256).where(own.sha256.in_(some))))
        if rows := [{"sha256": key, "content": texts[key]} for key in some if key not in stored]:
            insert_new(connection, tables.documents, rows)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
