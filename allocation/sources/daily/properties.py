"""The densities and calorific values of what passes one meter, day by day, from its tags and its stream's analysis."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from allocation.asset import Asset, units
from allocation.asset.components import short_name
from allocation.asset.conditions import Condition
from allocation.asset.conversions import parse_calorific_value
from allocation.asset.mistakes import figure, quoted
from allocation.asset.model import Meter, Stream
from allocation.fluids.analyses import conditions_of, molar_masses_of, mole_fractions, properties_of
from allocation.fluids.gas import HEAVIEST_GAS, gas_density, line_density
from allocation.sources.daily.analyses import closes
from allocation.sources.daily.auxiliary import day_mean, in_usual_units
from allocation.sources.daily.duplicates import resolve
from allocation.sources.daily.meters import Totals
from allocation.sources.days import Calendar
from allocation.support.arrays import Floats

_LIGHTEST_LIQUID = 100  # kg/m3
_ANY_GAS, _NATURAL_GAS = (2, 140), (20, 70)  # MJ/m3


@dataclass(frozen=True)
class Daily:
    """A figure for each day, or NaN and the problem, as words that follow the meter's tag."""

    values: Floats
    problems: list[str]

    @classmethod
    def of(cls, days: Iterable[tuple[float, str]]) -> "Daily":
        values, problems = zip(*days, strict=True)
        return cls(np.array(values, dtype=float), list(problems))

    @property
    def columns(self) -> tuple[list[float], list[str]]:
        return self.values.tolist(), self.problems

    def __mul__(self, other: "Daily") -> "Daily":
        return Daily(self.values * other.values, self._either(other))

    def __truediv__(self, other: "Daily") -> "Daily":
        return Daily(self.values / other.values, self._either(other))

    def or_else(self, other: "Daily") -> "Daily":
        problems = [theirs and ours for ours, theirs in zip(self.problems, other.problems, strict=True)]
        return Daily(np.where(np.isnan(self.values), other.values, self.values), problems)

    def _either(self, other: "Daily") -> list[str]:
        return [ours or theirs for ours, theirs in zip(self.problems, other.problems, strict=True)]


@dataclass(frozen=True)
class MeterProperties:
    """Densities are kg in one of the volume asked for. A tag's samples are averaged as the meter flowed."""

    asset: Asset
    tag: str
    stream: Stream | None
    days: list[int]
    rows: pd.DataFrame
    analyses: pd.DataFrame
    totals: Totals
    calendar: Calendar

    @property
    def meter(self) -> Meter:
        return self.asset.meters[self.tag]

    def constant(self, value: float) -> Daily:
        return Daily(np.full(len(self.days), value, dtype=float), [""] * len(self.days))

    def measured_density(self, volume: units.Unit) -> Daily:
        rows = self._rows_of(self.meter.density)
        for written, some in rows[rows["problem"] == ""].groupby("unit"):
            parsed = units.parse_density(written or "kg/m3")
            if not parsed or not (per := self._per(volume, parsed[1])):
                rows.loc[some.index, "problem"] = f"is in {quoted(written)}, which does not fit the meter's volume"
                continue
            rows.loc[some.index, "value"] = some["value"] * parsed[0].size * per
            # Without a unit, 0.85 for a liquid is likelier to be in g/cm3.
            least = 0 if written or volume.standard or self.meter.bara else _LIGHTEST_LIQUID
            doubtful = some["value"][some["value"] <= least]
            advice = " with no unit" if least else ""
            rows.loc[doubtful.index, "problem"] = [f"reads {figure(value)}{advice}" for value in doubtful]
        return self._means(f"the density {self.meter.density}", rows)

    def joules(self, volume: units.Unit) -> Daily:
        """In one of a standard volume, by the calorific value's tag."""
        rows = self._rows_of(self.meter.calorific_value)
        stated = self.asset.tag_units.get(self.meter.calorific_value or "", "")
        for written, some in rows[rows["problem"] == ""].groupby("unit"):
            parsed = parse_calorific_value(written or stated or "MJ/m3")
            if not parsed or not (per := self._per(volume, parsed[1])):
                rows.loc[some.index, "problem"] = f"is in {quoted(written)}, which is no energy per standard volume"
                continue
            rows.loc[some.index, "value"] = joules = some["value"] * parsed[0].size * per
            # Without a unit, 11 is likelier to be in kWh/m3 and 1,030 in Btu/scf.
            least, most = _ANY_GAS if written or stated else _NATURAL_GAS
            doubtful = some["value"][some["value"].notna() & ~(joules / volume.size / 1e6).between(least, most)]
            advice = f" {written or stated}" if written or stated else " (if not in MJ/m3, state it under `tag_units`)"
            rows.loc[doubtful.index, "problem"] = [f"reads {figure(value)}{advice}" for value in doubtful]
        return self._means(f"the calorific value {self.meter.calorific_value}", rows)

    def standard_density(self, volume: units.Unit) -> Daily:
        asset, names = self.asset, self.asset.components
        if asset.version == 1 and asset.balances_components:  # its books rest on counting these as other alkanes
            names = tuple("" if short_name(name) in ("neoC5", "nC9", "nC10") else name for name in names)
        molar_masses, conditions = molar_masses_of(asset), conditions_of(asset, volume.standard)
        return self._of_gas(lambda gas, _: float(gas_density(names, molar_masses, gas, conditions)) * volume.size)

    def megajoules_per_kg(self) -> Daily:
        heat = self._of_gas(lambda gas, _: float(properties_of(self.asset, gas).calorific_value_by_mass) or np.nan)
        return _explained(heat, "is on a gas that does not burn")

    def line_density(self, volume: units.Unit) -> Daily:
        return self._line_density * self.constant(volume.size)

    @cached_property
    def _line_density(self) -> Daily:
        names, molar_masses = self.asset.components, molar_masses_of(self.asset)
        bara, celsius = self._condition("bara", self.meter.bara), self._condition("celsius", self.meter.celsius)
        unread = (bara * celsius).problems
        density = self._of_gas(
            lambda gas, i: (
                np.nan if unread[i] else line_density(names, molar_masses, gas, bara.values[i], celsius.values[i])
            )
        )
        density = density * Daily(np.ones(len(unread)), unread)
        return _explained(density, "needs a density, and GERG-2008 finds no single phase at its conditions")

    def _condition(self, condition: Condition, stated: float | str | None) -> Daily:
        if not isinstance(stated, str):
            return self.constant(np.nan if stated is None else stated)
        rows = in_usual_units(self.asset, self._rows_of(stated), {stated: condition})
        return self._means(f"the {'pressure' if condition == 'bara' else 'temperature'} {stated}", rows)

    def _rows_of(self, tag: str | None) -> pd.DataFrame:
        return self.rows[self.rows["tag"] == tag].copy()

    def _per(self, volume: units.Unit, written: units.Unit) -> float | None:
        """A plain m3 in a tag's unit is at the conditions of the volume that it serves."""
        if written.kind == "volume":
            return volume.size / written.size
        return units.factor(volume, written, self.asset.reference_conditions)

    def _means(self, what: str, rows: pd.DataFrame) -> Daily:
        by_day, means = dict(iter(resolve(rows).sort_values("time").groupby("day"))), []
        for day in self.days:
            profile = self.totals.profiles.get((self.tag, day))
            value, problem = day_mean(by_day.get(day), [profile] if profile else [], self.calendar)
            means.append((value, problem and f"needs {what}, which {problem}"))
        return Daily.of(means)

    def _of_gas(self, work_out: Callable[[Floats, int], float]) -> Daily:
        """From each day's mole fractions and its position."""
        return Daily.of(
            (np.nan, gas) if isinstance(gas, str) else (work_out(gas, i), "") for i, gas in enumerate(self._gases)
        )

    @cached_property
    def _gases(self) -> list[Floats | str]:
        asset, stream = self.asset, self.stream
        assert stream is not None
        if stream.analyser is None:
            fixed = np.array([(stream.composition or {}).get(name, 0) for name in asset.components], dtype=float)
            return [self._gas(fixed, "mass")] * len(self.days)
        analyser = asset.analysers[stream.analyser]
        own = self.analyses[self.analyses.index.get_level_values("tag") == stream.analyser]
        own = own[closes(asset, [stream.analyser] * len(own), own.to_numpy())]
        analysed, percent = own.index.get_level_values("day").tolist(), own.to_numpy()
        what = "a density" if units.parse_unit(asset.unit).kind != "energy" else "its gas's properties"
        gases: list[Floats | str] = []
        for day in self.days:
            latest = bisect_right(analysed, day) - 1
            if latest < 0 or day - analysed[latest] > analyser.max_age.days:
                gases.append(f"needs {what}, and {stream.analyser} has no sound analysis that is recent")
            else:
                gases.append(self._gas(percent[latest], analyser.basis))
        return gases

    def _gas(self, percent: Floats, basis: str) -> Floats | str:
        fractions = mole_fractions(self.asset, percent, basis)
        if fractions @ molar_masses_of(self.asset) > HEAVIEST_GAS:
            return "is on a stream too heavy to be a gas, so its analysis gives no density (state its `density`)"
        return fractions


def _explained(daily: Daily, problem: str) -> Daily:
    """With this problem on the days that have no value and no other."""
    return Daily(
        daily.values, [own or problem * bool(np.isnan(value)) for value, own in zip(*daily.columns, strict=True)]
    )
