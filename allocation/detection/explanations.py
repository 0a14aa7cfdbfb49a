"""Search for the sets of faults that explain a day, and weigh each by its marginal likelihood times its prior.

Sizes are in units of their prior standard deviation. With A = I + information and s the scores of a set, its
log-likelihood against no fault is s'A⁻¹s / 2 - log det(A) / 2, and its sizes are normal about A⁻¹s with covariance A⁻¹.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from allocation.support.arrays import Floats, Indices, divide
from allocation.support.compiled import compiled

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
    matrix = np.ascontiguousarray(candidates.information + np.eye(len(candidates.score)))
    members, log_weight = np.zeros((1, 0), np.intp), np.zeros(1)
    sizes: Floats = np.zeros((1, 0))
    covariance: Floats = np.zeros((1, 0, 0))
    found: list[Explanations] = []
    total, fit, fixed = 0.0, 0.0, (matrix, candidates.score, candidates.log_odds, np.array(candidates.suspect))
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


@compiled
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
    count, length = len(score), members.shape[1]
    extended, rest, precision = np.zeros((len(members), count)), np.zeros(count), np.zeros(count)
    for s in range(len(members)):
        for c in range(count):
            rest[c], precision[c] = score[c], matrix[c, c]
        for k in range(length):
            one, size = matrix[members[s, k]], sizes[s, k]
            for c in range(count):
                rest[c] -= size * one[c]
            for j in range(k + 1):
                other, both = matrix[members[s, j]], covariance[s, k, j] * (1 + (j < k))
                for c in range(count):
                    precision[c] -= both * one[c] * other[c]
        for c in range(count):
            left = max(precision[c], 1.0)
            extended[s, c] = log_weight[s] + rest[c] ** 2 / left / 2 - np.log(left) / 2 + log_odds[c]
        for k in range(length):
            for c in range(count):
                if suspect[c] == suspect[members[s, k]]:
                    extended[s, c] = -np.inf
    return extended


def _best(members: Indices, extended: Floats) -> tuple[Indices, Floats]:
    flat = extended.ravel()
    count = min(_BEAM * (members.shape[1] + 1), len(flat))  # a set can be reached once from each of its members
    top = np.argpartition(-flat, count - 1)[:count]
    top = top[np.isfinite(flat[top])]
    top = top[np.argsort(-flat[top], kind="stable")]
    sets, kept = _distinct(members, *np.divmod(top, extended.shape[1]))
    return sets, flat[top[kept]]


@compiled
def _distinct(members: Indices, parent: Indices, added: Indices) -> tuple[Indices, Indices]:
    """The first `_BEAM` different sets among the parents with their added members, in order, and where each came."""
    length, count, slots = members.shape[1] + 1, 0, 8 * _BEAM + 3
    sets, kept, table = np.zeros((_BEAM, length), np.intp), np.zeros(_BEAM, np.intp), np.zeros(slots, np.intp)
    for i in range(len(parent)):
        at, slot = length - 1, 0
        for k in range(length - 2, -1, -1):
            member = members[parent[i], k]
            sets[count, k + (member > added[i])] = member
            at -= member > added[i]
        sets[count, at] = added[i]
        for k in range(length):
            slot = (slot * 1009 + sets[count, k]) % slots
        same = 0
        while table[slot] and same < length:
            same = 0
            for k in range(length):
                same += sets[table[slot] - 1, k] == sets[count, k]
            slot = (slot + 1) % slots
        if same < length:
            table[slot], kept[count] = count + 1, i
            count += 1
            if count == _BEAM:
                break
    return sets[:count], kept[:count]


def _log_possible(
    candidates: Candidates, bounds: Bounds, members: Indices, sizes: Floats, covariance: Floats
) -> Floats:
    """Where the prior is not normal: a leak only leaks out, a fault is not tiny, and no flow may be negative."""
    sign = candidates.sign[members]
    spread = np.sqrt(np.einsum("skk->sk", covariance))
    one_sided, signed = np.zeros(sign.shape), sign != 0
    one_sided[signed] = np.log(2) + special.log_ndtr((sign * sizes / spread)[signed])

    # The prior has a dip around zero. Without it, any large meter could pass a small bias off as its own.
    small, width = candidates.small[members], np.hypot(candidates.small[members], spread)
    in_dip = small / width * np.exp(-((sizes / width) ** 2) / 2)
    gross = np.log((1 - _DIP * in_dip) / _outside_dip(candidates.small)[members]).sum(axis=1)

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
