"""A day's measurements as arrays, and the least-squares problem that they pose."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from allocation.engine.problem.layout import Layout
from allocation.engine.problem.least_squares import least_squares_problem
from allocation.measurements import Measurements, among, places
from allocation.reconciliation.solver import Problem
from allocation.support.arrays import Floats, Mask, divide


@dataclass(frozen=True)
class Observation:
    """NaN is unmeasured. Fractions are by mass, one row an analyser; sigmas are standard deviations."""

    layout: Layout
    flows: Floats
    flow_sigma: Floats
    fractions: Floats
    fraction_sigma: Floats
    problems: dict[int, str] = field(default_factory=dict)  # why a stream's meter failed
    stale: frozenset[str] = frozenset()  # analysers whose analysis is an earlier day's
    fresh_sigma: Floats | None = None  # `fraction_sigma` without what the age of those analyses adds
    starting: bool = False  # some flows are guesses, from before the first readings
    auxiliary: Mapping[str, float | str] = field(
        default_factory=dict
    )  # a flash's tags: each one's value, or its problem

    @cached_property
    def failed(self) -> Mask:
        return np.asarray(self.layout.metered & ~self.layout.carried & np.isnan(self.flows))

    @cached_property
    def has_readings(self) -> bool:
        return not np.isnan(self.flows[~self.layout.carried]).all()

    @cached_property
    def all_fractions(self) -> Floats:
        """By the network's analyses. A last row of NaN serves the streams that have none."""
        return np.concatenate([self.fractions, self.layout.fixed_fractions, [[np.nan] * self.fractions.shape[1]]])

    @cached_property
    def analysed(self) -> Mask:
        """Which analysers have a result."""
        return np.asarray(~np.isnan(self.fractions).all(axis=1))

    @cached_property
    def spread(self) -> Floats:
        """Normalising spreads a raw analysis's errors in proportion. A partial assay's all fall on its remainder."""
        raw, usual = self.layout.spread
        return usual if raw is None else np.where(raw, self.fractions, usual)

    @cached_property
    def problem(self) -> Problem:
        return least_squares_problem(
            self.layout, self.flows, self.flow_sigma, self.fractions, self.fraction_sigma, self.spread
        )

    def without(self, streams: Mask) -> "Observation":
        """As if these streams' meters had failed."""
        return replace(
            self, flows=np.where(streams, np.nan, self.flows), flow_sigma=np.where(streams, np.nan, self.flow_sigma)
        )


def flow_weighted(layout: Layout, flows: Floats, fractions: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """Several days' analyses as one, with its standard deviations. Days run along the first axis of each.

    A day with no analysis is left out.
    """
    through = layout.network.analysis[:, None] == np.arange(len(layout.analysers))
    weights = (np.abs(flows) @ through + 1e-30)[..., None] * ~np.isnan(fractions)
    weights = divide(weights, weights.sum(axis=0), np.nan)
    return (weights * np.nan_to_num(fractions)).sum(axis=0), np.linalg.norm(weights * np.nan_to_num(sigma), axis=0)


def observe(layout: Layout, readings: Floats, percents: Floats, uncertainties: Floats | None = None) -> Observation:
    """From readings by stream and percentages by analyser and listed component, on each analyser's own basis."""
    relative, absolute = layout.meter_sigmas
    flow_sigma = relative * np.abs(readings) + absolute
    if uncertainties is not None and not np.isnan(uncertainties).all():
        flow_sigma = np.where(np.isnan(uncertainties), flow_sigma, uncertainties / layout.asset.coverage)
    flow_sigma[readings == 0] = 0  # shut in, whatever the meter's uncertainty
    flow_sigma[np.isnan(readings)] = np.nan

    relative, absolute = layout.analyser_sigmas
    masses = np.where(np.isnan(relative), np.nan, percents / 100 * layout.mass_per_unit)
    totals = np.where(layout.partial, 1, masses.sum(axis=1))[:, None]
    fractions = divide(masses, totals, np.nan)
    sigma = relative * np.abs(fractions) + absolute * divide(layout.mass_per_unit, totals, np.nan)
    if len(layout.components) > fractions.shape[1]:
        rest = np.where(layout.partial, 1 - fractions.sum(axis=1), 0 * fractions.sum(axis=1))
        fractions, sigma = np.column_stack([fractions, rest]), np.column_stack([sigma, 0 * rest])
    return Observation(layout, readings, flow_sigma, fractions, sigma)


class Observations:
    """The measurements of many days, looked up by day."""

    def __init__(self, layout: Layout, measurements: Measurements) -> None:
        self._layout = layout
        meters = layout.stream_of_meter.items()
        self._outages = [(i, period) for tag, i in meters for period in layout.asset.meters[tag].out_of_service]
        readings, analyses = measurements.readings, measurements.analyses
        self._auxiliary: dict[date, dict[str, float | str]] = {}
        if tags := [one for flash in layout.asset.flashes.values() for one in flash.tags]:
            for row in readings[among(readings["tag"], tags)].itertuples():
                self._auxiliary.setdefault(row.day, {})[row.tag] = row.problem or row.value
        streams = places(readings["tag"], layout.stream_of_meter)
        readings, self._streams = readings[streams >= 0], streams[streams >= 0]
        self._reading_rows = readings.groupby("day").indices
        self._readings = readings[["value", "uncertainty"]].to_numpy(float)
        self._problems = readings["problem"].fillna("").to_numpy(object)
        self._troubled = self._problems != ""

        analysers = places(analyses["tag"], layout.analyser_index)
        components = places(analyses["component"], {name: i for i, name in enumerate(layout.asset.components)})
        known = (analysers >= 0) & (components >= 0)
        self._analysers, self._components = analysers[known], components[known]
        self._analysis_rows = analyses[known].groupby("day").indices
        self._percents = analyses["value"].to_numpy(float)[known]

    def __getitem__(self, day: date) -> Observation:
        layout, none = self._layout, np.arange(0)
        rows = self._reading_rows.get(day, none)
        readings = np.full((len(layout.streams), 2), np.nan)
        readings[self._streams[rows]] = self._readings[rows]
        problems = {int(self._streams[row]): self._problems[row] for row in rows[self._troubled[rows]].tolist()}
        for stream, period in self._outages:
            if period.first <= day <= period.last:
                readings[stream], problems[stream] = np.nan, "is declared out of service"

        rows = self._analysis_rows.get(day, none)
        percents = np.full((len(layout.analysers), len(layout.asset.components)), np.nan)
        percents[self._analysers[rows], self._components[rows]] = self._percents[rows]
        observation = observe(layout, readings[:, 0].copy(), percents, readings[:, 1])
        if day in self._auxiliary:
            observation = replace(observation, auxiliary=self._auxiliary[day])
        return replace(observation, problems=problems) if problems else observation
