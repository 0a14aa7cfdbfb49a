"""A window's evidence for each suspect, given the faults that have been found in it already."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from allocation.detection.hypotheses import VARIANCES
from allocation.support.arrays import Floats, Indices, divide

_ANY_ONSET = 4  # taken off the statistic of a change, which has had so many days to begin on


@dataclass(frozen=True)
class Event:
    """One suspect's likeliest hypothesis. It has one `size` if it is `steady`, and else a size on each day."""

    suspect: int
    rivals: Indices  # that could be at fault in its place
    profile: Floats  # by day
    steady: bool
    size: float
    variance: float  # of the size, before the data
    in_force: bool


class Pooled(NamedTuple):
    """Day by suspect. Where the days share errors, a suspect's information between the days is
    diag(information) - S S', with S = shared(suspect).
    """

    score: Floats
    information: Floats
    strength: Floats  # each suspect's largest statistic, to choose those worth weighing
    shared: Callable[[int], Floats] | None = None


class Days(Protocol):
    def given(self, events: Sequence[Event]) -> Pooled: ...


@dataclass(frozen=True)
class IndependentDays:
    """Days whose errors are all new. A day that says nothing of a suspect has zeros."""

    score: Floats
    information: Floats
    cross: Callable[[int], Floats]  # the information between one suspect and each of them

    def given(self, events: Sequence[Event]) -> Pooled:
        score, information = self.score.copy(), self.information.copy()
        crosses = [self.cross(event.suspect) for event in events]
        for event, cross in zip(events, crosses, strict=True):
            score -= cross * (event.profile * event.size * event.steady)[:, None]
        earlier: list[tuple[Floats, Floats]] = []
        for event, cross in zip(events, crosses, strict=True):
            column = cross - sum(c * (c[:, event.suspect] * gain)[:, None] for c, gain in earlier)
            variance = event.profile * event.variance * (not event.steady)
            gain = variance / (1 + variance * information[:, event.suspect])
            score -= column * (gain * score[:, event.suspect])[:, None]
            information = np.maximum(information - column**2 * gain[:, None], 0)
            earlier.append((column, gain))
        bias = score[::-1].cumsum(axis=0) ** 2 / (information[::-1].cumsum(axis=0) + 1e-3)
        return Pooled(score, information, np.maximum(bias.max(axis=0, initial=0), _noise_strength(score, information)))


@dataclass(frozen=True)
class AlikeDays:
    """Days whose errors may be as steady as they are large, for an asset too large to learn each offset.

    What all offsets together do to a suspect's score is taken to be the same on each day. The first row stands for
    the time before the window, and is empty.
    """

    days: IndependentDays

    def given(self, events: Sequence[Event]) -> Pooled:
        score, information, _, _ = self.days.given(events)
        total = information.sum(axis=0)
        spread = divide(1, total + information.max(axis=0))
        score = score - information * spread * score.sum(axis=0)
        overlap = np.zeros((3, len(total)))
        overlap[2] = total**2 * spread
        return Pooled(
            score,
            information,
            shared_strength(score, information, overlap),
            lambda j: information[:, [j]] * np.sqrt(spread[j]),
        )


def shared_strength(score: Floats, information: Floats, overlap: Floats) -> Floats:
    """About the largest statistic of a fault that reaches either end of the window, or lasts one day.

    The first day stands for the past. The rows of `overlap` are what shared errors take from the information of the
    past, from that between the past and the window, and from that of the window.
    """
    past, between, within = overlap
    first, own = information[0], information[1:]
    early, early_span = np.cumsum(score, axis=0), np.cumsum(information, axis=0) - first
    total, inverse = early_span[-1], divide(1, early_span[-1])
    within, between = within * inverse**2, 2 * between * inverse

    def statistic(pooled: Floats, span: Floats, with_past: bool) -> Floats:
        left = span * (1 - between - span * within) + (first - past) if with_past else span * (1 - span * within)
        return np.asarray(pooled * pooled / (np.maximum(left, 0) + 1 / VARIANCES[-2]))

    from_past = statistic(early, early_span, True)
    changes = np.maximum(
        statistic(early - score[0], early_span, False), statistic(early[-1] - early, total - early_span, False)
    )
    once = np.maximum(statistic(score[1:], own, False).max(axis=0), _noise_strength(score[1:], own))
    any_onset = np.maximum(np.maximum(from_past, changes).max(axis=0), once)
    return np.asarray(np.maximum(from_past[-1], any_onset - _ANY_ONSET))


def _noise_strength(score: Floats, information: Floats) -> Floats:
    excess = np.maximum(score**2 / (information + 1e-3) - 3, -1)
    return np.asarray(excess[::-1].cumsum(axis=0).max(axis=0, initial=0))
