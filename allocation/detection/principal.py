"""Tong's principal component tests (thesis, chapter 4). They need dense matrices: up to a few thousand readings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from allocation.detection.evidence import Evidence, Verdict, sidak_limit
from allocation.detection.serial import Elimination, eliminate
from allocation.reconciliation.solver import NoSolution
from allocation.support.arrays import Floats, Indices, Mask, squares, to_dense

MOST_VARIABLES = 4000


@dataclass(frozen=True)
class PrincipalComponents:
    """Components run from the largest eigenvalue down. `contributions` is variable by component."""

    axes: Floats
    eigenvalues: Floats
    scores: Floats
    score_limit: float
    contributions: Floats
    retained: int
    truncated_chi_square: float
    truncated_limit: float
    q: float
    q_limit: float
    q_contributions: Floats


class Normals:
    """The day's redundancy as independent standard normals. Every residual and adjustment is a map of them."""

    def __init__(self, evidence: Evidence) -> None:
        linear = evidence.linear
        if linear.root.shape[0] > MOST_VARIABLES:
            raise NoSolution(f"principal component tests are limited to {MOST_VARIABLES:,} variables")
        self._linear, self._root = linear, to_dense(linear.root)
        self.basis = linear.basis
        self.values = self.of(evidence.residual)

    @cached_property
    def _in_errors(self) -> Floats:
        return to_dense(self._linear.jacobian @ self._linear.root)

    def of(self, residual: Floats) -> Floats:
        return self._linear.normals(residual)

    @property
    def to_adjustments(self) -> Floats:
        """To reading minus reconciled value."""
        return self._root @ self.basis

    @property
    def to_residuals(self) -> Floats:
        """To each balance's residual, with the unmeasured variables at their estimates."""
        residuals = self._in_errors @ self.basis
        return residuals * (squares(residuals, 1) > 1e-18 * squares(self._in_errors, 1))[:, None]

    def to_reduced_residuals(self) -> tuple[Floats, Indices]:
        """To the residuals left when the unmeasured variables are eliminated, and the balance that each grew from."""
        unmeasured = to_dense(self._linear.jacobian)[:, self._linear.unmeasured]
        spent = _independent_rows(unmeasured)
        multiples = np.linalg.lstsq(unmeasured[spent].T, unmeasured.T)[0].T
        residuals = self.to_residuals
        reduced = residuals - multiples @ residuals[spent]
        reduced[squares(reduced, 1) <= 1e-18 * squares(residuals, 1)] = 0
        kept = _independent_rows(reduced)
        return reduced[kept], kept


def _independent_rows(matrix: Floats) -> Indices:
    lengths = np.sqrt(squares(matrix, 1))
    rows = np.flatnonzero(lengths)
    if not len(rows):
        return rows
    lengths = lengths[rows] * np.linspace(1, 1 + 1e-6, len(rows))  # so that the first wins a tie, and not rounding
    triangle, order = linalg.qr((matrix[rows] / lengths[:, None]).T, mode="r", pivoting=True)
    return np.sort(rows[order[: int((np.abs(np.diag(triangle)) > 1e-9).sum())]])


def principal_axes(mapping: Floats, normals: Floats) -> tuple[Floats, Floats, Floats]:
    """The axes of the vector mapping @ normals, its standard deviation along each, and its scores."""
    axes, spreads, turn = np.linalg.svd(mapping, full_matrices=False)
    rank = np.count_nonzero(spreads > 1e-12 * spreads[:1])
    return axes[:, :rank], spreads[:rank], turn[:rank] @ normals


def quick_axes(mapping: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The axes and scores of `principal_axes` to five digits or more, which will do for a test, but quicker."""
    squared, turn = np.linalg.eigh(mapping.T @ mapping)
    if not squared[0] > 1e-11 * squared[-1]:
        return principal_axes(mapping, normals)[::2]
    return mapping @ (turn[:, ::-1] / np.sqrt(squared[::-1])), normals @ turn[:, ::-1]


def principal_components(mapping: Floats, normals: Floats, alpha: float, retain: int | None) -> PrincipalComponents:
    """Of the vector mapping @ normals. Horn's rule chooses how many to retain, unless `retain` does."""
    axes, spreads, scores = principal_axes(mapping, normals)
    rank, eigenvalues = len(spreads), spreads**2
    # An eigenvector's sign is arbitrary. Making its largest element positive keeps it the same from day to day.
    signs = np.sign(axes[np.abs(axes).round(9).argmax(axis=0), np.arange(rank)]) if rank else np.zeros(0)
    axes, scores = axes * signs, scores * signs
    kept = min(horn(eigenvalues, squares(mapping, 1)) if retain is None else retain, rank)
    unexplained = axes[:, kept:] @ (spreads * scores)[kept:]
    return PrincipalComponents(
        axes=axes,
        eigenvalues=eigenvalues,
        scores=scores,
        score_limit=sidak_limit(alpha, rank),
        contributions=axes / spreads * (mapping @ normals)[:, None],
        retained=kept,
        truncated_chi_square=float((scores[:kept] ** 2).sum()),
        truncated_limit=float(special.chdtri(kept, alpha)) if kept else np.inf,
        q=float(unexplained @ unexplained),
        q_limit=q_limit(eigenvalues[kept:], alpha),
        q_contributions=unexplained**2,
    )


def horn(eigenvalues: Floats, variances: Floats) -> int:
    """Retain components while they are as large as those of uncorrelated variables (4-20), but leave one for Q."""
    large = eigenvalues >= np.sort(variances)[::-1][: len(eigenvalues)] * (1 - 1e-9)
    return min(int(np.cumprod(large).sum()), max(len(eigenvalues) - 1, 1))


def q_limit(eigenvalues: Floats, alpha: float) -> float:
    """Jackson and Mudholkar's limit (4-18) for the components that were not retained."""
    if not len(eigenvalues):
        return np.inf
    first, second, third = ((eigenvalues**power).sum() for power in (1, 2, 3))
    h = 1 - 2 * first * third / (3 * second**2)
    slope = -special.ndtri(alpha) * np.sqrt(2 * second) / first + second * (h - 1) / first**2
    if h * slope <= -1:  # beyond the approximation's range: match two moments with a scaled chi-square
        return float(second / first * special.chdtri(first**2 / second, alpha))
    return float(first * np.exp(np.log1p(h * slope) / h if h else slope))


def pca(evidence: Evidence, alpha: float, units: Floats) -> Verdict:
    """Delete the main contributor to the most extreme component of the adjustments, until no component is an outlier.

    The components depend on the variables' units, which `units` sets to those of the readings.
    """
    normals, state = Normals(evidence), Elimination(evidence)
    mapping = normals.to_adjustments * units[:, None]
    among = evidence.testable & ~evidence.suspects.leak

    def choose() -> tuple[int, Mask] | None:
        candidates = np.flatnonzero(among & (state.z != 0))
        if not len(candidates):
            return None
        spent = normals.of(to_dense(evidence.signatures[:, state.taken]))
        left = np.linalg.qr(spent, mode="complete")[0][:, len(state.taken) :]
        test = principal_components(mapping @ left, left.T @ normals.values, alpha, None)
        if np.abs(test.scores).max(initial=0) <= test.score_limit:
            return None
        contributions = test.contributions[evidence.suspects.variable[candidates], np.abs(test.scores).argmax()]
        return int(candidates[np.abs(contributions).argmax()]), among

    return eliminate(state, choose)
