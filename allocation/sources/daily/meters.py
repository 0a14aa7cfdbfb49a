"""Work out each meter's daily totals, still in the meter's own unit.

A row that is dated by its day stands as it is. Timestamped rows are added up, integrated or differenced, as the meter's
`reads` says. They also give a profile of the flow through the day, by which analyses and densities are weighted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from allocation.asset import Asset, units
from allocation.asset.mistakes import quoted
from allocation.asset.model import Meter
from allocation.asset.tags import stock_gauges
from allocation.errors import SourceError
from allocation.sources.daily.counters import read_counter, read_gauge
from allocation.sources.daily.duplicates import resolve
from allocation.sources.daily.marks import SECONDS
from allocation.sources.daily.parts import add_parts
from allocation.sources.daily.resetting import read_resetting
from allocation.sources.daily.series import (
    Day,
    Outcome,
    Profile,
    Samples,
    add_totals,
    integrate_rates,
)
from allocation.sources.days import DAY, HOUR, Calendar, under_version_2
from allocation.sources.formats.cells import taken
from allocation.sources.tables.labels import numbered, places_of
from allocation.support.wording import listed

_COLUMNS = ["day", "tag", "value", "uncertainty", "problem", "estimated", "negative_part", "opening"]
_SERIES = ["day", "time", "value", "problem", "closing", "estimated", "relative", "uncertainty", "per_day"]
_NO_VALUE = "has no value"


@dataclass
class Totals:
    """`opening` marks a day that has nothing but the first or the last sample of an export."""

    table: pd.DataFrame
    profiles: dict[tuple[str, int], Profile] = field(default_factory=dict)
    notes: list[tuple[int, str, str]] = field(default_factory=list)  # a day, a tag and a sentence


def own_unit(asset: Asset, meter: Meter) -> units.Unit:
    """The unit of the meter's daily totals, which is t for a meter that reads t/h."""
    return replace(units.parse_unit(meter.unit or asset.unit), hours=None)


def daily_totals(asset: Asset, rows: pd.DataFrame, calendar: Calendar) -> Totals:
    rows = add_parts(asset, resolve(_place_counters(_in_own_units(asset, rows), calendar)))
    codes, problems = numbered(rows["problem"].to_numpy())
    sound, timed = np.array([not problem for problem in problems], bool)[codes], rows["time"].notna().to_numpy()
    empty = rows["value"].isna().to_numpy() & sound
    totals = Totals(
        _dated(rows[~timed].assign(problem=lambda dated: dated["problem"].mask(empty[~timed], _NO_VALUE)), calendar)
    )

    # A wide table has an empty cell wherever only other meters were sampled.
    columns = {name: rows[name].to_numpy() for name in _SERIES} | {"sound": sound}
    order = np.flatnonzero(timed & ~empty)
    order, made = order[np.argsort(columns["time"][order], kind="stable")], list[tuple[Any, ...]]()
    gauges = stock_gauges(asset) if len(order) else set()
    for tag, own in places_of(taken(rows["tag"].to_numpy(), order)).items():
        own = order[own]
        series = {name: taken(column, own) for name, column in columns.items()}
        made += _timed(asset, tag, series, calendar, totals, is_gauge=tag in gauges)
    if made:
        table = pd.concat([totals.table, pd.DataFrame(made, columns=_COLUMNS)], ignore_index=True)
        twice = table.duplicated(["day", "tag"], keep=False)
        table = table[~(twice & (table["problem"] == _NO_VALUE))]
        table.loc[table.duplicated(["day", "tag"], keep=False), "problem"] = "has both a day's row and timestamped ones"
        totals.table = table.drop_duplicates(["day", "tag"])
    totals.table = totals.table.reset_index(drop=True)
    failed = totals.table["problem"] != ""
    totals.table.loc[failed, ["value", "uncertainty", "negative_part"]] = np.nan
    totals.table.loc[failed, "estimated"] = False
    _state_absolute_uncertainties(asset, totals.table, calendar)
    return totals


def joined(asset: Asset, batches: Sequence[Totals]) -> Totals:
    """The totals of all the meters. Where a missing value is zero, it is so on each day that has been read at all."""
    table = pd.concat([batch.table for batch in batches], ignore_index=True)
    if optional := [tag for tag, meter in asset.meters.items() if meter.missing == "zero"]:
        days = table["day"][(table["problem"] != _NO_VALUE) & ~table["opening"].astype(bool)].unique()
        zeros = pd.MultiIndex.from_product([days, optional], names=["day", "tag"]).to_frame(index=False)
        zeros = zeros.assign(value=0.0, problem="", estimated=False, negative_part=0.0, opening=False)
        blank = table["problem"] == _NO_VALUE
        table = pd.concat([table[~blank], zeros, table[blank]]).drop_duplicates(["day", "tag"], ignore_index=True)
    profiles = {key: profile for batch in batches for key, profile in batch.profiles.items()}
    return Totals(table, profiles, [note for batch in batches for note in batch.notes])


def _in_own_units(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """Rates come out per hour. `reads` is the meter's, and `per_day` marks a total in a unit such as t/d."""
    (of_tag, tags), (of_unit, written) = (numbered(rows[name].to_numpy()) for name in ("tag", "unit"))
    meters = [asset.meters[tag] for tag in tags]
    alike = {id(meter): position for position, meter in enumerate(meters)}  # those that are written alike are one
    of_meter = np.array([alike[id(meter)] for meter in meters], dtype=np.intp)[of_tag]
    codes, pairs = pd.factorize(of_meter * len(written) + of_unit)
    kinds = [(meters[pair // len(written)], written[pair % len(written)]) for pair in pairs.tolist()]
    conversions = [_conversion(asset, meter, unit) for meter, unit in kinds]
    factor = np.array([factor for factor, _ in conversions], dtype=float)[codes]
    sign = np.array([-1.0 if meter.sign == "reversed" else 1.0 for meter, _ in kinds])[codes]
    per_day = [
        meter.reads == "total" and units.parse_unit(unit or meter.unit or "").hours == 24 for meter, unit in kinds
    ]

    # One odd row is one bad day. A meter that is never in a usable unit is a mistake in the set-up.
    numeric = rows["value"].notna().to_numpy()
    if (wrong := numeric & np.isnan(factor)).any():
        problem = np.array([problem for _, problem in conversions], dtype=object)[codes]
        if (hopeless := wrong & ~np.isin(of_tag, of_tag[numeric & ~wrong])).any():
            first = rows.iloc[at := int(np.argmax(hopeless))]
            raise SourceError(f"{first['place']} {first['line']}: {first['tag']} {problem[at]}.")
        rows = rows.assign(problem=rows["problem"].mask(wrong, problem))
    return rows.assign(
        value=np.where(sign < 0, 0.0 - rows["value"] * factor, rows["value"] * factor),
        uncertainty=rows["uncertainty"].where(rows["relative"], rows["uncertainty"] * factor),
        reads=pd.Categorical([meter.reads for meter, _ in kinds], ["total", "rate", "counter"]).take(codes),
        per_day=np.array(per_day, dtype=bool)[codes],
    )


def _conversion(asset: Asset, meter: Meter, written: str) -> tuple[float, str]:
    if not written and not meter.unit and meter.reads != "rate":
        return 1, ""
    unit = units.parse_unit(written or meter.unit or asset.unit)
    factor = units.factor(unit, own_unit(asset, meter), asset.reference_conditions)
    if factor is None:
        advice = "state the meter's `unit` in the asset file" if unit.kind else f"write one such as {units.EXAMPLES}"
        if meanings := units.TWO_MEANINGS.get(unit.label):
            example = f"`units: {{{meanings[0]}: {written}}}`" if unit.hours is None else "`units`"
            advice = f"it may mean {listed(meanings, 'or')}: say which under the source's {example}"
        elif not unit.kind:
            advice += ", or name it under the source's `units`"
        return np.nan, f"is in {quoted(written)}, which does not convert to {meter.unit or asset.unit} ({advice})"
    if meter.reads == "rate":
        if unit.hours is None:
            return np.nan, "is a rate with no unit of time (state the meter's `unit`, such as t/h)"
        return factor / unit.hours, ""
    if unit.hours is not None and not (unit.hours == 24 and meter.reads == "total"):
        return np.nan, f"is in {quoted(written)}, which is a rate (give the meter `reads: rate`)"
    return factor, ""


def _place_counters(rows: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """A counter's row for a day is its reading at the end of that day."""
    counter = rows["reads"] == "counter"
    if not counter.any():
        return rows
    dated = counter & rows["time"].isna()
    rows.loc[dated, "time"] = rows.loc[dated, "later"] = calendar.starts_of(rows["day"][dated].to_numpy() + 1)
    # Only the order of its readings in the repeated hour is unknown, and the total does not need them.
    repeated = counter & (rows["later"] > rows["time"])
    return rows[~repeated | (rows["time"] == calendar.starts_of(rows["day"].to_numpy()))]


def _hours(days: pd.Series, calendar: Calendar) -> Any:
    return (calendar.starts_of(days.to_numpy() + 1) - calendar.starts_of(days.to_numpy())) / HOUR


def _dated(rows: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    hours = np.where(rows["reads"] == "rate", _hours(rows["day"], calendar), 1)
    value = rows["value"] * hours
    uncertainty = rows["uncertainty"] * np.where(rows["relative"], value.abs(), hours)
    return rows.assign(value=value, uncertainty=uncertainty, negative_part=np.minimum(value, 0), opening=False)[
        _COLUMNS
    ]


def _timed(
    asset: Asset, tag: str, rows: dict[str, Any], calendar: Calendar, totals: Totals, is_gauge: bool
) -> Iterator[tuple[Any, ...]]:
    """`rows` has one tag's columns, in order of time."""
    meter, samples = asset.meters[tag], Samples(rows["time"], rows["value"], rows["problem"], rows["sound"])
    closing, estimated, relative, stated = (rows[name] for name in ("closing", "estimated", "relative", "uncertainty"))
    days = calendar.days_of(samples.time, closing=True) if meter.reads == "counter" else rows["day"]
    has_uncertainties, start = not np.isnan(stated).all(), cache(calendar.start)
    max_gap = None if meter.max_gap is None else meter.max_gap.total_seconds()
    order = np.argsort(days, kind="stable")
    firsts = np.flatnonzero(np.diff(days[order], prepend=-1))
    ordinals = days[order[firsts]]
    for ordinal, own in zip(ordinals.tolist(), np.split(order, firsts[1:]), strict=True):
        day = Day(start(ordinal), start(ordinal + 1), calendar, max_gap, bool(closing[own[0]]))
        if meter.resets is not None:
            outcome = read_resetting(samples, day, calendar.starts if meter.resets == "daily" else meter.resets)
        elif meter.reads == "counter":
            outcome = read_counter(samples, day, meter.rollover)
        elif closing[own].any() != closing[own].all():
            outcome = Outcome(problem="comes from sources with different `stamps`")
        elif meter.reads == "rate":
            outcome = integrate_rates(samples, day)
        # Two readings at uneven times may be a daily one and a stray, and fail below.
        elif is_gauge and (len(own) > 2 or (len(own) == 2 and add_totals(samples, day).profile)):
            outcome, own = read_gauge(samples, day), own[-1:]
        elif len(own) > 1 and rows["per_day"][own].any():
            outcome = Outcome(problem="has several values in a unit per day, which are rates (give it `reads: rate`)")
        else:
            outcome = add_totals(
                samples, day, batches=meter.missing == "zero", cautious=under_version_2(asset, ordinal)
            )
        if outcome.profile is None:
            opening = _only_opens_or_closes(samples, own, day, meter)
            yield ordinal, tag, np.nan, np.nan, outcome.problem, False, np.nan, opening
            continue
        totals.profiles[tag, ordinal] = outcome.profile
        totals.notes += [(ordinal, tag, f"{tag} {note}.") for note in outcome.notes]
        amounts = outcome.profile.amounts
        used = own[samples.sound[own]]
        total, uncertainty = amounts.sum(), np.nan
        if has_uncertainties:
            uncertainty = _uncertainty(meter, total, samples.value[used], stated[used], relative[used], day)
        yield ordinal, tag, total, uncertainty, "", estimated[used].any(), amounts[amounts < 0].sum(), False


def _only_opens_or_closes(samples: Samples, own: np.ndarray, day: Day, meter: Meter) -> bool:
    """Whether a day's one sample is the first of an export, at the day's end, or the last, at its start."""
    time = samples.time[own[0]]
    if len(own) > 1 or (meter.reads == "total" and (not day.closing or samples.problem[own[0]])):
        return False
    if day.end - time <= SECONDS:
        return len(samples.between(day.start - 2 * DAY, day.end).time) == 1
    closes = meter.reads != "total" and time - day.start <= SECONDS
    return bool(closes) and len(samples.between(day.start - 2 * HOUR, time).time) > 1


def _uncertainty(meter: Meter, total: float, values: Any, stated: Any, relative: Any, day: Day) -> float:
    """A meter's errors through one day are taken to move together, so they add up and do not average out."""
    given = ~np.isnan(stated)
    if not given.any():
        return np.nan
    if meter.reads == "counter":
        return float(np.where(relative, stated * abs(total), stated)[given].max())
    mean = float(np.where(relative, stated * np.abs(values), stated)[given].mean())
    return mean * (len(values) if meter.reads == "total" else (day.end - day.start) / HOUR)


def _state_absolute_uncertainties(asset: Asset, table: pd.DataFrame, calendar: Calendar) -> None:
    """A meter's absolute uncertainty is in its own unit, and so must be converted along with its readings."""
    own = {tag: meter for tag, meter in asset.meters.items() if meter.unit and not meter.uncertainty.relative}
    if own:
        amount = table["tag"].map({tag: meter.uncertainty.amount for tag, meter in own.items()}).astype(float)
        rates = {tag: meter.unit or "" for tag, meter in own.items() if meter.reads == "rate"}
        period = table["tag"].map({tag: units.parse_unit(unit).hours for tag, unit in rates.items()})
        amount *= (_hours(table["day"], calendar) / period.astype(float)).fillna(1)
        table["uncertainty"] = table["uncertainty"].fillna(amount.where(table["value"].notna()))
