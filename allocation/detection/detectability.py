"""What the balances could show, before any fault occurs.

From the flowsheet, typical flows and the stated uncertainties, this gives the smallest fault that one day would reveal
in each instrument, and the faults that no amount of such data could tell apart.
"""

import numpy as np
from scipy import special

from allocation.detection.evidence import Evidence, sidak_limit
from allocation.support.arrays import Floats, Indices, divide

POWER = 0.9
_MOST_FOR_TRIPLES = 300


def smallest_detectable(evidence: Evidence, alpha: float) -> Floats:
    """The size at which each fault, alone, fails its maximum power test on nine days in ten. Infinite if never."""
    tests = int((evidence.testable & ~evidence.suspects.leak).sum())
    return divide(sidak_limit(alpha, tests) + special.ndtri(POWER), np.sqrt(evidence.information), np.inf)


def indistinguishable(evidence: Evidence) -> list[Indices]:
    """Groups of suspects in which a fault in any one looks exactly like a fault in any other."""
    suspects, prints = _fingerprints(evidence)
    return [suspects[group] for group in _parallel(prints) if len(group) > 1]


def interchangeable_pairs(evidence: Evidence) -> list[Indices]:
    """Loops of three, where faults in any two look exactly like faults in any other two (Bagajewicz and Jiang).

    One suspect stands for each indistinguishable group. Large networks, which have very many, get none.
    """
    suspects, prints = _fingerprints(evidence)
    distinct = np.array([group[0] for group in _parallel(prints)], dtype=np.intp)
    if len(distinct) > _MOST_FOR_TRIPLES:
        return []
    suspects, prints = suspects[distinct], prints[distinct]
    loops: list[set[int]] = []
    for first, axis in enumerate(prints):
        rest = prints[first + 1 :] - np.outer(prints[first + 1 :] @ axis, axis)
        for group in _parallel(rest / np.linalg.norm(rest, axis=1, keepdims=True)):
            loop = {first, *(first + 1 + group).tolist()}
            if len(loop) > 2 and not any(loop <= other for other in loops):
                loops.append(loop)
    return [suspects[sorted(loop)] for loop in loops]


def _fingerprints(evidence: Evidence) -> tuple[Indices, Floats]:
    """Each suspect's scores on a few days of pure noise. Signatures are dependent exactly when these are."""
    linear, suspects = evidence.linear, np.flatnonzero(evidence.testable)
    noise = linear.root @ np.random.default_rng(0).standard_normal((linear.root.shape[1], 6))
    prints = (evidence.signatures.T @ linear.multipliers(linear.jacobian @ noise))[suspects]
    return suspects, prints / np.linalg.norm(prints, axis=1, keepdims=True)


def _parallel(directions: Floats) -> list[Indices]:
    if not len(directions):
        return []
    directions = directions * np.sign(directions[:, :1])
    order = np.argsort(directions[:, 0], kind="stable")
    breaks = np.flatnonzero(np.abs(np.diff(directions[order], axis=0)).max(axis=1) > 1e-7) + 1
    return sorted((np.sort(group) for group in np.split(order, breaks)), key=lambda group: int(group[0]))
