"""One field's figure in plain words, from the result back to the readings."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

from allocation.asset import Asset
from allocation.asset.edits import shares_on
from allocation.asset.mistakes import figure, quoted, suggestion
from allocation.asset.phases import by_phase
from allocation.books.audit import Record
from allocation.cli.printing.output import say, show_table
from allocation.cli.printing.wells import show_wells
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.support.wording import listed, utc_minute
from allocation.warehouse.content import Content
from allocation.warehouse.history import Revision, published_of

_MOST_ROWS = 60
_METHODS = {
    "reconciled": "the feeds count at their reconciled flows",
    "pro_rata": "the imbalance is shared among the feeds in proportion to their readings",
    "by_difference": "one stream is taken as the difference of the others at its node",
    "uncertainty_based": "the imbalance is shared among the feeds by the variances of their readings",
    "stand_alone": "each component is shared by what the fields would yield if each were separated alone",
    "charged": "the product is charged to the fields by its rule, and their other products make up for it",
    "last_good": "a failed meter's last good reading stands in for it",
    **dict.fromkeys(("optimised", "weighted", "component"), "a split of the compositions stands in for a failed meter"),
}


def show_explanation(record: Record, history: list[Revision], field: str) -> None:
    asset = record.asset
    allocations = record.content.records("field_allocations")
    sources = {
        name: stream.field or name for name, stream in asset.streams.items() if stream.target and not stream.source
    }
    known = sorted({*sources.values(), *(row["field"] for row in allocations)})
    if field not in known:
        advice = suggestion(field, known, "name the `field` of a feed")
        raise AllocationError(f"{asset.name} has no field {quoted(field)} on {record.revision.day}: {advice}")

    _show_standing(record, history, field)
    own = [row for row in allocations if row["field"] == field]
    if own:
        _show_figures(record, field, own)
        _show_components(record, field)
    first = True
    for phase, part in by_phase(asset).items() if asset.phases else [("", asset)]:
        feeds = [
            name for name, one in part.streams.items() if not one.source and one.target and (one.field or name) == field
        ]
        if feeds or not phase:
            show_wells(record, field, phase)
            _show_flows(replace(record, asset=part), field, feeds, f"{phase} flows".strip(), with_legend=first)
            first = False
    _show_analyses(record, {name for name, owner in sources.items() if owner == field})
    if findings := record.content.records("findings"):
        say("\nWhat was found")
        for finding in findings:
            say(f"  {finding['kind']}{', holds the day' * finding['holds']}: {finding['message']}")


def amount(asset: Asset, value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:,.{asset.allocation.decimals}f}"


def readings(measurements: Measurements) -> dict[str, Any]:
    return {row.tag: row for row in measurements.readings.itertuples()}


def _show_standing(record: Record, history: list[Revision], field: str) -> None:
    revision, run = record.revision, record.run
    standing = f"revision {revision.revision} of {len(history)}, {revision.status}"
    say(f"{field} in {record.asset.name} on {revision.day}: {standing}")
    say(f"Run by {run.ran_by} from {run.ran_from}, at {utc_minute(run.ran_at)} UTC, with release {run.version}.")
    say(f"Why: {revision.cause}." + (f" The reason given: {run.reason}" if run.reason else ""))
    if release := record.release:
        when = utc_minute(release.approved_at)
        say(f"Held, then approved by {release.approved_by} at {when} UTC: {release.reason}")
    shown = [one.revision for one in published_of(history)]
    if revision.booked_in and revision.status != "held":
        say(f"The month was closed by then, so the difference is an adjustment in {revision.booked_in:%Y-%m}.")
    if shown[-1:] != [revision.revision]:
        say(
            f"The day's published figures are those of revision {shown[-1]}."
            if shown
            else "The day has no published figures."
        )


def _show_figures(record: Record, field: str, own: list[dict[str, Any]]) -> None:
    asset, content, units = record.asset, record.content, record.content.units()
    meters = {name: one.meter for part in by_phase(asset).values() or [asset] for name, one in part.streams.items()}
    totals = {row["product"]: row["quantity"] for row in content.records("totals")}
    measured = {row["stream"]: row["measured"] for row in content.records("flows")}
    shares = shares_on(asset, field, record.revision.day)
    parts = defaultdict(list)
    for part in content.records("owner_allocations"):
        if part["field"] == field:
            parts[part["product"]].append((part["owner"], part["quantity"]))
    say(f"\nWhat {field} gets")
    for row in own:
        product, total, unit = row["product"], totals[row["product"]], units[row["product"]]
        spread = "" if row["uncertainty"] is None else f" ± {amount(asset, row['uncertainty'])}"
        energy = (
            ""
            if row["energy"] is None
            else f", which is {amount(asset, row['energy'])} {content.stated('energy_unit')}"
        )
        say(f"  {product}: {amount(asset, row['quantity'])}{spread} {unit}{energy}.")
        if total:
            reading = measured.get(product)
            at_meter = reading is not None and abs(abs(reading) - total) <= 0.51 * 10.0**-asset.allocation.decimals
            basis = f"the reading of {meters[product] or 'its oil meter'}" if at_meter else "its flow by the balances"
            if any(stream.imported for stream in asset.streams.values()) and not at_meter:
                basis = "its flow less any that was imported"
            say(f"    That is {row['quantity'] / total:.3%} of the product's {amount(asset, total)} {unit}, {basis}.")
        for owner, quantity in parts[product]:
            say(f"    {owner} owns {figure(shares[owner])}%: {amount(asset, quantity)} {unit}.")
    methods = dict.fromkeys(row["method"] for row in own)
    for method in methods:
        products = f" for {listed([row['product'] for row in own if row['method'] == method])}" * (len(methods) > 1)
        say(f"  The method{products} is {method}" + (f": {_METHODS[method]}." if method in _METHODS else "."))
    say("  What leaves a node belongs to the fields in the proportions in which each component entered it.")
    for stock in content.records("stocks"):
        if stock["field"] == field:
            entered, left = amount(asset, stock["inflow"]), amount(asset, stock["outflow"])
            unit = units[stock["node"]]
            say(f"  {stock['node']} holds some over between days: {entered} {unit} of it entered, and {left} left.")


def _show_components(record: Record, field: str) -> None:
    rows, whole = record.content.records("component_allocations"), defaultdict[tuple[str, str], float](float)
    for row in rows:
        whole[row["product"], row["component"]] += row["quantity"]
    lines = [
        [*key, amount(record.asset, total), f"{row['quantity'] / total:.3%}", amount(record.asset, row["quantity"])]
        for row in rows
        if row["field"] == field and (total := whole[key := (row["product"], row["component"])])
    ]
    if lines:
        say(f"\nComponent by component, in {record.asset.unit}")
        _show_some(["product", "component", "in the product", "share", "to the field"], lines, words=2)


def _show_flows(record: Record, field: str, feeds: list[str], title: str, *, with_legend: bool) -> None:
    """The field's own feeds first, then whatever enters or leaves a node that its production reaches."""
    asset, content = record.asset, record.content
    outlets = defaultdict(list)
    for stream in asset.streams.values():
        outlets[stream.source].append(stream.target)
    reached: set[str] = set()
    ahead = [asset.streams[name].target for name in feeds]
    while ahead:
        if (node := ahead.pop()) and node not in reached:
            reached.add(node)
            ahead += outlets[node]
    names = [name for name, stream in asset.streams.items() if {stream.source, stream.target} & reached]
    flows = {row["stream"]: row for row in content.records("flows")}
    read, used = readings(record.extracted), readings(record.checked)
    lines = []
    for name in dict.fromkeys([*feeds, *names] if feeds else asset.streams):
        if asset.streams[name].well and name not in flows:
            continue  # it has no meter, and is in the table of wells
        tag, flow = asset.streams[name].meter or "", flows.get(name, {})
        counted = flow["measured"] if flow else used[tag].value if tag in used else None
        figures = read[tag].value if tag in read else None, counted, flow.get("reconciled"), flow.get("uncertainty")
        lines.append([name, tag or "-", *(amount(asset, value) for value in figures)])

    say(f"\nThe {title} behind it, in {asset.unit}")
    if feeds:
        say(f"  {field} enters through {listed(feeds)}.")
    if with_legend:
        _show_legend(content)
    _show_some(["stream", "meter", "read", "used", "reconciled", "±"], lines, words=2)


def _show_legend(content: Content) -> None:
    say("  `read` is the source's total for the day, and `used` is that after corrections and checks.")
    say("  `reconciled` is the nearest flow at which every node balances: the less certain a meter, the more it moves.")
    if content.stated("chi_square") is not None:
        test = f"{content.stated('chi_square'):,.2f} on {content.stated('dof')} degrees of freedom"
        whose = "The measurements of all phases" if content.details["phases"] else "The measurements"
        say(f"  {whose} miss the balances by a chi-square of {test}.")


def _show_analyses(record: Record, feeds: set[str]) -> None:
    asset = record.asset
    read = {(row.tag, row.component): row.value for row in record.extracted.analyses.itertuples()}
    lines = []
    for row in record.content.records("compositions"):
        if row["stream"] in feeds:
            tag = asset.streams[row["stream"]].analyser or ""
            reported = (
                f"{figure(read[key])} {asset.analysers[tag].basis}%"
                if (key := (tag, row["component"])) in read
                else "-"
            )
            percents = ("-" if row[name] is None else f"{row[name]:.4f}" for name in ("measured", "reconciled"))
            lines.append([row["stream"], tag or "-", row["component"], reported, *percents])
    if lines:
        say("\nWhat the field's feeds are made of")
        _show_some(["stream", "analyser", "component", "read", "mass%", "reconciled"], lines, words=3)


def _show_some(headings: list[str], lines: list[list[str]], words: int) -> None:
    say()
    show_table(headings, lines[:_MOST_ROWS], right=headings[words:])
    if len(lines) > _MOST_ROWS:
        say(f"and {len(lines) - _MOST_ROWS:,} more rows")
