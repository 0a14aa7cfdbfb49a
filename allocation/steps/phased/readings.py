"""An asset's readings as arrays by period, and what each stream's meters say of each phase."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import Asset, calendar, phases, units
from allocation.asset.mistakes import figure
from allocation.asset.model import Stream
from allocation.asset.timeline import later, succession
from allocation.asset.wells import GAS, OIL, WATER
from allocation.measurements import Measurements
from allocation.phases.liquids import Series, oil_and_water, shrunk
from allocation.sources.days import HOUR, Calendar
from allocation.support.arrays import Floats, Mask


class Readings:
    """Over every period from the first that `days` look back on to the last of them."""

    def __init__(self, asset: Asset, measurements: Measurements, days: Sequence[date]) -> None:
        self.asset, table = asset, measurements.readings
        codes, read = pd.factorize(table["day"])
        first = max(min([*read, *days]), later(min(days), -asset.history_days))
        self.days = calendar.periods_between(asset, first, max(days))
        self.place = {day: place for place, day in enumerate(self.days)}
        self.bounds = np.array([day.toordinal() for day in (*self.days, calendar.next_period(asset, self.days[-1]))])
        self.hours: Floats = np.diff(Calendar(asset.day).starts_of(self.bounds)) / HOUR

        self._places = np.array([self.place.get(day, -1) for day in read], dtype=np.intp)[codes]
        table, self._places = table[self._places >= 0], self._places[self._places >= 0]
        self._rows = table.groupby("tag").indices
        self._figures = table[["value", "uncertainty"]].to_numpy(float)
        self._problems = table["problem"].fillna("").to_numpy(object)
        self.present: Mask = np.isin(np.arange(len(self.days)), self._places)

    def between(self, first: date | None, last: date | None) -> Mask:
        """The periods that have any of these days."""
        begun = self.bounds[1:] > (first or date.min).toordinal()
        return np.asarray(begun & (self.bounds[:-1] <= (last or date.max).toordinal()))

    def tag(self, tag: str) -> Series:
        rows = self._rows.get(tag, np.arange(0))
        figures, problem = np.full((len(self.days), 2), np.nan), np.full(len(self.days), "has no reading", object)
        figures[self._places[rows]] = self._figures[rows]
        problem[self._places[rows]] = self._problems[rows]
        problem[np.isnan(figures[:, 0]) & (problem == "")] = "has no value"
        return Series(figures[:, 0], figures[:, 1], problem)

    def needed(self, tag: str, what: str, highest: float = np.inf) -> Series:
        """A tag that a stream's figure depends on, with its problems as that stream's."""
        series = self.meter(tag) if tag in self.asset.meters else self.tag(tag)
        value, problem = series.value.copy(), series.problem.copy()
        wild = (value < 0) | (value > highest)
        problem[wild], value[wild] = [f"reads {figure(one)}" for one in value[wild]], np.nan
        unknown = np.isnan(value)
        problem[unknown] = f"needs {what} {tag}, which " + problem[unknown]
        return Series(value, series.uncertainty, problem)

    def meter(self, tag: str) -> Series:
        """Of whichever meter serves in its place, with the stated uncertainty where a reading has none."""
        whole = self.tag(tag)
        for first, serving, stated in succession(self.asset, tag):
            own, since = self.tag(serving), self.between(first, None)
            for outage in self.asset.meters[serving].out_of_service:
                out = self.between(outage.first, outage.last)
                own.value[out], own.problem[out] = np.nan, "is declared out of service"
            usual = stated.amount * (np.abs(own.value) if stated.relative else 1.0 * (own.value != 0))
            own = own._replace(uncertainty=np.where(np.isnan(own.uncertainty), usual, own.uncertainty))
            for column, part in zip(whole, own, strict=True):
                column[since] = part[since]
        return whole

    def is_derived(self, stream: Stream, phase: str) -> bool:
        """Whether the stream's figure is anything but one meter's reading as it stands."""
        if phase == GAS and (phases.flashes(stream) or (stream.well and stream.well.lift_gas)):
            return True
        liquid = phase in (OIL, WATER) and phases.liquid_meter(self.asset, stream)
        return bool(liquid or (phase == OIL and stream.shrinkage))

    def of_stream(self, stream: Stream, phase: str) -> Series | None:
        """After its water cut, shrinkage, flash gas and lift gas. None if no meter gives it."""
        meters, liquid = phases.meters_of(self.asset, stream), phases.liquid_meter(self.asset, stream)
        if not phases.is_metered(self.asset, stream, phase):
            return None
        if phase == WATER and liquid:
            oil, water = (units.parse_unit(self.asset.phases[name]) for name in (OIL, WATER))
            return self._liquid(liquid)[1].times(oil.size / water.size)
        if phase == OIL or phase not in meters:
            return self.in_stock_tank(stream, self._oil(stream))[phase == GAS]
        series = self.meter(meters[phase])
        if phase == GAS and stream.well and stream.well.lift_gas:
            series = less_lift_gas(series, self.needed(stream.well.lift_gas, "its lift gas"))
        if phase == GAS and phases.flashes(stream):
            series = series.plus(self.in_stock_tank(stream, self._oil(stream))[1])
        return series

    def _oil(self, stream: Stream) -> Series:
        tag = phases.meters_of(self.asset, stream)[OIL]
        return self._liquid(tag)[0] if phases.liquid_meter(self.asset, stream) else self.meter(tag)

    def _liquid(self, tag: str) -> tuple[Series, Series]:
        percent, problem = np.zeros(len(self.days)), np.full(len(self.days), "", object)
        for first, serving, _ in succession(self.asset, tag):
            cut, since = self.asset.meters[serving].water_cut, self.between(first, None)
            if isinstance(cut, str):
                read = self.needed(cut, "the water cut", 100)
                percent[since], problem[since] = read.value[since], read.problem[since]
            else:
                percent[since] = cut
        return oil_and_water(self.meter(tag), Series(percent / 100, 0 * percent, problem))

    def in_stock_tank(self, stream: Stream, oil: Series) -> tuple[Series, Series]:
        """The stream's oil and its flash gas. A factor that changes within a month counts by days."""
        factor, gas = np.ones(len(self.days)), np.zeros(len(self.days))
        before = 1.0, 0.0
        for entry in stream.shrinkage:
            since = np.clip((self.bounds[1:] - entry.first.toordinal()) / np.diff(self.bounds), 0, 1)
            now = entry.factor, entry.factor * entry.flash_gas
            factor = np.where(since == 1, now[0], factor + since * (now[0] - before[0]))
            gas, before = np.where(since == 1, now[1], gas + since * (now[1] - before[1])), now
        return shrunk(oil, factor, gas / factor)


def less_lift_gas(gas: Series, lift: Series) -> Series:
    """Less gas than was sent down is none if the uncertainties explain it, and otherwise no figure at all."""
    net = gas.plus(lift.times(-1))
    short = (net.value < -net.uncertainty) & (gas.value != 0)
    value = np.where(gas.value == 0, 0, np.where(short, np.nan, np.maximum(net.value, 0)))
    problem = np.where(short, "has less gas than its lift gas", net.problem)
    return Series(value, np.where(gas.value == 0, 0, net.uncertainty), problem)
