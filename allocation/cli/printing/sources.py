"""How the sources were read, and what was found in them, for `allocation check --data`."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import pandas as pd

from allocation.asset import Asset
from allocation.asset.mistakes import figure
from allocation.cli.printing.output import say, show_table
from allocation.measurements import Measurements, among
from allocation.results import Finding
from allocation.sources.tables.accounts import Account
from allocation.support.wording import count, listed, span, stretches

_MOST_ROWS = 40
_MOST_SINGLY = 3  # like findings that each get a line
_FIGURE = re.compile(r"(?<![\w-])-?\d[\d.,:]*(e[-+]?\d+)?")


def show_accounts(accounts: Sequence[Account], show_all: bool) -> None:
    """The files of one source that have the same columns are shown as one."""
    alike = defaultdict(list)
    for account in accounts:
        alike[account.source, account.columns].append(account)
    for (source, columns), some in alike.items():
        first, last = min(one.first for one in some), max(one.last for one in some)
        files = f" in {count(len(some), 'file')}" if len(some) > 1 else ""
        days = span(date.fromordinal(first), date.fromordinal(last))
        say(f"{source[0].upper()}{source[1:]}: {count(sum(one.rows for one in some), 'row')}{files}, for {days}.")
        _show(["Column", "Taken for"], list(columns), show_all)
        tags_in = defaultdict(list)
        for tag, unit in sorted({pair for one in some for pair in one.units}):
            tags_in[unit].append(tag)
        for unit, tags in tags_in.items():
            say(f"In {unit}: {listed(tags, most=len(tags) if show_all else 8)}.")
        say()


def show_totals(asset: Asset, extracted: Measurements, days: Sequence[date], show_all: bool) -> None:
    """Of the latest of the days that have the most readings, to compare with the source's own report."""
    readings = _own(asset, extracted, days)
    if (counts := readings["value"].notna().groupby(readings["day"]).sum()).empty:
        return
    day = counts[counts == counts.max()].index.max()
    totals = dict(readings.loc[readings["day"] == day, ["tag", "value"]].dropna().itertuples(index=False))
    say(f"The totals of {day}" + ("" if asset.phases else f", in {asset.unit}"))
    rows = [(tag, figure(totals[tag]) if tag in totals else "none") for tag in asset.meters]
    _show(["Meter", "Total"], rows, show_all, right=["Total"])
    say()


def _show(headings: list[str], rows: list[tuple[str, str]], show_all: bool, right: Sequence[str] = ()) -> None:
    show_table(headings, rows if show_all else rows[:_MOST_ROWS], right=right)
    if len(rows) > _MOST_ROWS and not show_all:
        say(f"The first {_MOST_ROWS} of {len(rows):,}; --all shows the rest.")


def _own(asset: Asset, extracted: Measurements, days: Sequence[date]) -> pd.DataFrame:
    readings = extracted.readings
    return readings[among(readings["tag"], asset.meters) & readings["day"].isin(days)]


def show_findings(by_day: Mapping[date, Sequence[Finding]], show_all: bool) -> None:
    """Findings that differ only in their figures share a line, if there are many."""
    alike = defaultdict(list)
    for order, (day, finding) in enumerate((day, one) for day, some in by_day.items() for one in some):
        level = "holds" if finding.holds else "failed" if finding.kind == "meter_failed" else "warning"
        alike[level, finding.subject, _FIGURE.sub("", finding.message)].append((order, day, finding.message))
    lines = []
    for (level, _, _), some in alike.items():
        if show_all or len(some) <= _MOST_SINGLY:
            lines += [(order, level, f"{day}  {level:7}  {message}") for order, day, message in some]
        else:
            (order, day, message), later = some[0], {one for _, one, _ in some} - {some[0][1]}
            when = listed([span(*stretch) for stretch in stretches(later)], most=4) if later else ""
            more = (
                f"Likewise on {count(len(later), 'more day')}: {when}" if later else f"{len(some) - 1} more are alike"
            )
            lines.append((order, level, f"{day}  {level:7}  {message} {more}."))
    # If there are still too many, the gravest are shown.
    shown = lines if show_all else sorted(lines, key=lambda one: ("hfw".index(one[1][0]), one[0]))[: 5 * _MOST_ROWS]
    for _, _, line in sorted(shown):
        say(line)
    if len(shown) < len(lines):
        say(f"There are {count(len(lines) - len(shown), 'more line')}; --all shows every finding.")


def suggestions(asset: Asset, extracted: Measurements, days: Sequence[date]) -> Iterator[str]:
    """Keys that would say what a meter's readings seem to mean."""
    readings = _own(asset, extracted, days)
    values = readings.dropna(subset="value").groupby("tag")
    firsts, lasts = values["day"].min(), values["day"].max()
    lowest, highest = values["value"].min(), values["value"].max()
    start, end = min(firsts, default=date.min), max(lasts, default=date.max)
    for name, stream in asset.streams.items():
        if (tag := stream.meter) not in firsts.index or asset.meters[str(tag)].replaced:
            continue
        if not stream.starts and bisect_left(days, firsts[tag]) - bisect_left(days, start) > 1:
            yield f"{tag} has no value before {firsts[tag]}. If {name} began then, give it `starts: {firsts[tag]}`."
        if not stream.ends and bisect_left(days, end) - bisect_left(days, lasts[tag]) > 7:
            yield f"{tag} has no value after {lasts[tag]}. If {name} ended then, give it `ends: {lasts[tag]}`."
        if lowest[tag] < 0 >= highest[tag] and not stream.reversible:
            yield f"{tag} is never positive. If that is how {name} is written, give the meter `sign: reversed`."
