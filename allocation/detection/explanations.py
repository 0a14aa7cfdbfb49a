"""Search for the sets of faults that explain a day, and weigh each by its marginal likelihood times its prior.

Sizes are in units of their prior standard deviation. With A = I + information and s the scores of a set, its
log-likelihood against no fault is s'A⁻¹s / 2 - log det(A) / 2, and its sizes are normal about A⁻¹s with covariance A⁻¹.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from allocation.support.arrays import Floats, Indices, divide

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


@dataclass(frozen=True)
class Explanations:
    """Sets of one size, one a row."""

    members: Indices
    log_weight: Floats
    sizes: Floats
    covariance: Floats


def search(candidates: Candidates, bounds: Bounds) -> list[Explanations]:
    """Grow the best sets one fault at a time, until larger ones add nothing. The empty set has log weight 0."""
    matrix = candidates.information + np.eye(len(candidates.score))
    members, log_weight = np.zeros((1, 0), np.intp), np.zeros(1)
    sizes: Floats = np.zeros((1, 0))
    covariance: Floats = np.zeros((1, 0, 0))
    found: list[Explanations] = []
    total, fit, fixed = 0.0, 0.0, (matrix, candidates.score, candidates.log_odds, candidates.suspect)
    while len(found) < min(_LARGEST_SET, len(set(candidates.suspect.tolist()))):
        members, log_weight = _best(members, _extended(*fixed, members, log_weight, sizes, covariance))
        covariance = np.asarray(np.linalg.inv(matrix[members[:, :, None], members[:, None, :]]), dtype=float)
        sizes = np.einsum("sjk,sk->sj", covariance, candidates.score[members])
        level = Explanations(
            members, log_weight + _log_possible(candidates, bounds, members, sizes, covariance), sizes, covariance
        )
        found.append(level)
        mass = float(np.logaddexp.reduce(level.log_weight))
        # Two faults can hide each other, so pairs are always tried. So is any size at which the fit still improves.
        if len(found) > 1 and mass < total - _NEGLIGIBLE / 2 and log_weight[0] < fit:
            break
        total, fit = float(np.logaddexp(total, mass)), float(log_weight[0])
    return found


def most_odds(candidates: Candidates) -> float:
    """A generous estimate of the weight of all explanations by one fault or two, far quicker than `search`."""
    score, information, small = candidates.score, candidates.information, candidates.small
    odds = np.exp(candidates.log_odds) * (1 + np.abs(candidates.sign)) / _outside_dip(small)
    one = information.diagonal() + 1
    size = score / one
    first, second = _pairs(len(score))
    cross = information[first, second]
    rest, other = score[second] - cross * size[first], np.maximum(one[second] - cross**2 / one[first], 1)
    with np.errstate(over="ignore"):
        alone = odds * np.exp(score * size / 2) / np.sqrt(one)
        pairs = alone[first] * odds[second] * np.exp(rest**2 / other / 2) / np.sqrt(other)
    count = pairs > 1e-4  # the dip only lowers a weight, so it can be left out of the many that hardly count
    pairs[count] *= _after_dip(rest[count] / other[count], 1 / other[count], small[second[count]])
    return float(alone @ _after_dip(size, 1 / one, small) + pairs.sum())


@lru_cache(maxsize=64)
def _pairs(count: int) -> tuple[Indices, Indices]:
    return np.tril_indices(count, -1)


def _after_dip(size: Floats, variance: Floats, small: Floats) -> Floats:
    """What the dip leaves of the weight of a fault with this estimate."""
    width = small**2 + variance
    return np.asarray(1 - _DIP * small / np.sqrt(width) * np.exp(-(size**2) / width / 2))


def _outside_dip(small: Floats) -> Floats:
    """What the dip leaves of the prior."""
    return 1 - _DIP * small / np.hypot(small, 1)


def _extended(
    matrix: Floats,
    score: Floats,
    log_odds: Floats,
    suspect: Indices,
    members: Indices,
    log_weight: Floats,
    sizes: Floats,
    covariance: Floats,
) -> Floats:
    """The log weight of each set (row) with each further candidate (column)."""
    rows = matrix[members]
    rest = score - np.einsum("sk,skc->sc", sizes, rows)
    left = np.maximum(matrix.diagonal() - np.einsum("skc,skc->sc", rows, covariance @ rows), 1)
    extended = log_weight[:, None] + (rest**2 / left - np.log(left)) / 2 + log_odds
    for taken in suspect[members].T:
        extended[suspect == taken[:, None]] = -np.inf
    return np.asarray(extended)


def _best(members: Indices, extended: Floats) -> tuple[Indices, Floats]:
    flat = extended.ravel()
    count = min(_BEAM * (members.shape[1] + 1), len(flat))  # a set can be reached once from each of its members
    top = np.argpartition(-flat, count - 1)[:count]
    top = top[np.isfinite(flat[top])]
    top = top[np.argsort(-flat[top], kind="stable")]
    parent, added = np.divmod(top, extended.shape[1])
    sets = np.sort(np.column_stack([members[parent], added]), axis=1)
    order = np.lexsort(sets.T)  # stable, so the best of equal sets comes first
    new = np.ones(len(sets), dtype=bool)
    new[1:] = (sets[order[1:]] != sets[order[:-1]]).any(axis=1)
    kept = np.sort(order[new])[:_BEAM]
    return sets[kept], flat[top[kept]]


def _log_possible(
    candidates: Candidates, bounds: Bounds, members: Indices, sizes: Floats, covariance: Floats
) -> Floats:
    """Where the prior is not normal: a leak only leaks out, a fault is not tiny, and no flow may be negative."""
    sign = candidates.sign[members]
    spread = np.sqrt(np.einsum("skk->sk", covariance))
    one_sided, signed = np.zeros(sign.shape), sign != 0
    one_sided[signed] = np.log(2) + special.log_ndtr((sign * sizes / spread)[signed])

    # The prior has a dip around zero. Without it, any large meter could pass a small bias off as its own.
    left = _after_dip(sizes, spread**2, candidates.small[members])
    gross = np.log(left / _outside_dip(candidates.small)[members]).sum(axis=1)

    prior = one_sided.sum(axis=1) + gross
    reach = np.zeros(len(candidates.score))
    np.maximum.at(reach, members.ravel(), np.abs(sizes).ravel())
    largest = np.sort(np.abs(bounds.response) * reach[:, None], axis=0)[-members.shape[1] :]
    near = np.flatnonzero(largest.sum(axis=0) > bounds.room)
    if not len(near):
        return np.asarray(prior)
    response = bounds.response[:, near][members]
    room = bounds.room[near] + np.einsum("sk,skq->sq", sizes, response)
    variance = bounds.variance[near] + (response * (covariance @ response)).sum(axis=1)
    margin = divide(room, np.sqrt(variance)).min(axis=1, initial=0)
    # Just below zero may be noise about a flow that really is zero; two standard deviations below is not.
    return np.asarray(prior + np.where(margin > -2, np.log(2) + special.log_ndtr(margin), -np.inf))
