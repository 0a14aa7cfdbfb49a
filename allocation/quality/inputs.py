"""Screen readings and analyses before they are reconciled.

The suites run on every day that was read, since the engine also looks at the earlier ones. A rejected reading becomes a
failed meter and a rejected analysis is dropped. Only the days that are being run get findings.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.mistakes import nearest
from allocation.asset.tags import auxiliary_tags
from allocation.measurements import Measurements, among, with_history
from allocation.quality.suites import Failure, load_checks
from allocation.quality.tables import analyses_table, readings_table
from allocation.results import Finding

_MOST_UNKNOWN_TAGS = 20  # named on one day


def check_measurements(
    asset: Asset, measurements: Measurements, days: Sequence[date], *, docs: Path | None = None
) -> Measurements:
    """Run the suites on every row, and add their findings for `days`.

    A rejected reading becomes a failed meter, and a rejected analysis is dropped, as is any unknown tag.
    `docs` is a folder to build Data Docs in.
    """
    from allocation.quality.runner import running

    measurements = with_history(asset, measurements)
    is_auxiliary = among(measurements.readings["tag"], auxiliary_tags(asset))
    auxiliary = measurements.readings[is_auxiliary]  # the suites are about flows
    measurements = replace(measurements, readings=measurements.readings[~is_auxiliary])
    readings, analyses = readings_table(asset, measurements.readings), analyses_table(asset, measurements.analyses)
    with running(docs) as runner:
        of_readings = runner.failures("readings", readings, load_checks(asset, "readings"))
        of_analyses = runner.failures("analyses", analyses, load_checks(asset, "analyses"))

    wanted = set(days)
    findings = defaultdict(list, {day: list(found) for day, found in measurements.findings.items()})
    rejected_readings = _rejections(readings, of_readings, asset.meters)
    rejected_analyses = _rejections(analyses, of_analyses, asset.analysers)
    for day, finding in (
        *_unknown_tags(readings, of_readings, asset.meters, wanted),
        *_unknown_tags(analyses, of_analyses, asset.analysers, wanted),
        # The engine reports a rejected reading, as a failed meter.
        *_findings(readings, of_readings, rejected_readings, asset.meters, wanted, "readings"),
        *_findings(analyses, of_analyses, rejected_analyses, asset.analysers, wanted, "analyses"),
    ):
        findings[day].append(finding)

    screened = measurements.readings.reset_index(drop=True).assign(value=readings["value"])
    rows = [row for row in rejected_readings if not np.isnan(readings["value"].iat[row])]
    records = readings.iloc[rows].to_dict("records")
    screened.loc[rows, "problem"] = [
        rejected_readings[row].check.problem(r) for row, r in zip(rows, records, strict=True)
    ]
    screened.loc[rows, ["value", "uncertainty"]] = np.nan
    dropped = pd.MultiIndex.from_frame(analyses.iloc[list(rejected_analyses)][["day", "tag"]])
    kept = measurements.analyses[~pd.MultiIndex.from_frame(measurements.analyses[["day", "tag"]]).isin(dropped)]
    screened = screened[among(screened["tag"], asset.meters)]
    return Measurements(
        (pd.concat([screened, auxiliary]) if len(auxiliary) else screened).reset_index(drop=True),
        kept[among(kept["tag"], asset.analysers)].reset_index(drop=True),
        {day: tuple(found) for day, found in findings.items()},
    )


def _rejections(table: pd.DataFrame, failures: list[Failure], known: Collection[str]) -> dict[int, Failure]:
    """The first failure that rejects each row."""
    tags, rejected = table["tag"].to_numpy(), {}
    for failure in reversed(failures):
        if failure.check.action == "reject" and failure.row is not None and tags[failure.row] in known:
            rejected[failure.row] = failure
    return rejected


def _findings(
    table: pd.DataFrame,
    failures: list[Failure],
    rejected: dict[int, Failure],
    known: Collection[str],
    days: set[date],
    name: str,
) -> Iterator[tuple[date, Finding]]:
    failures = [failure for failure in failures if failure.day in days]
    records = table.iloc[sorted({failure.row for failure in failures if failure.row is not None})].to_dict("index")
    for failure in failures:
        check, day, row = failure
        if row is None:  # there is no one value to reject
            yield (
                day,
                Finding("quality", None, f"The table of {name} {check.problem({})}.", holds=check.action != "warn"),
            )
            continue
        tag = records[row]["tag"]
        rejects = rejected.get(row) is failure
        if tag not in known or (row in rejected and check.action != "hold" and not (rejects and name == "analyses")):
            continue
        subject = tag if name == "readings" else f"The analysis of {tag}" + (" is rejected: it" if rejects else "")
        message = f"{subject} {check.problem(records[row])}. {check.advice}".rstrip()
        yield day, Finding("quality", tag, message, holds=check.action == "hold")


def _unknown_tags(
    table: pd.DataFrame, failures: list[Failure], known: Collection[str], days: set[date]
) -> Iterator[tuple[date, Finding]]:
    tags = table["tag"].to_numpy()
    unknown = defaultdict(list)
    for check, day, row in failures:
        if check.built_in and check.name == "unknown_tag" and day in days:
            unknown[day].append((tags[row], check))
    if not unknown:
        return
    rows_of = table.groupby("day").indices
    suggest = cache(nearest)
    everything = frozenset(known)
    for day, strangers in unknown.items():
        # A misspelt tag is likeliest to be one that the day lacks.
        absent = everything.difference(tags[rows_of[day]])
        likely = {tag: suggest(tag, absent) for tag, _ in strangers[:1000]} if absent else {}
        strangers.sort(key=lambda stranger: (not likely.get(stranger[0]), stranger[0]))
        check = strangers[0][1]
        for tag, _ in strangers[:_MOST_UNKNOWN_TAGS]:
            match = likely.get(tag) or suggest(tag, everything)
            question = f" Did you mean {match}?" if match else ""
            message = f"The tag '{tag}' {check.problem({})}.{question} {check.advice}"
            yield day, Finding("quality", tag or None, message, holds=check.action == "hold")
        if (more := len(strangers) - _MOST_UNKNOWN_TAGS) > 0:
            yield (
                day,
                Finding("quality", None, f"{more} more tags are not in the asset file. List them under `ignore`."),
            )
