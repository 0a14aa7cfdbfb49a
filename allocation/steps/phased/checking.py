"""The tables that the suites run on for an asset with phases: before the allocation, and after it.

Each phase's meters and results go through the ordinary suites, as an asset of their own. The suites about wells get
tables that are made here: the hours and the tests beforehand, and the proration factors and the wells' sums afterwards.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from allocation.asset import Asset, calendar, phases
from allocation.asset.model import Stream
from allocation.asset.tags import auxiliary_tags
from allocation.asset.units import parse_unit
from allocation.asset.wells import GAS, OIL, WATER
from allocation.measurements import Measurements, among
from allocation.quality.oil_field import findings_of
from allocation.results import DayResult, Finding
from allocation.steps import periods
from allocation.steps.phased.flowsheet import Phase, groups_of
from allocation.steps.phased.readings import Readings
from allocation.steps.phased.wells import Tests, hours_of
from allocation.support.arrays import Floats, Mask

Screen = Callable[[Asset, Measurements], Measurements]
Validate = Callable[[Asset, Sequence[DayResult]], list[DayResult]]


def check_phases(asset: Asset, measurements: Measurements, days: Sequence[date], screen: Screen) -> Measurements:
    """`screen` checks the readings of an ordinary asset."""
    table, tests = measurements.readings, measurements.analyses
    others, no_analyses = among(table["tag"], auxiliary_tags(asset)), tests.iloc[:0]
    strangers, screened = ~others & ~among(table["tag"], asset.meters), list[Measurements]()
    for part in phases.by_phase(asset).values():
        own = among(table["tag"], part.meters) | (strangers & (not screened))
        screened.append(screen(part, Measurements(table[own], no_analyses)))
    checked = periods.joined([*screened, Measurements(table[others], tests)])

    readings = Readings(asset, checked, days)
    tested = Tests(readings, tests)
    parts = [Phase(readings, tested, *part) for part in phases.by_phase(asset).items()]
    tables = {
        "wells": _wells(readings, parts, days),
        "well_tests": _tests(asset, tests, days),
        "production": pd.DataFrame(_production(parts, days)),
    }
    findings: dict[date, tuple[Finding, ...]] = defaultdict(tuple)
    for found in (measurements.findings, *(one.findings for one in screened), findings_of(asset, tables)):
        for day, some in found.items():
            findings[day] += tuple(some)
    return replace(checked, findings=dict(findings))


def _wells(readings: Readings, parts: list[Phase], days: Sequence[date]) -> pd.DataFrame:
    """A row for each day and well. A well's test is as old as that of the first phase that rests on it."""
    asset, at = readings.asset, np.array([readings.place[day] for day in days])
    wells = {name: stream for name, stream in asset.streams.items() if stream.well}
    hours = np.array([hours_of(readings, stream).value[at] for stream in wells.values()]).reshape(-1, len(at))
    test_day = {
        part.wells.names[column]: part.wells.test_day[at, column]
        for part in reversed(parts)
        for column in part.tested.values()
    }
    tested = np.array([test_day.get(name, np.nan * at) for name in wells]).reshape(hours.shape)
    age = np.where(hours > 0, readings.bounds[at + 1] - 1 - tested, np.nan)
    names = np.repeat(np.array(list(wells), dtype=object), len(at))
    columns = {"day": np.tile(np.array(days, dtype=object), len(wells)), "subject": names, "what": names}
    columns |= {"hours": hours.ravel(), "length": np.tile(readings.hours[at], len(wells)), "age": age.ravel()}
    columns["uncounted"] = _uncounted_hours(readings, list(wells.values()))[:, at].ravel()
    return pd.DataFrame(columns).assign(period=asset.period, test_within=float(asset.wells.test_within.days))


def _uncounted_hours(readings: Readings, wells: list[Stream]) -> Floats:
    """Well by period, those logged outside its dates. A well that is rerouted is two streams with one tag."""
    counted: dict[str, Mask] = {}
    tags = [stream.well.hours or "" if stream.well else "" for stream in wells]
    for tag, stream in zip(tags, wells, strict=True):
        counted[tag] = readings.between(stream.starts, stream.ends) | counted.get(tag, False)
    hours = np.zeros((len(wells), len(readings.days)))
    for row, tag in enumerate(tags):
        if not counted[tag].all():
            hours[row] = np.where(counted[tag], 0, readings.tag(tag).value)
    return hours


def _tests(asset: Asset, tests: pd.DataFrame, days: Sequence[date]) -> pd.DataFrame:
    """A row for each test, on the day on which it was taken."""
    tests = tests.reindex(columns=["tag", "component", "tested", "value", "expected"]).dropna(subset="tested")
    tests = tests.drop_duplicates(["tag", "component", "tested"], keep="last")
    taken = {one: calendar.period_of(asset, date.fromordinal(int(one))) for one in tests["tested"].unique()}
    tests = tests[tests["tested"].map(taken).isin(days)]
    if tests.empty:
        return tests
    wide = tests.set_index(["tag", "tested", "component"]).unstack()
    rate, expected = (wide[name].reindex(columns=[*{*asset.phases, OIL, GAS, WATER}]) for name in ("value", "expected"))
    # The phase that a well is there for is the first that it has.
    main = rate[list(asset.phases)].fillna(0).gt(0).add(expected[list(asset.phases)].notna()).idxmax(axis=1)
    at = np.arange(len(rate)), rate.columns.get_indexer(main)
    size = parse_unit(asset.phases.get(WATER, "")).size / parse_unit(asset.phases.get(OIL, "")).size
    cut, usual_cut = (100 * size * one / (size * one + oil) for one, oil in _water_and_oil(rate, expected))
    ratio, usual_ratio = (one[GAS] / one[OIL].where(one[OIL] > 0) for one in (rate, expected))
    low, high = asset.wells.gas_oil_ratio or (np.nan, np.nan)
    table = pd.DataFrame(
        {
            "phase": main,
            "unit": main.map(asset.phases),
            "rate": rate.to_numpy()[at],
            "expected": _figures(expected.to_numpy()[at]),
            "off_trend": np.abs(rate.to_numpy()[at] / expected.to_numpy()[at] - 1),
            "water_cut": cut.round(1),
            "usual_water_cut": usual_cut.round(1),
            "water_cut_change": (cut - usual_cut).abs(),
            "gas_oil_ratio": _figures(ratio.to_numpy()),
            "usual_gas_oil_ratio": _figures(usual_ratio.to_numpy()),
            "gas_oil_ratio_times": ratio / usual_ratio,
        }
    ).reset_index()
    what = [f"{well}'s test of {date.fromordinal(int(day))}" for well, day in wide.index]
    return table.assign(day=table["tested"].map(taken), subject=table["tag"], what=what, low=low, high=high)


def _water_and_oil(rate: pd.DataFrame, expected: pd.DataFrame) -> Iterator[tuple[pd.Series, pd.Series]]:
    yield rate[WATER], rate[OIL]
    yield expected[WATER].fillna(0), expected[OIL]  # a well that has been dry has no trend of water


def _figures(values: np.ndarray) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]


def _production(parts: list[Phase], days: Sequence[date]) -> Iterator[dict[str, Any]]:
    """A row for each day on which a zone's wells are all shut in, or flow with nothing metered, and no feed reads.

    The second is asked only of the first phase, since a little water or gas may well leave on some days only.
    """
    for part in parts:
        asset = part.readings.asset
        for zone in (zone for zone in part.zones if len(zone.wells)):
            alone, theoretical = sum(zone.read_in.values()) == 0, part.wells.theoretical[:, zone.wells].sum(axis=1)
            idle = (part.wells.hours[:, zone.wells] == 0).all(axis=1)
            missing = np.where((zone.metered == 0) & (part is parts[0]), theoretical, 0)
            wanted, subject = alone & (idle | (missing > 0)), phases.qualified(asset, zone.last_node, part.name)
            for day in days:
                if wanted[period := part.readings.place[day]]:
                    row = {"day": day, "subject": subject, "what": zone.last_node, "phase": part.name}
                    row |= {"unit": part.part.unit, "metered": zone.metered[period], "missing": missing[period]}
                    yield row | {"noise": asset.coverage * zone.sigma[period]}


def validate_phases(asset: Asset, results: Sequence[DayResult], validate: Validate) -> list[DayResult]:
    """`validate` checks the results of an ordinary asset. A phase that fails it holds the whole day."""
    findings: dict[date, list[Finding]] = defaultdict(list)
    unsound = set()
    for name, part in phases.by_phase(asset).items():
        own = [one for result in results if (one := _part_of(result, name))]
        for before, after in zip(own, validate(_as_reported(asset, name, part), own), strict=True):
            findings[after.day] += after.findings[len(before.findings) :]
            if before.field_allocations and not after.field_allocations:
                unsound.add(after.day)
    tables = {
        "prorations": pd.DataFrame(row for result in results for row in _prorations(asset, result)),
        "well_totals": pd.DataFrame(row for result in results for row in _well_totals(asset, result)),
    }
    for day, found in findings_of(asset, tables).items():
        findings[day] += found
    results = [result.without_allocations() if result.day in unsound else result for result in results]
    return [replace(result, findings=(*result.findings, *findings[result.day])) for result in results]


def _part_of(result: DayResult, phase: str) -> DayResult | None:
    own = {row.subject for row in result.phases if row.phase == phase}
    if not own or any(finding[:2] == ("withheld", phase) for finding in result.findings):
        return None
    parts = ("flows", "totals", "field_allocations", "owner_allocations")
    rows: dict[str, Any] = {name: tuple(row for row in getattr(result, name) if row[0] in own) for name in parts}
    return replace(result, **rows)


def _as_reported(asset: Asset, phase: str, part: Asset) -> Asset:
    """With the feeds that stand for the wells in their place, as the flows have them."""
    groups = groups_of(asset, phase, part)
    streams = {name: stream for name, stream in part.streams.items() if name not in groups}
    streams |= {group: Stream.model_validate({"to": part.streams[well].target}) for well, group in groups.items()}
    return part.model_copy(update={"streams": streams})


def _prorations(asset: Asset, result: DayResult) -> Iterator[dict[str, Any]]:
    """Nodes that share a factor have one row."""
    low, high = asset.wells.proration_range
    rows = {(row.phase, row.factor): row for row in sorted(result.proration_factors, key=lambda row: row.theoretical)}
    for row in rows.values():
        if row.factor is not None:
            doubtful = neediest_well(asset, result, row.node, row.phase) if not low <= row.factor <= high else None
            yield {
                "day": result.day,
                "subject": phases.qualified(asset, row.node, row.phase),
                "what": f"The proration factor of {row.phase} at {row.node}",
                "factor": round(row.factor, 4),
                "low": low,
                "high": high,
                "neediest": f"; {doubtful} is the well that most needs a test" if doubtful else "",
            }


def neediest_well(asset: Asset, result: DayResult, node: str, phase: str) -> str | None:
    """Of those that flow to a node, the one whose quantity is least certain."""
    links = [(one.source, one.target) for one in asset.streams.values() if one.source and one.target]
    nodes = {node}
    while more := {source for source, target in links if target in nodes} - nodes:
        nodes |= more
    rows = [row for row in result.well_allocations if row.phase == phase and asset.streams[row.well].target in nodes]
    return max(rows, key=lambda row: row.uncertainty or 0).well if rows else None


def _well_totals(asset: Asset, result: DayResult) -> Iterator[dict[str, Any]]:
    """For each phase, the wells of the fields that have no other feed, against those fields' products and stocks."""
    if not result.well_allocations:
        return
    mixed = {one.field or name for name, one in asset.streams.items() if not one.well and one.source is None}
    mixed |= {one.field or name for name, one in asset.streams.items() if one.reversible}
    phase_of = {row.subject: row.phase for row in result.phases}
    wells, fields, count = defaultdict[str, float](float), defaultdict[str, float](float), set()
    for well in result.well_allocations:
        wells[well.phase] += well.quantity * (well.field not in mixed)
    for row in result.field_allocations:
        fields[phase_of[row.product]] += row.quantity * (row.field not in mixed)
    for stock in (stock for stock in result.stocks if stock.field not in mixed):
        fields[phase_of[stock.node]] += stock.inflow - stock.outflow
        count.add(stock.field)
    for phase, parts in wells.items():
        allowed = (0.5 + len(count)) * 10.0**-asset.allocation.decimals + 1e-13 * abs(parts)
        row_of = {"day": result.day, "subject": phase, "what": f"The wells' {phase}", "unit": asset.phases[phase]}
        yield row_of | {"parts": parts, "total": fields[phase], "gap": abs(parts - fields[phase]), "allowed": allowed}
