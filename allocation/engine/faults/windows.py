"""A run of days as a window of evidence, and the search for lasting faults in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache, partial
from itertools import groupby

import numpy as np

from allocation.asset.model import BLOCK_DAYS, LIKE_DAYS
from allocation.detection.evidence import Evidence
from allocation.detection.hypotheses import FROZEN_DAYS
from allocation.detection.identification import Case, Identification
from allocation.detection.offsets import Imbalances, SteadyDays, Sums, no_past, stacked
from allocation.detection.persistent import Persistent, Window, persistent_faults
from allocation.detection.pooling import AlikeDays, Days, Event, IndependentDays
from allocation.detection.scatter import USUAL_NOISE, Change, change, scatter
from allocation.engine.faults.day_evidence import DayEvidence
from allocation.engine.faults.history import History
from allocation.engine.faults.instruments import Instruments
from allocation.engine.faults.offsets import ErrorModel
from allocation.engine.faults.suspects import LINE_PACK_ODDS
from allocation.engine.problem.layout import Layout
from allocation.support.arrays import Floats, Indices, Mask, divide

FEWEST_DAYS = 3
_FAR_OUT, _SEVERAL = 0.1, 3  # of a reading, and faults on one day
_SWING_ODDS = 10  # of line pack at a node, against a leak there
_LEAST_NOISE = 0.3  # that the tests allow for, which also covers what the offsets drift within a window
_LEAST_STEADY = 0.4  # and the same for the offsets, however much of the variance the noise seems to take


@dataclass(frozen=True)
class Past:
    """The days before a window, from `first` on. A suspect's evidence there may begin later.

    `unit` and `odds` are each suspect's when it was last read. They serve while the window has no reading of it.
    """

    rows: Imbalances
    first: date
    unit: Floats
    odds: Floats
    begins: Mapping[int, date] = field(default_factory=dict)

    @cached_property
    def sums(self) -> Sums:
        return Sums.of(self.rows)


@dataclass(frozen=True)
class SearchedWindow:
    """What a window shows. Where offsets are allowed for, its first day is blank and stands for the past."""

    names: list[str]
    dates: list[date]
    days: list[DayEvidence | None]
    unit: Floats  # the relative size of each suspect's noise
    faults: list[Persistent] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    errors: ErrorModel | None = None
    past: Past | None = None
    steady: SteadyDays | None = None
    priors: tuple[Floats, Floats] | None = None  # the `unit` and `odds` of a later window's past

    def onset(self, fault: Persistent) -> tuple[date, bool]:
        """A fault's first day, and whether it may be older."""
        if self.past and fault.onset == 0:
            begun = self.past.begins.get(int(fault.suspects[0]))
            return begun or self.past.first, begun is None
        return self.dates[fault.onset], fault.onset <= (self.errors is not None and fault.shape != "bias")


class Windows:
    def __init__(self, history: History) -> None:
        self._history, self._layout = history, history.layout
        remember = lru_cache(maxsize=history.remembered)
        self.day, self._change = remember(self._day), remember(self._find_change)
        self._tested = lru_cache(maxsize=history.recent)(self._test)
        # The memory is worked out afresh whenever its start moves on, from the same windows as before.
        self._errors = remember(self._find_errors)
        self._whole_block = lru_cache(maxsize=history.remembered // BLOCK_DAYS + 2)(self._sums)

    @cached_property
    def instruments(self) -> Instruments:
        return Instruments(self._layout)

    @cached_property
    def _names(self) -> list[str]:
        return [*self._layout.instruments.values(), *self._layout.nodes]

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self._names)}

    def _day(self, day: date) -> DayEvidence | None:
        identified = self._history.identified(day)
        if identified is None or not identified[1].corrected.dof:
            return None
        if self._layout.asset.version > 1 and _many_far_out(self._layout, *identified):
            return None
        learnt = self.instruments if self._history.learns else None
        return DayEvidence(self._layout, self._index, partial(self._tested, day), learnt)

    def _test(self, day: date) -> tuple[Case, Evidence]:
        judged = self._history.judged(day)
        assert judged is not None
        return judged[0], judged[0].evidence(judged[1])

    def search(self, dates: list[date], past: Past | None = None) -> SearchedWindow:
        steady = self._layout.asset.has_offsets
        if not (steady or self._history.has_days(dates, FEWEST_DAYS)):
            return SearchedWindow([], dates, [], np.zeros(0))
        days = list(map(self.day, dates))
        errors = self._errors(tuple(dates)) if steady else None
        if not past and len(days) - days.count(None) < FEWEST_DAYS:
            return SearchedWindow([], dates, days, np.zeros(0), errors=errors)
        start = 0 if past else next(i for i, day in enumerate(days) if day)
        dates, days = [dates[start]] * steady + dates[start:], [None] * steady + days[start:]

        blank = np.zeros((5, len(self._names)))
        tables = np.concatenate([day.table if day else blank for day in days]).reshape(len(days), *blank.shape)
        stated = np.exp(divide(*tables[:, 2:4].sum(axis=0)))  # the geometric mean of each suspect's noise
        odds, read = tables[:, 4].max(axis=0), tables[:, 3].sum(axis=0) > 0
        if past:  # or the fault of a meter that has been taken out would be laid on the others
            stated, odds = np.where(read, stated, past.unit), np.where(read, odds, past.odds)
        unit, calibrated = stated * errors.widest**0.5 if errors else stated, self._calibrated(dates)
        if not (errors and self._history.learns):
            pool = _without_offsets(days, tables, stated, errors)
            found = persistent_faults(self._window(pool, odds, calibrated, dates))
            return SearchedWindow(self._names, dates, days, unit, *found, errors)

        learnt = self._steady_days(dates[1:], past, errors, unit, calibrated)
        faults, events = persistent_faults(self._window(learnt, odds, calibrated, dates))
        errors = replace(errors, offsets=learnt.estimate(events, np.sqrt(errors.variances[1])))
        faults = [fault for fault in faults if read[fault.suspects].any()]
        return SearchedWindow(self._names, dates, days, unit, faults, events, errors, past, learnt, (stated, odds))

    def _window(self, pool: Days, odds: Floats, calibrated: dict[int, Indices], dates: list[date]) -> Window:
        by_suspect: dict[int, list[int]] = {}
        for day, renewed in calibrated.items():
            for instrument in renewed.tolist():
                by_suspect.setdefault(self._index[self.instruments.names[instrument]], []).append(day)
        of_odds, of_swings, lasting = self._priors
        return Window(pool, odds * of_odds, odds * of_swings, lasting, self._frozen_days(dates), by_suspect)

    def _steady_days(
        self, dates: list[date], past: Past | None, errors: ErrorModel, unit: Floats, calibrated: dict[int, Indices]
    ) -> SteadyDays:
        """For the tests, the noise and the offsets are each as large as they may be."""
        seen, stated = errors.scatter, self.instruments.noise
        noise = max(seen.most_noise, min(max(seen.by_kind), seen.total), _LEAST_NOISE * seen.total)
        if self._history.repeats is not None:  # a lag smooths the noise, and a sum over days undoes that
            noise = min(2 * noise, seen.total)
        room = np.clip(1 + _LEAST_NOISE - np.where(self.instruments.meters, *seen.by_kind), _LEAST_STEADY, 1)
        spread = np.sqrt(errors.widest * (1 if seen.misfit else np.where(np.isnan(stated), room, 1 - stated)))

        before = past.rows if past else no_past(len(stated), len(self._names))
        blocks = [tuple(some) for _, some in groupby(dates, lambda day: day.toordinal() // BLOCK_DAYS)]
        sums = ((self._whole_block if len(block) == BLOCK_DAYS else self._sums)(block) for block in blocks)
        return SteadyDays.of(
            before,
            self._imbalances(dates),
            [past.sums if past else Sums.of(before), *filter(None, sums)],
            noise * errors.widest / seen.total,
            unit,
            spread * np.ones(len(stated)),
            calibrated,
        )

    def _imbalances(self, dates: Sequence[date]) -> list[Imbalances | None]:
        return [day.imbalances if day else None for day in map(self.day, dates)]

    def _sums(self, dates: tuple[date, ...]) -> Sums | None:
        days = self._imbalances(dates)
        return Sums.of(stacked(days)) if any(days) else None

    def _find_errors(self, dates: tuple[date, ...]) -> ErrorModel:
        levels = [day.level for day in map(self.day, dates) if day]
        changes = list(filter(None, map(self._change, dates))) if self._history.learns else []
        stated = self.instruments.noise
        usual = float(np.where(np.isnan(stated), USUAL_NOISE, stated).mean()) if len(stated) else 1.0
        return ErrorModel(self.instruments, scatter(levels, changes, max(usual, 0.01)))

    def _find_change(self, day: date) -> Change | None:
        """Neighbouring days share readings where a node holds gas, so they are no pair there."""
        if (today := self.day(day)) is None:
            return None
        for back in range(1 + bool(self._layout.holding_nodes), min(LIKE_DAYS + 1, day.toordinal())):
            before = self.day(day - timedelta(days=back))
            if before and before.read == today.read:
                return change(today.imbalances, before.imbalances, self.instruments.meters)
        return None

    def _calibrated(self, dates: list[date]) -> dict[int, Indices]:
        """By the day's place in the window."""
        known = self.instruments.calibrated
        return {place: np.array(known[day]) for place, day in enumerate(dates) if place and day in known}

    @cached_property
    def _priors(self) -> tuple[Floats, Floats, Mask]:
        """What turns a single day's odds into those of a lasting fault, and of line pack; and `Window.lasting`."""
        nodes = list(self._layout.asset.nodes.values())
        odds, swing_odds, first = np.ones(len(self._names)), np.zeros(len(self._names)), len(self._names) - len(nodes)
        # At a node with a lag, a single day's odds are those of line pack, and not of a leak.
        lagged = np.array([bool(node.lag) and node.prior is None for node in nodes], dtype=bool)
        swing_odds[first:] = np.where(lagged, 1, _SWING_ODDS)
        odds[first:] = np.where(lagged, self._layout.usual_odds / _SWING_ODDS / LINE_PACK_ODDS, 1)
        gauges = {node.stock for node in nodes}
        return odds, swing_odds, np.array([name not in gauges for name in self._names])

    def _frozen_days(self, dates: list[date]) -> Indices:
        """For how many days each reading has stood still. A day without it, or a shut-down, does not end that.

        A steady plant repeats its readings too, so a repeat only counts while most other meters move.
        """
        layout, history, frozen = self._layout, self._history, np.zeros(len(self._names), dtype=np.intp)
        today = history.observation(dates[-1]).flows
        earlier = history.observation(dates[-2]).flows
        if not np.count_nonzero((today != 0) & ((today == earlier) | np.isnan(earlier) & ~np.isnan(today))):
            return frozen
        # With the day before the window, as the first day may be a repeat too.
        readings = np.vstack([history.readings(dates[-1], dates[-1] - dates[0] + timedelta(days=1)), today])
        changed = (readings[1:] != readings[:-1]) & (np.abs(readings[1:]) > 0)
        moving = changed.sum(axis=1) > ((readings[1:] == readings[:-1]) & (readings[1:] != 0)).sum(axis=1)
        same = (readings == today) & (today != 0)
        same &= np.logical_and.accumulate((same | np.isnan(readings))[::-1])[::-1]
        repeats = same[1:] & np.logical_or.accumulate(same)[:-1] & moving[:, None]
        runs = (len(readings) - 1 - same.argmax(axis=0)) * (repeats[-1] & (repeats.sum(axis=0) >= FROZEN_DAYS))
        frozen[[self._index[tag] for tag in layout.stream_of_meter]] = runs[list(layout.stream_of_meter.values())]
        return frozen


def _without_offsets(days: list[DayEvidence | None], tables: Floats, unit: Floats, errors: ErrorModel | None) -> Days:
    """Where none are learnt: either every error is new each day, or the asset is too large."""
    blank = np.zeros(len(unit))
    alone = IndependentDays(
        tables[:, 0] * (unit / errors.widest**0.5 if errors else unit),
        tables[:, 1] * unit**2,
        lambda j: np.array([day.cross(j) if day else blank for day in days]) * unit * unit[j],
    )
    return AlikeDays(alone) if errors else alone


def _many_far_out(layout: Layout, case: Case, found: Identification) -> bool:
    """As in a shut-down in which the meters read a little noise. That says nothing of how they read in production."""
    if len(found.faults) < _SEVERAL:  # one large fault moves many meters too, where the day cannot tell them apart
        return False
    readings, flows = (part[: len(layout.streams)] for part in (case.plain.problem.measured, found.corrected.values))
    far_out = np.count_nonzero(np.abs(flows - readings) > _FAR_OUT * np.abs(readings))
    return bool(far_out >= max(_SEVERAL, np.count_nonzero(np.abs(readings) > 0) / 4))
