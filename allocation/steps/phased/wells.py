"""The wells of one phase: their theoretical quantities, and what is known of the errors in those."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import phases
from allocation.asset.model import Stream
from allocation.asset.wells import GAS, LIFT_GAS, OIL, Well
from allocation.phases.liquids import Series
from allocation.results import Finding
from allocation.steps.phased.readings import Readings, less_lift_gas
from allocation.support.arrays import Floats, Indices, divide
from allocation.wells.rates import Rates, daily_rates, period_rates
from allocation.wells.sharing import WellErrors

_NOISE = 0.01  # of a well's quantity, from one day to the next
_RESTART_NOISE = 0.1  # the same, times the part of the period for which it stood still
_MOST_NAMED = 10  # wells, in one day's reasons


class Tests:
    """The well tests that the checked data carries, each once."""

    def __init__(self, readings: Readings, table: pd.DataFrame) -> None:
        self._readings = readings
        table = table.reindex(columns=["tag", "component", "tested", "value"]).dropna()
        table = table.drop_duplicates(["tag", "component", "tested"], keep="last").sort_values("tested")
        self._rows = table.groupby(["tag", "component"]).indices
        self._days, self._rates = table["tested"].to_numpy(np.intp), table["value"].to_numpy(float)

    def of(self, well: str, column: str) -> tuple[Indices, Floats]:
        rows = self._rows.get((well, column), np.arange(0))
        return self._days[rows], self._rates[rows]

    def rates(self, well: str, column: str, uncertainty: float = 0) -> Rates:
        asset, bounds = self._readings.asset, self._readings.bounds
        sigmas = uncertainty / asset.coverage, asset.wells.drift / 100 / asset.coverage
        days, interpolate = np.arange(bounds[0], bounds[-1]), asset.wells.between_tests == "interpolate"
        return period_rates(daily_rates(days, *self.of(well, column), *sigmas, interpolate), bounds[:-1] - bounds[0])


def hours_of(readings: Readings, stream: Stream) -> Series:
    """On stream. A well that has not started, or has ended, has none."""
    assert stream.well
    in_force = readings.between(stream.starts, stream.ends)
    if stream.well.hours is None:
        return Series(readings.hours * in_force, 0 * readings.hours, np.full(len(in_force), "", object))
    hours = readings.needed(stream.well.hours, "its hours on stream")
    return Series(np.where(in_force, hours.value, 0), 0 * readings.hours, hours.problem)


class Wells:
    """Arrays are period by well. `theoretical` is NaN where the hours or the test are missing."""

    def __init__(self, readings: Readings, tests: Tests, phase: str) -> None:
        self._readings, self._tests, self.phase = readings, tests, phase
        asset = readings.asset
        self.streams = {
            name: stream
            for name, stream in asset.streams.items()
            if stream.well and phase in phases.phases_of(asset, stream)
        }
        self.names = list(self.streams)
        self.fields = [stream.field or name for name, stream in self.streams.items()]
        shape = len(readings.days), len(self.names)
        self.hours, self.test_day, self.uncertainty, *errors = np.zeros((9, *shape))
        self.errors, self.in_force = WellErrors(*errors), np.zeros(shape, bool)
        self.theoretical = self.errors.theoretical
        self.test_uncertainty = np.zeros(len(self.names))  # relative, as stated
        self._problems: dict[tuple[int, int], str] = {}
        for column, (name, stream) in enumerate(self.streams.items()):
            self._fill(column, name, stream)

    def _fill(self, column: int, name: str, stream: Stream) -> None:
        readings, well, coverage = self._readings, stream.well, self._readings.asset.coverage
        assert well
        hours = hours_of(readings, stream)
        tested = self.phase if self.phase in phases.piped_phases(readings.asset, stream) else OIL
        rates = self._tests.rates(name, tested, well.uncertainty_of(tested))
        gross = self._tested(rates, hours, tested)
        quantity, size = self._converted(name, stream, well, hours, gross)

        self.hours[:, column], self.test_day[:, column] = hours.value, rates.test_day
        self.test_uncertainty[column] = well.uncertainty_of(tested)
        self.in_force[:, column] = readings.between(stream.starts, stream.ends)
        stopped = np.clip(1 - hours.value / readings.hours, 0, 1)
        drift = readings.asset.wells.drift / 100 / coverage
        errors = (
            size * rates.sigma,
            rates.persistence,
            size * well.uncertainty_of(tested) / coverage,
            size * drift * rates.months_carried,
            size * np.hypot(_NOISE, _RESTART_NOISE * stopped),
        )
        self.theoretical[:, column] = quantity.value
        for whole, part in zip(self.errors[1:], errors, strict=True):
            whole[:, column] = np.nan_to_num(part)
        self.uncertainty[:, column] = coverage * np.hypot(self.errors.own[:, column], self.errors.decline[:, column])
        for period in np.flatnonzero(np.isnan(quantity.value) & readings.present).tolist():
            self._problems[period, column] = quantity.problem[period]

    def _tested(self, rates: Rates, hours: Series, column: str) -> Series:
        value = np.where(hours.value == 0, 0, rates.rate * hours.value / 24)
        problem = np.where(np.isnan(hours.value), hours.problem, f"is on stream, and has no test of its {column} yet")
        return Series(value, value * np.nan_to_num(rates.sigma) * self._readings.asset.coverage, problem)

    def _converted(self, name: str, stream: Stream, well: Well, hours: Series, gross: Series) -> tuple[Series, Floats]:
        """The theoretical quantity, and the amount that its errors are in proportion to, which includes lift gas."""
        readings = self._readings
        if self.phase != GAS:
            if self.phase == OIL:
                gross = readings.in_stock_tank(stream, gross)[0]
            elif self.phase not in phases.piped_phases(readings.asset, stream):  # the water in an oil well's liquid
                gross = self._tested(self._tests.rates(name, self.phase), hours, self.phase)
            return gross, gross.value
        if GAS not in phases.piped_phases(readings.asset, stream):
            flash = readings.in_stock_tank(stream, gross)[1]
            return flash, flash.value
        # What was sent down during the test is what its gas includes. Failing that, it is taken to be as today's.
        lift = self._tested(self._tests.rates(name, LIFT_GAS), hours, LIFT_GAS)
        today = readings.needed(well.lift_gas, "its lift gas") if well.lift_gas else hours.times(0)
        lift = Series(np.where(np.isnan(lift.value), today.value, lift.value), 0 * readings.hours, today.problem)
        net = less_lift_gas(gross, lift)
        if not phases.flashes(stream):
            return net, gross.value
        flash = readings.in_stock_tank(stream, self._tested(self._tests.rates(name, OIL), hours, OIL))[1]
        return net.plus(flash), gross.value + flash.value

    def unknown(self, period: int, columns: Indices) -> Iterator[Finding]:
        """Why these wells' share cannot be worked out."""
        missing = columns[np.isnan(self.theoretical[period, columns])].tolist()
        for column in missing[:_MOST_NAMED] if self._readings.present[period] else ():
            name = self.names[column]
            message = f"{name} {self._problems[period, column]}. Supply what is missing, and run the day again."
            yield Finding("quality", name, message, holds=True)
        if (more := len(missing) - _MOST_NAMED) > 0 and self._readings.present[period]:
            yield Finding("quality", None, f"{more} more wells lack their hours or a test.", holds=True)

    def test_days(self, period: int) -> list[date | None]:
        ordinals = np.nan_to_num(self.test_day[period]).astype(int).tolist()
        days = {ordinal: date.fromordinal(ordinal) if ordinal else None for ordinal in set(ordinals)}
        return [days[ordinal] for ordinal in ordinals]

    def by_variance(self, period: int, columns: Indices, total: float) -> Floats:
        """The quantities of wells that share their imbalance in proportion to their variances."""
        theoretical, variance = self.theoretical[period, columns], self.errors.own[period, columns] ** 2
        weights = variance if variance.any() else theoretical
        return np.asarray(theoretical + divide(weights, weights.sum()) * (total - theoretical.sum()))
