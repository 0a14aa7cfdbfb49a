"""Search for the sets of faults that explain a day, and weigh each by its marginal likelihood times its prior.

Sizes are in units of their prior standard deviation. With A = I + information and s the scores of a set, its
log-likelihood against no fault is s'A⁻¹s / 2 - log det(A) / 2, and its sizes are normal about A⁻¹s with covariance A⁻¹.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from allocation.arrays import Floats, Indices, divide
from allocation.compiled import compiled

_DIP = 0.9
_BEAM = 400  # sets of each size that are weighed and extended
_LARGEST_SET = 24
_NEGLIGIBLE = 7.0  # in log odds


@dataclass(frozen=True)
class Bounds:
    """Quantities that must not go negative: how far each is from that, its variance, and how each size moves it."""

    room: Floats
    variance: Floats
    response: Floats  # candidate by quantity


@dataclass(frozen=True)
class Candidates:
    score: Floats
    information: Floats  # candidate by candidate
    log_odds: Floats
    sign: Floats
    small: Floats  # below about this size, an error is hardly gross
    suspect: Indices  # one suspect may stand several times, with priors of different widths
    bounds: Bounds


@dataclass(frozen=True)
class Explanations:
    """Sets of one size, one a row."""

    members: Indices
    log_weight: Floats
    sizes: Floats
    covariance: Floats


def search(candidates: Candidates) -> list[Explanations]:
    """Grow the best sets one fault at a time, until larger ones add nothing. The empty set has log weight 0."""
    matrix = candidates.information + np.eye(len(candidates.score))
    members, log_weight = np.zeros((1, 0), np.intp), np.zeros(1)
    sizes: Floats = np.zeros((1, 0))
    covariance: Floats = np.zeros((1, 0, 0))
    found: list[Explanations] = []
    total, fit = 0.0, 0.0
    while len(found) < min(_LARGEST_SET, len(set(candidates.suspect.tolist()))):
        rows = matrix[members]
        score = candidates.score - np.einsum("sk,skc->sc", sizes, rows)
        precision = np.maximum(np.diag(matrix) - (rows * (covariance @ rows)).sum(axis=1), 1)
        extended = log_weight[:, None] + score**2 / precision / 2 - np.log(precision) / 2 + candidates.log_odds
        extended[(candidates.suspect[members][:, :, None] == candidates.suspect).any(axis=1)] = -np.inf
        members, log_weight = _best(members, extended)

        covariance = np.asarray(np.linalg.inv(matrix[members[:, :, None], members[:, None, :]]), dtype=float)
        sizes = np.einsum("sjk,sk->sj", covariance, candidates.score[members])
        level = Explanations(
            members, log_weight + _log_possible(candidates, members, sizes, covariance), sizes, covariance
        )
        found.append(level)
        mass = float(np.logaddexp.reduce(level.log_weight))
        # Two faults can hide each other, so pairs are always tried. So is any size at which the fit still improves.
        if len(found) > 1 and mass < total - _NEGLIGIBLE / 2 and log_weight[0] < fit:
            break
        total, fit = float(np.logaddexp(total, mass)), float(log_weight[0])
    return found


def most_odds(candidates: Candidates) -> float:
    """No less than the weight of all explanations by one fault or two, at a small part of the cost of `search`."""
    odds = np.exp(candidates.log_odds) * (1 + np.abs(candidates.sign)) / _outside_dip(candidates.small)
    return _most_odds(candidates.score, np.ascontiguousarray(candidates.information), odds, candidates.small)


@compiled
def _most_odds(score: Floats, information: Floats, odds: Floats, small: Floats) -> float:
    total = 0.0
    for i in range(len(score)):
        one = information[i, i] + 1
        width, size = small[i] ** 2 + 1 / one, score[i] / one
        alone = odds[i] * np.exp(score[i] * size / 2) / np.sqrt(one)
        total += alone * (1 - _DIP * small[i] / np.sqrt(width) * np.exp(-(size**2) / width / 2))
        for j in range(i):
            rest, other = score[j] - information[i, j] * size, information[j, j] + 1 - information[i, j] ** 2 / one
            other = max(other, 1.0)
            pair = alone * odds[j] * np.exp(rest**2 / other / 2) / np.sqrt(other)
            if pair > 1e-4:  # the dip only lowers it, so it can be left out of the many that hardly count
                width = small[j] ** 2 + 1 / other
                pair *= 1 - _DIP * small[j] / np.sqrt(width) * np.exp(-((rest / other) ** 2) / width / 2)
            total += pair
    return total


def _outside_dip(small: Floats) -> Floats:
    """What the dip leaves of the prior."""
    return 1 - _DIP * small / np.hypot(small, 1)


def _best(members: Indices, extended: Floats) -> tuple[Indices, Floats]:
    flat = extended.ravel()
    count = min(_BEAM * (members.shape[1] + 1), len(flat))  # a set can be reached once from each of its members
    top = np.argpartition(-flat, count - 1)[:count]
    top = top[np.isfinite(flat[top])]
    top = top[np.argsort(-flat[top], kind="stable")]
    parent, added = np.divmod(top, extended.shape[1])
    sets = np.sort(np.column_stack([members[parent], added]), axis=1)
    first = np.sort(np.unique(sets.view(f"V{sets.itemsize * sets.shape[1]}").ravel(), return_index=True)[1])[:_BEAM]
    return sets[first], flat[top[first]]


def _log_possible(candidates: Candidates, members: Indices, sizes: Floats, covariance: Floats) -> Floats:
    """Where the prior is not normal: a leak only leaks out, a fault is not tiny, and no flow may be negative."""
    sign = candidates.sign[members]
    spread = np.sqrt(np.einsum("skk->sk", covariance))
    one_sided = (np.log(2) + special.log_ndtr(sign * sizes / spread)).sum(axis=1)

    # The prior has a dip around zero. Without it, any large meter could pass a small bias off as its own.
    small, width = candidates.small[members], np.hypot(candidates.small[members], spread)
    in_dip = small / width * np.exp(-((sizes / width) ** 2) / 2)
    gross = np.log((1 - _DIP * in_dip) / _outside_dip(candidates.small)[members]).sum(axis=1)

    bounds = candidates.bounds
    reach = np.zeros(len(candidates.score))
    np.maximum.at(reach, members.ravel(), np.abs(sizes).ravel())
    largest = np.sort(np.abs(bounds.response) * reach[:, None], axis=0)[-members.shape[1] :]
    near = np.flatnonzero(largest.sum(axis=0) > bounds.room)
    response = bounds.response[:, near][members]
    room = bounds.room[near] + np.einsum("sk,skq->sq", sizes, response)
    variance = bounds.variance[near] + (response * (covariance @ response)).sum(axis=1)
    margin = divide(room, np.sqrt(variance)).min(axis=1, initial=0)
    # Just below zero may be noise about a flow that really is zero; two standard deviations below is not.
    return np.asarray(one_sided + gross + np.where(margin > -2, np.log(2) + special.log_ndtr(margin), -np.inf))
