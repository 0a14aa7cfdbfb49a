"""Faults that last: which, of what kind, since when and how large, from the pooled evidence of a window of days.

Each suspect's daily scores and information are summed over every span of days, under each shape that a fault can
have: a steady bias, a drift, extra noise, a frozen reading, and the bounded swings of line pack. Shapes, spans and
suspects then compete by marginal likelihood times prior, with one-day glitches and no fault at all. Spans may have
ended, so a finding stops soon after a repair. Further faults are sought in what the first leaves, and each is then
weighed again given the others.

Sizes are in standard deviations of the suspect's ordinary noise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from allocation.detection.hypotheses import (
    FROZEN,
    FROZEN_DAYS,
    GLITCH,
    SHAPES,
    VARIANCES,
    Hypotheses,
    Shape,
    hypotheses,
    most_weights,
)
from allocation.detection.pooling import Days, Event
from allocation.support.arrays import Floats, Indices, Mask

_STANDS_OUT = 10  # odds against no fault
_CONFIRMED = 1000  # odds against no fault or a glitch
# Where offsets are allowed for, the noise and the offsets are each taken at their worst, so lower odds are as sure.
_CONFIRMED_BESIDE_OFFSETS = 30
_SPECIFICATION = 2  # standard deviations: a steady error within it is no fault, however clearly it shows
_NAMED = 0.8
_WORTHLESS = 2000.0**2  # the variance of a frozen reading's error, so that none of it is left for others to explain
_REPEAT = 3.0  # what each day of an unchanged reading adds to the log odds that it, and no other, is at fault
_RIVAL = 0.001  # of the likeliest suspect's chance
_MOST_FAULTS, _MOST_SUSPECTS = 8, 40


@dataclass(frozen=True)
class Window:
    """Today is the last of its days. The rest is by suspect."""

    days: Days
    odds: Floats
    swing_odds: Floats  # of line pack; 0 for all but nodes
    lasting: Mask  # whether a steady bias would show
    frozen_days: Indices  # for how many days the reading has repeated itself
    calibrated: Mapping[int, Sequence[int]] = field(default_factory=dict)  # on which days


@dataclass(frozen=True)
class Persistent:
    """`suspects` has the likeliest first. `mean` and `square` are the moments of each one's size today, counting as
    zero when another is at fault; `size` and `sigma` are the first's, given that it is.
    """

    shape: Shape
    suspects: Indices
    probability: float
    onset: int
    size: float
    sigma: float
    daily: Floats  # the first's size on each day
    mean: Floats
    square: Floats


def persistent_faults(window: Window) -> tuple[list[Persistent], list[Event]]:
    """Those confirmed and in force today, and all that stands out in the window."""
    found: list[tuple[Event, Persistent | None]] = []
    while len(found) < _MOST_FAULTS and (one := _strongest(window, [event for event, _ in found])):
        found.append(one)
    for _ in range(2 * len(found) if len(found) > 1 else 0):
        if not found:
            break
        del found[0]
        if one := _strongest(window, [event for event, _ in found]):
            found.append(one)
    return [fault for _, fault in found if fault], [event for event, _ in found]


def _screen(window: Window, strength: Floats, shared: bool) -> Indices:
    """The suspects with any sign of a fault, strongest first. Shared errors make each dear to weigh, so fewer are."""
    if shared:
        strength = strength + 2 * np.log(np.maximum(window.odds, window.swing_odds / 100) / 0.02 + 1e-9)
    strength = strength * (window.odds > 0)
    if (most := strength.max()) < 13:
        return np.arange(0)
    order = np.argsort(-strength, kind="stable")[: _MOST_SUSPECTS // (4 if shared else 1)]
    least = np.where(window.frozen_days[order] >= FROZEN_DAYS, 0, 0.8 * most - 6 if shared else most / 2 - 10)
    return np.asarray(order[strength[order] > np.maximum(least, 6)])


def _strongest(window: Window, others: list[Event]) -> tuple[Event, Persistent | None] | None:
    score, information, strength, shared = window.days.given(others)
    suspects = _screen(window, strength, shared is not None)
    if not len(suspects):
        return None
    priors = window.odds, window.swing_odds, window.lasting, window.frozen_days

    @cache
    def of(j: int) -> Hypotheses:
        odds, swing_odds, lasting, frozen_days = (part[j] for part in priors)
        own = shared(j) if shared else None, window.calibrated.get(j, ())
        return hypotheses(score[:, j], information[:, j], odds, swing_odds, lasting, frozen_days, *own)

    if shared is None:
        most = most_weights(score[:, suspects], information[:, suspects]) * window.odds[suspects]
        for i in np.flatnonzero((window.swing_odds[suspects] > 0) | (window.frozen_days[suspects] >= FROZEN_DAYS)):
            most[i] = np.exp(np.minimum(of(suspects[i]).log_weight, 100)).sum()
        if most.sum() < _STANDS_OUT:
            return None
    elif sum(np.exp(np.minimum(of(j).log_weight, 100)).sum() for j in suspects[:2]) < _STANDS_OUT / 4:
        return None
    found = [of(j) for j in suspects]
    for suspect, one in zip(suspects, found, strict=True):
        # Two faults of one suspect would share the evidence, and neither would be confirmed.
        if any(other.in_force and other.suspect == suspect for other in others):
            one.log_weight[(one.spans.shape != GLITCH) & (one.spans.today > 0)] = -np.inf
    _favour_frozen(found, window.frozen_days[suspects])
    peak = max(float(one.log_weight.max()) for one in found)
    weights = [np.exp(one.log_weight - peak) for one in found]
    none = np.exp(min(-peak, 700))
    if sum(weight.sum() for weight in weights) < _STANDS_OUT * none:
        return None

    chances = np.array([weight.sum() for weight in weights])
    best = int(chances.argmax())
    row, column = np.unravel_index(weights[best].argmax(), weights[best].shape)
    spans = found[best].spans
    event = Event(
        suspect=int(suspects[best]),
        rivals=suspects[chances > _RIVAL * chances.max()],
        profile=spans.profile[row],
        steady=bool(spans.steady[row]),
        size=float(found[best].size[row, column]),
        variance=_WORTHLESS if spans.shape[row] == FROZEN else float(VARIANCES[column]),
        in_force=bool(spans.today[row] > 0 and spans.shape[row] != GLITCH),
    )

    passing = none + sum(weight[one.spans.shape == GLITCH].sum() for one, weight in zip(found, weights, strict=True))
    lasting = [weight * (one.spans.shape != GLITCH)[:, None] for one, weight in zip(found, weights, strict=True)]
    active = [weight * (one.spans.today[:, None] > 0) for one, weight in zip(found, lasting, strict=True)]
    total, in_force = sum(weight.sum() for weight in lasting), np.array([weight.sum() for weight in active])
    confirmed = None
    if total > (_CONFIRMED_BESIDE_OFFSETS if shared else _CONFIRMED) * passing and in_force.sum() > total / 2:
        confirmed = _summary(suspects, found, [weight / total for weight in active], score, information)
        # Behind a lag the error starts a day before the readings repeat, so noise can fit a frozen meter better.
        if (shared or confirmed.shape == "noise") and window.frozen_days[confirmed.suspects[0]] >= FROZEN_DAYS:
            confirmed = replace(confirmed, shape="frozen")
        if shared and confirmed.shape in ("bias", "drift") and abs(confirmed.size) < _SPECIFICATION:
            confirmed = None
    return event, confirmed


def _favour_frozen(found: list[Hypotheses], frozen_days: Indices) -> None:
    """Among explanations of an erratic imbalance, a reading that stands still is by far the likeliest.

    It is no evidence by itself, nor against a steady fault: an estimate of a small flow may stand still for ever.
    """
    if frozen_days.max() < FROZEN_DAYS:
        return
    best = max(found, key=lambda one: one.log_weight.max())
    if best.spans.steady[best.log_weight.max(axis=1).argmax()]:
        return
    chances = np.array([np.exp(one.log_weight - best.log_weight.max()).sum() for one in found])
    for one, days, named in zip(found, frozen_days, chances >= _NAMED * chances.sum(), strict=True):
        rows = one.spans.shape == FROZEN
        if not named and one.log_weight[rows].max(initial=0) > np.log(_CONFIRMED):
            one.log_weight[rows] += _REPEAT * days


def _summary(
    suspects: Indices, found: list[Hypotheses], weights: list[Floats], score: Floats, information: Floats
) -> Persistent:
    chance = np.array([weight.sum() for weight in weights])
    order = np.argsort(-(chance / chance.sum()).round(9), kind="stable")
    probability = chance[order] / chance.sum()
    order = order[: 1 if probability[0] >= _NAMED else max(int((probability > 0.02).sum()), 2)]
    mean = np.array([(weights[i] * found[i].mean).sum() for i in order])
    square = np.array([(weights[i] * (found[i].mean ** 2 + found[i].variance)).sum() for i in order])
    kept = chance.sum() / chance[order].sum()  # those not worth naming hand their part to those that are

    first, weight = found[order[0]], weights[order[0]] / chance[order[0]]
    by_span = weight.sum(axis=1)
    shape = int(np.bincount(first.spans.shape, by_span).argmax())
    onsets = np.bincount(first.spans.onset, by_span * (first.spans.shape == shape)).cumsum()
    size = float((weight * first.mean).sum())
    steady = first.spans.steady[:, None]
    daily = first.spans.profile.T @ (weight * first.size * steady).sum(axis=1)
    own = suspects[order[0]]
    daily += (
        first.spans.profile.T @ (weight * ~steady) * score[:, own, None] / (information[:, own, None] + 1 / VARIANCES)
    ).sum(axis=1)
    return Persistent(
        shape=SHAPES[shape],
        suspects=suspects[order],
        probability=float(min(probability[0], 1.0)),
        onset=int(np.searchsorted(onsets, onsets[-1] / 2)),
        size=size,
        sigma=float(np.sqrt((weight * ((first.mean - size) ** 2 + first.variance)).sum())),
        daily=daily,
        mean=mean * kept,
        square=square * kept,
    )
