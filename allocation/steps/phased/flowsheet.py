"""One phase as an ordinary asset with ordinary readings, which the engine can allocate.

The balances can see only the sum of a node's unmetered wells. So those wells become one feed, whose reading is the sum
of their theoretical quantities and whose uncertainty is that of the tests. A figure that is worked out from a meter, by
a water cut, shrinkage or lift gas, likewise becomes the reading of a meter that is made up for it.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from allocation.asset import Asset, phases
from allocation.asset.mistakes import figure
from allocation.asset.model import Meter, Stream
from allocation.asset.timeline import succession
from allocation.asset.wells import OIL, WELL_MEMORY
from allocation.measurements import Measurements, among
from allocation.phases.liquids import Series
from allocation.results import Finding, ProrationFactor
from allocation.steps.phased.readings import Readings
from allocation.steps.phased.wells import Tests, Wells
from allocation.steps.phased.zones import Zone, downstream, zones_of
from allocation.support.arrays import Floats, Indices, Mask, divide
from allocation.wells.sharing import Shared, WellErrors, share

FINER = 2  # decimals, so that the figures are rounded only once, when the fields have theirs
_GAUGE_SCATTER = 4  # standard deviations
_PLAIN = {"well": None, "shrinkage": (), "charged": None}


def groups_of(asset: Asset, phase: str, part: Asset) -> dict[str, str]:
    """The feed that stands for each well with no meter: one for a node's wells.

    If anything is stored on the way it is one for each field's, since the engine follows a stock's owners by field.
    """
    stored = any(node.stock or node.lag for node in part.nodes.values())
    return {
        phases.name_in(asset, name, phase): phases.qualified(
            asset, f"{f'{well.field or name} ' * stored}wells at {well.target}", phase
        )
        for name, well in asset.streams.items()
        if well.well and phase in phases.phases_of(asset, well) and not phases.is_metered(asset, well, phase)
    }


class Phase:
    """A `holder` is a metered well or a group of other wells. The engine traces each as a field of its own."""

    def __init__(self, readings: Readings, tests: Tests, name: str, part: Asset) -> None:
        self.name, self.part, self.readings = name, part, readings
        asset, self.wells = readings.asset, Wells(readings, tests, name)
        column = {phases.name_in(asset, well, name): place for place, well in enumerate(self.wells.names)}
        self.measured: dict[str, Series] = {}
        self._derived: dict[str, str] = {}  # the tags of the streams whose figures are not a meter's own
        self.fallen_back: dict[int, list[Finding]] = defaultdict(list)
        for written, stream in asset.streams.items():
            if (own := phases.name_in(asset, written, name)) in part.streams:
                self._measure(own, stream, column.get(own))
        self.tested = {own: place for own, place in column.items() if own not in self.measured}
        self.zones = list(zones_of(part, readings, self.measured, self.tested))

        holders, groups = defaultdict(list), groups_of(asset, name, part)
        for own, place in column.items():
            holders[groups.get(own, f"{own} (well)")].append(place)
        self.holders = {holder: np.array(places, dtype=np.intp) for holder, places in holders.items()}
        self._streams_of_wells = list(column)

    def _measure(self, own: str, stream: Stream, column: int | None) -> None:
        readings, meters = self.readings, phases.meters_of(self.readings.asset, stream)
        if (series := readings.of_stream(stream, self.name)) is None:
            return
        tag = meters.get(self.name) or f"{meters[OIL]} ({self.name})"
        if column is not None:
            series = self._or_its_test(tag, self._unless_dead(stream, series, column), column)
        self.measured[own] = series
        if column is not None or readings.is_derived(stream, self.name):
            self._derived[own] = tag

    def _unless_dead(self, stream: Stream, read: Series, column: int) -> Series:
        """A meter that shows nothing in any phase, while the log has the well on stream, has failed."""
        if not (stream.well and stream.well.hours):
            return read
        tags = phases.meters_of(self.readings.asset, stream).values()
        dead = np.all([self.readings.meter(tag).value == 0 for tag in tags], axis=0)
        dead &= self.wells.theoretical[:, column] > 0
        problem = np.where(dead, "reads zero, though the well was on stream", read.problem)
        return Series(np.where(dead, np.nan, read.value), read.uncertainty, problem)

    def _or_its_test(self, tag: str, read: Series, column: int) -> Series:
        wells = self.wells
        failed = np.isnan(read.value) & ~np.isnan(wells.theoretical[:, column]) & self.readings.present
        for period in np.flatnonzero(failed & wells.in_force[:, column]).tolist():
            quantity = wells.theoretical[period, column]
            since = f"its test of {wells.test_days(period)[column]} and its hours" if quantity else "its hours and test"
            message = (
                f"{tag} {read.problem[period]}. {wells.names[column]} counts at {figure(quantity)} {self.part.unit}, "
                f"from {since} (method well_test). Run the day again if its reading arrives."
            )
            self.fallen_back[period].append(Finding("meter_failed", tag, message))
        value = np.where(failed, wells.theoretical[:, column], read.value)
        return Series(value, np.where(failed, wells.uncertainty[:, column], read.uncertainty), read.problem)

    def method(self, zone: Zone) -> str:
        """By which the wells of a zone share. Where their nodes disagree, it is pro rata."""
        nodes = {self.part.streams[self._streams_of_wells[well]].target or "" for well in zone.wells.tolist()}
        methods = {self.part.nodes[node].method or self.part.allocation.method for node in nodes}
        return methods.pop() if len(methods) == 1 else "pro_rata"

    @cached_property
    def fields(self) -> tuple[list[str], Indices]:
        """All the asset's, by name, and each well's place among them."""
        streams = self.readings.asset.streams.items()
        names = sorted({stream.field or name for name, stream in streams if not stream.source or stream.reversible})
        place = {name: position for position, name in enumerate(names)}
        return names, np.array([place[field] for field in self.wells.fields], dtype=np.intp)

    def shared(self, first: int) -> Shared:
        """Of all the wells, from the period `first` on. `total_sigma` is by well: that of its zone's total."""
        (names, field_of), errors = self.fields, self.wells.errors
        estimate, sigma, total_sigma = np.zeros((3, *errors.theoretical.shape))
        field_variance = np.zeros((len(estimate), len(names)))
        for zone in (zone for zone in self.zones if len(zone.wells)):
            own = WellErrors(*(np.nan_to_num(column[:, zone.wells]) for column in errors))
            metered = zone.from_wells + 0 * errors.theoretical[:, zone.wells].sum(axis=1)
            window = WELL_MEMORY[self.part.period] * (self.method(zone) == "reconciled")
            fields, within = np.unique(field_of[zone.wells], return_inverse=True)
            found = share(own, metered, zone.sigma, within, window, first)
            estimate[:, zone.wells], sigma[:, zone.wells] = found.estimate, found.sigma
            field_variance[:, fields] += found.field_sigma**2
            # However far the wells are from the meters, that is no evidence against a meter.
            gap = np.nan_to_num(np.abs(metered - own.theoretical.sum(axis=1)))
            total_sigma[:, zone.wells] = np.maximum(found.total_sigma, gap)[:, None]
        for zone in (zone for zone in self.zones if len(zone.wells)):
            added = self._proration_sigma(zone, total_sigma)[:, None] * estimate[:, zone.wells]
            sigma[:, zone.wells] = np.hypot(sigma[:, zone.wells], added)
            field_variance += (added @ (field_of[zone.wells, None] == np.arange(len(names)))) ** 2
        return Shared(estimate, sigma, np.sqrt(field_variance), total_sigma)

    def _proration_sigma(self, zone: Zone, total_sigma: Floats) -> Floats:
        """Relative, by period: the error that pro rata adds to all of a zone's wells alike.

        `share` takes the wells to get the whole imbalance. But a metered inlet is prorated too, so the wells beside it
        keep part of their tests' error, and the wells behind it get the rest.
        """
        variance = np.zeros(len(total_sigma))
        for one in (zone, *downstream(zone, self.zones)):
            if len(one.wells) and self.method(one) == "pro_rata":
                tested, read = self.wells.theoretical[:, one.wells].sum(axis=1), sum(one.read_in.values(), 0 * variance)
                of_factor = divide(total_sigma[:, one.wells[0]], tested + read)
                variance += np.nan_to_num(of_factor * divide(read, tested) if one is zone else of_factor) ** 2
        return np.sqrt(variance)

    def for_engine(self, checked: Measurements, shared: Shared) -> tuple[Asset, Measurements]:
        series = {tag: self.measured[own] for own, tag in self._derived.items()} | dict(self._holders_read(shared))
        asset, present = self.flowsheet, self.readings.present
        days = np.array(self.readings.days, dtype=object)[present]
        tables = [checked.readings[among(checked.readings["tag"], asset.meters.keys() - series.keys())]]
        for tag, one in series.items():
            problem = np.where(np.isnan(one.value), one.problem, "")
            columns = {"value": one.value, "uncertainty": one.uncertainty, "problem": problem}
            tables.append(pd.DataFrame({"day": days, "tag": tag} | {k: v[present] for k, v in columns.items()}))
        return asset, Measurements(pd.concat(tables, ignore_index=True), checked.analyses.iloc[:0])

    def _holders_read(self, shared: Shared) -> Iterator[tuple[str, Series]]:
        """Their variances are in proportion to their sizes, so the engine keeps the proportions that it is given."""
        wells = self.wells
        for zone in (zone for zone in self.zones if len(zone.wells)):
            theoretical = wells.theoretical[:, zone.wells].sum(axis=1)
            estimated, by_variance = (
                shared.estimate[:, zone.wells].sum(axis=1),
                self.method(zone) == "uncertainty_based",
            )
            for holder, members in self.holders.items():
                if members[0] in zone.wells:
                    part = divide(shared.estimate[:, members].sum(axis=1), estimated)
                    sigma = shared.total_sigma[:, members[0]] * np.sqrt(part)
                    if by_variance:
                        sigma = np.linalg.norm(wells.errors.own[:, members], axis=1)
                    problem = np.full(len(part), "lack their hours or a test", object)
                    yield holder, Series(part * theoretical, self.part.coverage * sigma, problem)

    @cached_property
    def flowsheet(self) -> Asset:
        part, written = self.part, self.readings.asset.meters
        streams = {name: one.model_copy(update=_PLAIN) for name, one in part.streams.items() if name not in self.tested}
        for own, tag in self._derived.items():
            streams[own] = streams[own].model_copy(update={"meter": tag})
        made = {tag: _derived_meter(written.get(tag)) for tag in self._derived.values()}
        for holder, members in self.holders.items():
            wells = [part.streams[self._streams_of_wells[well]] for well in members.tolist()]
            if (own := self._streams_of_wells[members[0]]) not in self.tested:
                streams[own] = streams[own].model_copy(update={"field": holder})
                continue
            starts, ends = min(one.starts or date.min for one in wells), max(one.ends or date.max for one in wells)
            dates = {"starts": starts if starts > date.min else None, "ends": ends if ends < date.max else None}
            streams[holder] = Stream.model_validate({"to": wells[0].target, "meter": holder, "field": holder} | dates)
            made[holder] = _derived_meter(None)
        placed = [*(stream.meter for stream in streams.values()), *(node.stock for node in part.nodes.values())]
        kept = {tag for first in placed if first and first not in made for _, tag, _ in succession(part, first)}
        meters = {
            tag: meter.model_copy(update={"water_cut": None}) for tag, meter in part.meters.items() if tag in kept
        }
        settings = part.allocation.model_copy(update={"decimals": part.allocation.decimals + FINER})
        asset = part.model_copy(update={"streams": streams, "meters": meters | made, "allocation": settings})
        # Wells err steadily by far more than meters do, so a window of their totals would accuse sound meters.
        return asset.unmonitored() if self.holders else asset

    def reasons(self, period: int) -> list[Finding]:
        """Why the phase has no figures that anyone could approve."""
        reasons = list(self.wells.unknown(period, np.array(list(self.tested.values()), dtype=np.intp)))
        for zone in (zone for zone in self.zones if len(zone.wells)):
            for name in (name for name in zone.products if self._failed(name)[period]):
                tag = self.flowsheet.streams[name].meter
                message = (
                    f"{tag} {self.measured[name].problem[period]}, and well tests cannot stand in for it. Supply its "
                    "reading, or a correction with a value, and run the day again."
                )
                reasons.append(Finding("meter_failed", tag, message, holds=True))
            if self._is_untested(zone, period):
                message = (
                    f"{zone.last_node} shows {figure(zone.metered[period])} {self.part.unit} of {self.name}, but no "
                    "well on stream had any in its test. Add a test or an estimate that says whose it is, and run "
                    "the day again."
                )
                reasons.append(Finding("quality", zone.last_node, message, holds=True))
        return reasons

    def _is_untested(self, zone: Zone, period: int) -> bool:
        """As when water breaks through between two tests."""
        theoretical, hours = self.wells.theoretical[period, zone.wells], self.wells.hours[period, zone.wells]
        alone = hours.any() and not theoretical.any() and not any(one[period] for one in zone.read_in.values())
        return bool(alone and zone.metered[period] > self.part.coverage * zone.sigma[period])

    @cached_property
    def gauge_scatter(self) -> Floats:
        """Period by well, how far below zero it may come out.

        While all the wells of a zone are shut in, its meters and gauges still differ a little, either way. The wells
        take that difference like any other, so that they add up over the month.
        """
        scatter = np.zeros(self.wells.hours.shape)
        for zone in self.zones:
            shut_in = (self.wells.hours[:, zone.wells] == 0).all(axis=1)
            scatter[:, zone.wells] = (shut_in * _GAUGE_SCATTER * zone.sigma)[:, None]
        return scatter

    def _failed(self, name: str) -> Mask:
        stream = self.part.streams[name]
        return np.asarray(np.isnan(self.measured[name].value) & self.readings.between(stream.starts, stream.ends))

    @cached_property
    def prorations(self) -> list[tuple[str, Floats, Floats, Floats]]:
        """Each node's theoretical and metered quantities and its factor, by period."""
        entering = {node: one.copy() for zone in self.zones for node, one in zone.read_in.items()}
        for own, column in self.tested.items():
            entering[self.part.streams[own].target or ""] += self.wells.theoretical[:, column]
        found = []
        for zone in self.zones:
            whole = sum(entering[node] for node in zone.nodes)
            factor = divide(zone.metered, whole, np.nan)
            for node, upstream in zone.upstream.items():
                theoretical = np.sum([entering[one] for one in upstream], axis=0)
                metered = zone.metered if len(upstream) == len(zone.nodes) else theoretical * factor
                found.append((node, theoretical, metered, factor))
        return found

    def proration_rows(self, period: int) -> Iterator[ProrationFactor]:
        for node, *columns in self.prorations:
            theoretical, metered, factor = (float(column[period]) for column in columns)
            if not np.isnan(theoretical + metered):
                yield ProrationFactor(node, self.name, theoretical, metered, None if np.isnan(factor) else factor)


def _derived_meter(meter: Meter | None) -> Meter:
    """Its readings bring their own uncertainties, and have its replacements and outages in them already."""
    if meter is None:
        return Meter.model_validate({"uncertainty": "1%", "suspect": False})
    return meter.model_copy(update={"replaced": (), "out_of_service": (), "water_cut": None, "repeatability": None})
