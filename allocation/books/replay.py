"""Stored revisions, computed again from what they keep: no source is read, and no file of the asset's."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.measurements import Correction, Measurements
from allocation.results import DayResult
from allocation.steps import workflow
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.history import Revision
from allocation.warehouse.provenance import AssetFiles, documents, input_keys, window


@dataclass
class Replay:
    """Revisions that rest on the same asset file, corrections and data, and so can be computed together."""

    asset: Asset
    corrections: tuple[int, ...]
    revisions: list[Revision] = field(default_factory=list)
    keys: dict[date, str | None] = field(default_factory=dict)

    def run(
        self, connection: sa.Connection, corrections: Sequence[Correction]
    ) -> tuple[Measurements, Measurements, list[DayResult]]:
        """The data as it was extracted and as it is checked, and the result of each day in order."""
        days = sorted({revision.day for revision in self.revisions})
        extracted = decode_days(documents(connection, (self.keys[day] for day in sorted(self.keys))))
        checked = workflow.check(self.asset, extracted, corrections, days)
        return extracted, checked, workflow.validate(self.asset, workflow.allocate(self.asset, checked, days))


def replays(
    connection: sa.Connection, asset: Asset, runs: Iterable[tuple[Revision, int]], reaching: date = date.max
) -> list[Replay]:
    """`runs` pairs each revision with the run to repeat. One that does not look back as far as `reaching` is left out.

    A DAG makes a run for every day. Joining those that agree saves working through the same history for each.
    """
    files = AssetFiles(connection, asset.path)
    keys = cache(lambda run_id: input_keys(connection, run_id))
    groups: dict[tuple[object, ...], list[Replay]] = defaultdict(list)
    for revision, run_id in runs:
        run, timeline = files.record(run_id), files.of_run(run_id)
        if (revision.day - reaching).days > timeline.history_days(revision.day):
            continue
        needed, alike = (
            window(timeline, revision.day, keys(run_id)),
            groups[run.asset_file, run.suites, run.corrections],
        )
        agreeing = (one for one in reversed(alike) if all(one.keys.get(day, key) == key for day, key in needed.items()))
        if (replay := next(agreeing, None)) is None:
            alike.append(replay := Replay(timeline.asset, tuple(json.loads(run.corrections))))
        replay.revisions.append(revision)
        replay.keys |= needed
    return [replay for alike in groups.values() for replay in alike]
