"""Instruments' steady offsets, learnt from the imbalances of many days.

Each day's imbalances are independent standard normals, apart from what the offsets and the faults add to them. So the
days stack into one linear regression, with the offsets as unknowns that are normal about zero before any data. Flows
and gases that vary tell the offsets apart, and a shut-down does so best. Faults are weighed with the offsets left
open, so an offset within its specification is no evidence of one.

Days that leave the window are summed into a few rows that say the same. Each time, the offsets are allowed to have
drifted a little as a random walk, so that old days count for less.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from allocation.detection.hypotheses import VARIANCES
from allocation.detection.pooling import Event, Pooled, shared_strength
from allocation.support.arrays import Floats, Indices, divide, squares

_ANY_SIZE = VARIANCES[-1] ** 0.5


class Imbalances(NamedTuple):
    """Rows of the regression: normals = offsets @ (in stated standard deviations) + faults @ (relative) + noise."""

    normals: Floats
    offsets: Floats
    faults: Floats


class Offsets(NamedTuple):
    """In stated standard deviations, with a root of their covariance."""

    mean: Floats
    root: Floats


class Sums(NamedTuple):
    """Products over some rows, which are dear to work out. Windows that share a block of days share its sums."""

    gram: Floats  # offset by offset
    cross: Floats  # offset by suspect

    @classmethod
    def of(cls, rows: Imbalances) -> "Sums":
        return cls(rows.offsets.T @ rows.offsets, rows.offsets.T @ rows.faults)


def stacked(days: Iterable[Imbalances | None]) -> Imbalances:
    return Imbalances(*map(np.concatenate, zip(*filter(None, days), strict=True)))


@dataclass(frozen=True)
class SteadyDays:
    """A window of days, after a first that stands for the past.

    `calibrated` lists the offsets that start afresh on each day.
    """

    rows: Imbalances
    starts: Indices  # of each day's rows, and their end
    unit: Floats  # the relative size of each suspect's stated standard deviation
    spread: Floats  # the standard deviation of each offset before any data
    calibrated: Mapping[int, Indices]
    sums: tuple[Sums, Sums]  # of the past, and of the window

    @classmethod
    def of(
        cls,
        past: Imbalances,
        days: Sequence[Imbalances | None],
        sums: Sequence[Sums],
        noise: float,
        unit: Floats,
        spread: Floats,
        calibrated: Mapping[int, Indices],
    ) -> "SteadyDays":
        """`sums` are the past's, and then the days' in any blocks.

        `noise` is the share of the stated variance that is new each day.
        """
        rows = stacked([past, *days])
        for part in rows:
            part[len(past.normals) :] *= noise**-0.5
        starts = np.cumsum([0, len(past.normals), *(len(day.normals) if day else 0 for day in days)])
        before, *blocks = sums
        within = (sum((block[i] for block in blocks), np.zeros_like(part)) / noise for i, part in enumerate(before))
        return cls(rows, starts, unit, spread, calibrated, (before, Sums(*within)))

    def given(self, events: Sequence[Event]) -> Pooled:
        (normals, _, faults), past = self.rows, self.starts[1]
        unknowns = self._unknowns(events)
        gram = self._gram(unknowns)
        factor = _factor(gram, self._spreads(self.spread, len(gram)))
        left = normals - unknowns @ (factor.T @ (factor @ (normals @ unknowns)))
        before, within = (
            factor @ self._products(sums.cross, unknowns[rows], faults[rows])
            for sums, rows in zip(self.sums, (slice(past), slice(past, None)), strict=True)
        )
        overlap = np.array([squares(before, 0), np.vecdot(before.T, within.T), squares(within, 0)]) * self.unit**2
        score = self._by_day(left, faults) * self.unit
        return Pooled(
            score,
            self._information,
            shared_strength(score, self._information, overlap),
            lambda j: self._by_day(faults[:, j] * self.unit[j], unknowns) @ factor.T,
        )

    def estimate(self, events: Sequence[Event], spread: Floats) -> Offsets:
        """Today's offsets. A test assumes the widest `spread` that may be, and an estimate the likeliest."""
        unknowns, count = self._unknowns(events), len(spread)
        factor = _factor(self._gram(unknowns), self._spreads(spread, unknowns.shape[1]))
        root = factor[:, :count].T
        return Offsets(root @ (factor @ (self.rows.normals @ unknowns)), root)

    def summed(self, days: int, events: Sequence[Event], drift: float) -> tuple[Imbalances, dict[int, int]]:
        """The first `days` as the past of a later window, whose offsets differ from theirs by `drift` of a spread.

        A fault in the past is one that is still there at its end. So where a fault begins, or ends, its suspect's
        earlier rows are cleared. Also gives those suspects, each with the day from which its rows count.
        """
        end = self.starts[days]
        first = replace(
            self,
            rows=Imbalances(*(part[:end] for part in self.rows)),
            starts=self.starts[: days + 1],
            calibrated={day: offsets for day, offsets in self.calibrated.items() if day < days},
        )
        passing, begins = [], dict[int, int]()
        for event in events:
            if not len(span := np.flatnonzero(event.profile[:days])):
                continue
            level = event.steady and (event.profile[span] == 1).all()
            if level and event.profile[days] == 1:
                taken = {other.suspect for other in events if other is not event}
                moves = {int(j): int(span[0]) for j in event.rivals if j not in taken or j == event.suspect}
            else:
                moves = {event.suspect: int(span[-1]) + 1}
                passing.append(replace(event, profile=event.profile[:days], steady=level, variance=_ANY_SIZE**2))
            begins |= {j: max(day, begins.get(j, 0)) for j, day in moves.items()}

        unknowns, faults, count = first._unknowns(passing), first.rows.faults * self.unit, len(self.spread)
        for suspect, day in begins.items():
            faults[: self.starts[day], suspect] = 0
        spreads = first._spreads(self.spread, unknowns.shape[1])
        spreads[:count] *= drift
        columns, known = np.column_stack([first.rows.normals, faults, unknowns]), 1 + len(self.unit)
        products, kept = columns.T @ columns, slice(known + count)
        explained = _factor(products[known:, known:], spreads) @ products[known:, kept]
        rows = _root(products[kept, kept] - explained.T @ explained)
        return Imbalances(rows[:, 0], rows[:, known:], rows[:, 1:known] / self.unit), begins

    @cached_property
    def _information(self) -> Floats:
        return self._by_day(np.ones(len(self.rows.normals)), np.square(self.rows.faults)) * self.unit**2

    @cached_property
    def _offsets(self) -> Floats:
        """Today's offsets, and then those that a calibration has ended."""
        offsets = self.rows.offsets
        for day, renewed in sorted(self.calibrated.items()):
            ended = offsets[:, renewed] * (np.arange(len(offsets)) < self.starts[day])[:, None]
            offsets = np.hstack([offsets, ended])
            offsets[:, renewed] -= ended
        return offsets

    def _spreads(self, spread: Floats, count: int) -> Floats:
        known = np.concatenate([spread, *(spread[renewed] for _, renewed in sorted(self.calibrated.items()))])
        return np.append(known, np.ones(count - len(known)))

    def _unknowns(self, events: Sequence[Event]) -> Floats:
        """The offsets, and then each event's sizes in units of their prior."""
        if not events:
            return self._offsets
        day, columns = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts)), []
        for event in events:
            heights = event.profile[day, None] if event.steady else day[:, None] == np.flatnonzero(event.profile)
            scale = self.unit[event.suspect] * event.variance**0.5
            columns.append(heights * (self.rows.faults[:, [event.suspect]] * scale))
        return np.hstack([self._offsets, *columns])

    def _products(self, known: Floats, unknowns: Floats, columns: Floats) -> Floats:
        """unknowns.T @ columns, of which `known` has the rows of the offsets that no calibration has touched."""
        if not len(rest := self._unsummed(unknowns)):
            return known
        products = np.zeros((unknowns.shape[1], columns.shape[1]))
        products[: len(known), : known.shape[1]] = known
        products[rest] = unknowns[:, rest].T @ columns
        return products

    def _gram(self, unknowns: Floats) -> Floats:
        gram, rest = self._products(self.sums[0].gram + self.sums[1].gram, unknowns, unknowns), self._unsummed(unknowns)
        gram[:, rest] = gram[rest].T
        return gram

    def _unsummed(self, unknowns: Floats) -> Indices:
        return np.concatenate([*self.calibrated.values(), np.arange(len(self.spread), unknowns.shape[1])])

    def _by_day(self, weights: Floats, rows: Floats) -> Floats:
        shape = len(self.starts) - 1, len(weights)
        return np.asarray(sparse.csr_array((weights, np.arange(len(weights)), self.starts), shape) @ rows)


def no_past(offsets: int, suspects: int) -> Imbalances:
    return Imbalances(np.zeros(0), np.zeros((0, offsets)), np.zeros((0, suspects)))


def _factor(gram: Floats, spreads: Floats) -> Floats:
    """F, such that F'F is the unknowns' covariance given the data."""
    if not len(gram):
        return gram
    precision = gram * spreads * spreads[:, None]
    precision.flat[:: len(gram) + 1] += 1
    lower, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the offsets' precision is not positive definite")
    return np.asarray(lapack.dtrtri(lower, lower=True, overwrite_c=True)[0] * spreads)


def _root(products: Floats) -> Floats:
    """The fewest rows whose columns have these products."""
    length = np.sqrt(np.maximum(np.diag(products), 0))
    length *= length > 1e-6
    upper, order, rank, _ = lapack.dpstrf(divide(products, np.outer(length, length)), tol=1e-11)
    return np.asarray(np.triu(upper[:rank])[:, np.argsort(order)] * length)
