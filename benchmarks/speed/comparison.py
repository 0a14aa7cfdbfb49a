"""Time several solvers in the same way, and check that they agree."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

TOLERANCE = 1e-4  # standard deviations: far below the noise, and above where the peers stop iterating


class MissingPeer(Exception):
    """The peer cannot run on this machine."""


class Disagreement(Exception):
    """The two sides did not solve the same problem, so their times mean nothing."""


@dataclass(frozen=True)
class Timed:
    seconds: float
    answer: Any


@dataclass(frozen=True)
class Effort:
    scale: float
    repeats: int
    seconds: float
    seed: int

    def size(self, full: int, least: int = 10) -> int:
        return max(round(full * self.scale), least)

    def race(self, *sides: Callable[[], object]) -> list[Timed]:
        """Each side's best time. They take turns, so that a busy spell slows all alike.

        A first round that is not timed loads and compiles whatever they need.
        """
        answers = [side() for side in sides]
        best, rounds, until = [np.inf] * len(sides), 0, time.perf_counter() + self.seconds
        while rounds < self.repeats or time.perf_counter() < until:
            for i, side in enumerate(sides):
                answers[i] = None
                started = time.perf_counter()
                answers[i] = side()
                best[i] = min(best[i], time.perf_counter() - started)
            rounds += 1
        return list(map(Timed, best, answers))


def difference(
    subject: str, ours: ArrayLike, theirs: ArrayLike, sigma: ArrayLike = 1.0, tolerance: float = TOLERANCE
) -> float:
    """The largest, in units of `sigma`. Raises if it is over the tolerance, or if anything is missing."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if ours.shape != theirs.shape or not ours.size:
        raise Disagreement(f"{subject} have the shapes {ours.shape} and {theirs.shape}")
    largest = float(np.max(np.abs(ours - theirs) / sigma))
    if not largest <= tolerance:
        raise Disagreement(f"{subject} differ by {largest:.2g} standard deviations, and {tolerance:.2g} is allowed")
    return largest


def chi_square_difference(ours: ArrayLike, theirs: ArrayLike) -> float:
    """Its root is the length of the adjustments, in standard deviations."""
    return difference("the roots of chi-square", np.sqrt(ours), np.sqrt(theirs))
