"""The published strategies, which commit to the largest statistic and then look again.

Each estimates the sizes of all its faults together. That gives the same flows as deleting their measurements.
"""

from collections.abc import Callable

import numpy as np

from allocation.detection.evidence import Correction, Evidence, Fault, Verdict, sidak_limit
from allocation.support.arrays import Floats, Indices, Mask, divide

MOST_FAULTS = 200


class Elimination:
    """Every suspect's score and information, given that the ones taken so far are faults of any size."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.score, self.information = evidence.score.copy(), evidence.information.copy()
        self._noise = evidence.information * evidence.suspects.sigma**2  # each one's part in its balances' variance
        self.taken: list[int] = []
        self._ties: list[Indices] = []
        self._factor = np.zeros((len(self.score), 0))

    @property
    def z(self) -> Floats:
        """0 for a suspect that those taken leave no way to test."""
        left = self.information > 1e-8 * self.evidence.information
        return divide(self.score, np.sqrt(np.where(left, self.information, 0)))

    def tied_with(self, suspect: int, among: Mask) -> Indices:
        """Those that would explain the same, the one that would need the fewest standard deviations first."""
        overlap = divide(self._column(suspect) ** 2, self.information * self.information[suspect])
        tied = np.flatnonzero(among & (self.z != 0) & (overlap > 1 - 1e-7))
        suspects = self.evidence.suspects
        order = sorted(
            tied.tolist(), key=lambda i: (suspects.leak[i], -float(f"{self._noise[i]:.9g}"), suspects.names[i])
        )
        return np.array(order or [suspect])

    def take(self, tied: Indices) -> None:
        suspect = int(tied[0])
        pivot = np.sqrt(self.information[suspect])
        column = self._column(suspect) / pivot
        self.score = self.score - column * self.score[suspect] / pivot
        self.information = np.maximum(self.information - column**2, 0)
        self._factor = np.column_stack([self._factor, column])
        self.taken.append(suspect)
        self._ties.append(tied)

    def _column(self, suspect: int) -> Floats:
        explained: Floats = self._factor @ self._factor[suspect]
        return self.evidence.cross_information(np.array([suspect]))[:, 0] - explained

    def verdict(self) -> Verdict:
        """A tie's correction is shared by variance, as least squares would, and the choice counts as uncertain."""
        if not self.taken:
            return Verdict()
        evidence, taken = self.evidence, np.array(self.taken)
        everyone = np.unique(np.concatenate(self._ties))
        cross = evidence.cross_information(everyone)[everyone]

        def estimate(chosen: Indices) -> tuple[Floats, Floats]:
            at = np.searchsorted(everyone, chosen)
            unit = np.sqrt(evidence.information[chosen])
            values, vectors = np.linalg.eigh(cross[np.ix_(at, at)] / np.outer(unit, unit))
            root = np.zeros((len(everyone), len(at)))
            root[at] = vectors * divide(1, np.sqrt(np.where(values > 1e-10, values, 0))) / unit[:, None]
            return root @ (root[at].T @ evidence.score[chosen]), root

        sizes, root = estimate(taken)
        mean, roots, faults = sizes, [root], []
        for suspect, tied in zip(self.taken, self._ties, strict=True):
            at = np.searchsorted(everyone, suspect)
            sigma = float(np.linalg.norm(root[at]))
            faults.append(Fault(suspect, float(sizes[at]), sigma, alternatives=tuple(tied[1:].tolist())))
            if len(tied) > 1:
                weights = (self._noise * evidence.suspects.odds)[tied]
                weights /= weights.sum()
                options = np.column_stack([estimate(np.where(taken == suspect, other, taken))[0] for other in tied])
                # A leak opens a node's balance, so one that is merely an alternative adds doubt and nothing else.
                booked = weights * (~evidence.suspects.leak[tied] | (tied == suspect))
                shared = options @ booked / booked.sum()
                mean = mean + shared - sizes
                roots.append((options - shared[:, None]) * np.sqrt(weights))
        return Verdict(tuple(faults), Correction(everyone, mean, np.hstack(roots)))


def serial_elimination(evidence: Evidence, alpha: float) -> Verdict:
    """Delete the measurement with the largest maximum power test, until none exceeds Sidak's limit."""
    return _largest_first(evidence, alpha, evidence.testable & ~evidence.suspects.leak)


def glr(evidence: Evidence, alpha: float) -> Verdict:
    """Narasimhan and Mah's generalised likelihood ratio, over biases and leaks, with serial compensation."""
    return _largest_first(evidence, alpha, evidence.testable)


def _largest_first(evidence: Evidence, alpha: float, among: Mask) -> Verdict:
    state, limit = Elimination(evidence), sidak_limit(alpha, int(among.sum()))

    def choose() -> tuple[int, Mask] | None:
        allowed = among & (state.z * evidence.suspects.sign >= 0)
        z = np.abs(state.z) * allowed
        return (int(z.argmax()), allowed) if z.max(initial=0) > limit else None

    return eliminate(state, choose)


def eliminate(state: Elimination, choose: Callable[[], tuple[int, Mask] | None]) -> Verdict:
    while len(state.taken) < MOST_FAULTS and (choice := choose()):
        state.take(state.tied_with(*choice))
    return state.verdict()


def sicc(evidence: Evidence, alpha: float) -> Verdict:
    """Serial identification with collective compensation, as Badillo-Herrera et al. arrange it.

    Nothing is sought unless the global test fails. Compensated readings keep their variances, so the tests after
    the first are conservative. Where the largest test ties between parallel streams, the Cauchy estimate takes over.
    """
    among = evidence.testable & ~evidence.suspects.leak
    state, limit = Elimination(evidence), sidak_limit(alpha, int(among.sum()))
    while evidence.p_value < alpha and len(state.taken) < MOST_FAULTS:
        z = np.abs(divide(state.score, np.sqrt(evidence.information))) * among * (state.z != 0)
        if z.max(initial=0) <= limit:
            break
        tied = state.tied_with(int(z.argmax()), among & (z > z.max() * (1 - 1e-6)))
        if len(tied) > 1:
            so_far, information = state.verdict(), state.information[tied[0]]
            size, others = state.score[tied[0]] / information, tuple(tied[1:].tolist())
            tie = Fault(int(tied[0]), float(size), float(information**-0.5), alternatives=others)
            return Verdict((*so_far.faults, tie), so_far.correction, robust=True)
        state.take(tied)
    return state.verdict()
