"""What `allocation check` prints about an asset."""

from collections import Counter
from collections.abc import Sequence, Sized
from datetime import date
from typing import TypeVar

import numpy as np

from allocation.asset import Asset
from allocation.asset.dead_ends import dead_ends, notes
from allocation.asset.timeline import Timeline
from allocation.cli.printing.output import say, show_table
from allocation.detection import detectability
from allocation.engine.faults.suspects import case_of
from allocation.engine.problem.inventory_streams import with_stock_streams
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.engine.stages import whole_history
from allocation.errors import SourceError
from allocation.reconciliation.observability import KINDS, classify
from allocation.reconciliation.solver import NoSolution, solve
from allocation.sources import read_measurements
from allocation.studies import survey
from allocation.support.wording import count, listed

_MOST_ROWS = 60
_MOST_REHEARSED = 20_000  # outages times variables: a few seconds
_T = TypeVar("_T")


def show_survey(asset: Asset, first: date | None, last: date | None, show_all: bool) -> None:
    parts: dict[str, Sized] = {"node": asset.nodes, "stream": asset.streams}
    parts |= {"meter": asset.meters, "analyser": asset.analysers}
    say(f"{asset.path} has no mistakes: {listed([count(len(part), noun) for noun, part in parts.items() if part])}.")
    for note in notes(asset):
        say(f"Note: {note}")
    if asset.phases or asset.period != "day":  # the survey is of daily meters that check each other
        say("Add --data to check its readings" + " and well tests" * bool(asset.sources.well_tests) + " too.")
        return
    measurements, no_data = None, "The sources have no readings."
    try:
        measurements = read_measurements(asset, first, last)
    except SourceError as error:
        no_data = str(error)
    days = sorted(set(measurements.readings["day"])) if measurements else []
    timeline = Timeline(asset)
    then, days = list(timeline.spans(days or [last or date.today()]))[-1] if timeline.changes else (asset, days)
    if timeline.changes:
        say(f"What follows is about the streams and meters in force on {days[-1]}.")
    if not any(stream.meter for stream in then.streams.values()):
        return
    try:
        generic = survey.generic_day(Layout(with_stock_streams(then)))
        _show_kinds(generic, show_all)
        typical = measurements and survey.typical_day(whole_history(then, measurements), days)
        _suggest_junctions(typical or generic, show_all)
        if not typical:
            say(f"\nDetectability and backup need some days of data. {no_data}")
            return
        _show_detectability(typical, show_all)
        _show_backup(typical, show_all)
    except NoSolution as error:
        say(f"\nThe survey stops here, because {error}.")


def _few(rows: Sequence[_T], show_all: bool, most: int = _MOST_ROWS) -> Sequence[_T]:
    if show_all or len(rows) <= most:
        return rows
    say(f"The first {most} of {len(rows):,}; --all shows the rest.")
    return rows[:most]


def _suggest_junctions(day: Observation, show_all: bool) -> None:
    if nodes := survey.wanted_junctions(day):
        names = listed(nodes, most=len(nodes) if show_all else 16)
        say(
            f"\nDays will be held, because nothing says how the components divide at {names}. If nothing is separated "
            "there, write `junction: true` on each, or `node_defaults: {junction: true}` for all nodes."
        )


def _show_kinds(day: Observation, show_all: bool) -> None:
    layout = day.layout
    kinds = classify(solve(day.problem))[: len(layout.streams)]
    for i in np.flatnonzero((layout.closed | np.isin(layout.streams, dead_ends(layout.asset))) & ~layout.metered):
        kinds[i] = "calculable"
    say("\nFlows, with every meter and analyser working")
    rows = [(name, tag or "", kind) for name, tag, kind in zip(layout.streams, layout.tags, kinds, strict=True)]
    if len(rows) > _MOST_ROWS:
        rows.sort(key=lambda row: -list(KINDS).index(row[2]))
    show_table(["Stream", "Meter", "Flow"], _few(rows, show_all))
    say()
    for kind, number in Counter(kinds).most_common():
        say(f"{number:,} {kind}: {KINDS[kind]}.")
    if flashes := list(layout.asset.flashes):
        say(f"That is by the balances alone. The flash at {listed(flashes)} supplies what they leave open there.")


def _show_detectability(typical: Observation, show_all: bool) -> None:
    layout = typical.layout
    evidence = case_of(typical, solve(typical.problem)).evidence()
    suspects, sizes = evidence.suspects, detectability.smallest_detectable(evidence, layout.asset.gross_errors.alpha)
    rows = []
    for name, variable, size in zip(suspects.names, suspects.variable, sizes, strict=True):
        if 0 <= variable < len(layout.streams):
            flow = typical.flows[variable]
            shown = (layout.amount(size), f"{size / abs(flow):.1%}") if np.isfinite(size) else ("none", "")
            rows.append((name, layout.amount(flow), *shown))
    if rows:
        say(f"\nThe smallest bias that one day would show, {detectability.POWER:.0%} of the time")
        headings = ["Meter", "Typical flow", "Bias", "Of the flow"]
        show_table(headings, _few(rows, show_all), right=headings[1:])

    def names(group: np.ndarray) -> str:
        labels = [f"a leak at {suspects.names[i]}" if suspects.leak[i] else suspects.names[i] for i in group]
        return listed(labels, most=len(labels) if show_all else 16)

    alike, loops = detectability.indistinguishable(evidence), detectability.interchangeable_pairs(evidence)
    if alike:
        say("\nFaults that one day cannot tell apart")
    elif not np.isfinite(sizes).any():
        say("\nNo fault can be detected, since no balance checks a measurement.")
    else:
        say(f"\nEvery fault {'' if np.isfinite(sizes).all() else 'that can be detected '}leaves a trace of its own.")
    for group in _few(alike, show_all, 20):
        say(f"- {names(group)}")
    if loops := [loop for loop in loops if (suspects.variable[loop] < len(layout.streams)).all()]:
        say("\nGroups in which two faults look like any other two")
    for loop in _few(loops, show_all, 20):
        say(f"- {names(loop)}")


def _show_backup(typical: Observation, show_all: bool) -> None:
    layout, rows = typical.layout, []
    limit = layout.asset.backup.max_uncertainty
    say("\nIf meters fail: the uncertainty of the least certain field's share, without the help of recent days")
    for streams in _few(survey.outages(layout), show_all, max(_MOST_REHEARSED // layout.network.size, 1)):
        outage = survey.rehearse(typical, streams)
        points = "undetermined" if outage.points is None else f"{outage.points:.2f} points"
        rows.append(
            (" and ".join(outage.tags), points, "held" if outage.points is None or outage.points > limit else "backup")
        )
    show_table(["Failed", "Uncertainty", "Day"], rows, right=["Uncertainty"])
