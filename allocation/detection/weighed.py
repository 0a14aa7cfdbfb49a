"""The default strategy: weigh whole explanations against each other, and accuse only where the odds are clear.

A fault's size is taken to be normal with 12 standard deviations of the instrument's noise, though seldom under 5.
Rarer and wider alternatives see that a wild reading is neither shrunk nor blamed on a larger meter. Faults are
independent. A large network is cut into the neighbourhoods of its strongest suspects, each weighed given the others'
best guess.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special
from scipy.sparse import csgraph

from allocation.detection.evidence import Correction, Evidence, Fault, Verdict, default_odds
from allocation.detection.explanations import Bounds, Candidates, Explanations, most_odds, search
from allocation.detection.serial import MOST_FAULTS, Elimination
from allocation.support.arrays import Floats, Indices, Mask, divide

_SIZE, _SMALL = 12.0, 5.0
_WIDER, _WIDER_ODDS = 8.0, 0.05  # each further prior is this much wider, and this much less likely
_ASKED_FOR = np.append(-1, 2 * _WIDER ** np.arange(5))  # the size, in usual ones, from which each prior stands
ACCUSE = 0.65
_ACCUSE_IF_UNEXPLAINED = 0.8
_TWIN_DOUBT = 0.2
_HOPELESS = 1.3  # odds of one or two faults; accusing needs 1.86, and short of a wild day more add little
_REPORT = 0.8  # that one of a group is at fault
_ALL_AT_ONCE = 160  # suspects
_NEIGHBOURS = 40


def weighed(evidence: Evidence, alpha: float) -> Verdict:
    z = np.abs(evidence.z[evidence.testable])
    usual = evidence.suspects.odds.max(initial=0) <= default_odds(1)
    if not len(z) or (usual and z.max() < 2.5 and evidence.p_value > 0.05):
        return Verdict()
    faults: list[Fault] = []
    corrections = []
    for group, given in _neighbourhoods(evidence):
        if (posterior := _weigh(evidence, group, given)) is None:
            continue
        # If the best explanation still fails the global test, something is missing from it, and it must be clearer.
        doubtful = len(given) == 0 and posterior.p_value(evidence) < alpha
        if found := list(posterior.faults(_ACCUSE_IF_UNEXPLAINED if doubtful else ACCUSE)):
            faults += found
            unnamed_leaks = evidence.suspects.leak[group] & ~np.isin(group, [fault.suspect for fault in found])
            corrections.append(posterior.correction(unnamed_leaks))
    if not faults:
        return Verdict()
    suspects, sizes = np.concatenate([c.suspects for c in corrections]), np.concatenate([c.sizes for c in corrections])
    return Verdict(tuple(faults), Correction(suspects, sizes, linalg.block_diag(*(c.root for c in corrections))))


def _neighbourhoods(evidence: Evidence) -> Iterator[tuple[Indices, Indices]]:
    """Groups of suspects to weigh together, each with the faults elsewhere to take as given."""
    everyone = np.flatnonzero(evidence.testable)
    if len(everyone) <= _ALL_AT_ONCE:
        yield everyone, np.arange(0)
        return

    suspects = evidence.suspects
    precision = divide(1, (_SIZE * suspects.sigma) ** 2)
    state, likely = Elimination(evidence), []
    while len(state.taken) < MOST_FAULTS:
        z, odds = state.z[everyone], suspects.odds[everyone]
        spread = np.log1p(state.information[everyone] / precision[everyone])
        gain = np.where((z != 0) & (z * suspects.sign[everyone] >= 0), z**2 / 2 - spread / 2 + np.log(odds), -np.inf)
        if gain.max() < -3:
            break
        likely.append(gain.max() > 0)
        state.take(everyone[[gain.argmax()]])
    if not state.taken:
        return

    taken = np.array(state.taken)
    unit = np.sqrt(evidence.information)
    likeness = np.abs(evidence.cross_information(taken)[everyone]) / np.outer(unit[everyone], unit[taken])
    floor = np.clip(np.sort(likeness, axis=0)[-_NEIGHBOURS], 0.1, 0.9)
    near = likeness >= floor * (1 - 1e-9)
    close = (near & (likeness > 0.3)).astype(float)
    _, labels = csgraph.connected_components(close.T @ close, directed=False)
    home = np.where(near.any(axis=1), labels[(likeness * near).argmax(axis=1)], -1)
    for label in np.unique(labels):
        yield everyone[home == label], taken[(labels != label) & likely]


def _weigh(evidence: Evidence, group: Indices, given: Indices) -> "_Posterior | None":
    """None if the odds of any fault at all are far too low to accuse one."""
    suspects, both = evidence.suspects, np.concatenate([group, given])
    cross, count = evidence.cross_information(both)[both], len(group)
    score, information = evidence.score[group], cross[:count, :count]
    sizes, carried = np.zeros(0), np.zeros((0, count))
    if len(given):
        inverse = np.linalg.inv(cross[count:, count:])
        sizes, carried = inverse @ evidence.score[given], inverse @ cross[count:, :count]
        score, information = score - cross[:count, count:] @ sizes, information - cross[:count, count:] @ carried

    # A wider prior stands beside the usual one wherever the size that the data asks for is out of the usual's reach.
    diagonal = np.maximum(np.diag(information), 0)
    alone, noise = divide(score, diagonal) * (score**2 > 9 * diagonal), suspects.sigma[group]
    if suspects.reading is not None:
        # A meter's faults are in proportion to the flow, and not to a reading far below it.
        noise = noise * np.maximum(1 - divide(alone, suspects.reading[group]), 1)
    asked = np.abs(alone) / (_SIZE * noise)
    step, member = np.nonzero(asked > _ASKED_FOR[:, None])
    scale = _SIZE * noise[member] * _WIDER**step

    candidates = Candidates(
        score=score[member] * scale,
        information=information[member][:, member] * scale * scale[:, None],
        log_odds=np.log(suspects.odds[group][member]) + step * np.log(_WIDER_ODDS),
        sign=suspects.sign[group][member],
        small=_SMALL / _SIZE / _WIDER**step,
        suspect=member,
    )
    if not len(given) and evidence.p_value > 0.001 and most_odds(candidates) < _HOPELESS:
        return None

    bounded = np.flatnonzero((evidence.signs != 0) & evidence.near.determined & (evidence.near.sigma > 0))
    signs = evidence.signs[bounded]
    own, of_given = np.split(signs[:, None] * evidence.response(both)[bounded], [count], axis=1)
    bounds = Bounds(
        room=np.maximum(signs * evidence.values[bounded] + of_given @ sizes, 0),
        variance=evidence.near.sigma[bounded] ** 2,
        response=((own - of_given @ carried)[:, member] * scale).T,
    )
    unit = np.sqrt(diagonal)
    twins = np.abs(divide(information, np.outer(unit, unit))) > 1 - 1e-7
    return _Posterior.of(search(candidates, bounds), member, scale, group, twins, suspects.leak[group])


@dataclass(frozen=True)
class _Posterior:
    """Explanations are rows, and the suspects of `group` are columns."""

    group: Indices
    twins: Mask  # suspects with the same signature
    leak: Mask
    weight: Floats
    present: Mask
    sizes: Floats
    spread: Floats  # the sizes' covariance within an explanation, averaged over them

    @classmethod
    def of(
        cls, levels: list[Explanations], member: Indices, scale: Floats, group: Indices, twins: Mask, leak: Mask
    ) -> "_Posterior":
        log_weight = np.concatenate([[0], *(level.log_weight for level in levels)])
        weight = np.exp(log_weight - np.logaddexp.reduce(log_weight))
        shape, first = (len(weight), len(group)), 1
        present, sizes, spread = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros((len(group), len(group)))
        for level in levels:
            rows, columns, units = first + np.arange(len(level.members)), member[level.members], scale[level.members]
            present[rows[:, None], columns], sizes[rows[:, None], columns] = True, level.sizes * units
            parts = weight[rows, None, None] * level.covariance * units[:, :, None] * units[:, None, :]
            np.add.at(spread, (columns[:, :, None], columns[:, None, :]), parts)
            first += len(rows)
        kept = weight > 1e-12
        return cls(group, twins, leak, weight[kept], present[kept], sizes[kept], spread)

    @cached_property
    def _counted(self) -> Floats:
        return self.present.astype(float)

    def correction(self, left_out: Mask) -> Correction:
        """The posterior mean, without the suspects `left_out`. They still count in its uncertainty.

        A leak opens a node's balance, so only one that a finding names may do so.
        """
        weight = self.weight * ~self.present[:, left_out].any(axis=1)
        weight = weight / weight.sum() if weight.sum() > 0.01 else self.weight
        mean = weight @ self.sizes * ~left_out
        covariance = self.spread + (self.sizes - mean).T * self.weight @ (self.sizes - mean)
        unit = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(divide(covariance, np.outer(unit, unit)))
        large = values > 1e-9
        return Correction(self.group, mean, unit[:, None] * vectors[:, large] * np.sqrt(values[large]))

    def p_value(self, evidence: Evidence) -> float:
        """Of the global test, with the measurements of the likeliest explanation deleted."""
        chosen = self.group[self.present[self.weight.argmax()]]
        if (dof := evidence.linear.dof - len(chosen)) < 1 or not len(chosen):
            return 1.0
        unit = np.sqrt(evidence.information[chosen])
        z, overlap = evidence.score[chosen] / unit, evidence.cross_information(chosen)[chosen] / np.outer(unit, unit)
        return float(special.chdtrc(dof, max(evidence.chi_square - z @ np.linalg.pinv(overlap, 1e-9) @ z, 0)))

    def faults(self, accuse: float) -> Iterator[Fault]:
        if self.weight @ self.present.any(axis=1) < min(accuse, _REPORT):
            return
        probability = self.weight @ self.present
        order = np.argsort(-probability.round(9), kind="stable")
        order = order[probability[order] > 1e-6]
        unclear = order[probability[order] < accuse].tolist()
        named = set[int]()
        for suspect in order[probability[order] >= 0.02].tolist():
            if suspect in named:
                continue
            rivals, together = [suspect], probability[suspect]
            # Between meters with the same signature only the priors speak, so those must speak clearly.
            twins = order[(order != suspect) & self.twins[suspect, order] & ~self.leak[order]]
            instead = self.weight @ (self.present[:, twins].any(axis=1) & ~self.present[:, suspect])
            if together < accuse or instead > _TWIN_DOUBT:
                rivals, together = self._rivals(suspect, unclear, probability.tolist())
                if together < _REPORT or 2 * len(named.intersection(rivals)) > len(rivals):
                    continue
            named.update(rivals)
            share = self.weight * self.present[:, suspect] / probability[suspect]
            size = share @ self.sizes[:, suspect]
            variance = (
                self.spread[suspect, suspect] / probability[suspect] + share @ (self.sizes[:, suspect] - size) ** 2
            )
            first, *others = self.group[rivals].tolist()
            yield Fault(
                first, float(size), float(np.sqrt(variance)), min(float(probability[suspect]), 1.0), tuple(others)
            )

    def _rivals(self, suspect: int, others: list[int], probability: list[float]) -> tuple[list[int], float]:
        """Those that are at fault when this one is not, and the probability that one of them all is."""
        rivals, unexplained = [suspect], self.weight * ~self.present[:, suspect]
        instead, rest, twin = (unexplained @ self._counted).tolist(), unexplained.sum(), self.twins[:, suspect].tolist()
        for other in others:
            # An unrelated suspect is as likely with the group at fault as without.
            stands_in = instead[other] > 0.01 and instead[other] > probability[other] * min(2 * rest, (1 + rest) / 2)
            if other != suspect and (stands_in or twin[other]):
                rivals.append(other)
                unexplained = unexplained * ~self.present[:, other]
                instead, rest = (unexplained @ self._counted).tolist(), unexplained.sum()
                twin = self.twins[:, rivals].any(axis=1).tolist()
        return rivals, float(1 - rest)
