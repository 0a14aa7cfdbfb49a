"""Stockton's inferential splits, for any number of feeds.

With s the shares, the residual of a component is sum(s x the feeds' fractions) - the mixture's fraction.

- `component` makes the residuals of (feeds - 1) components zero (his equation 1).
- `optimised` minimises the sum of squared residuals (equation 4).
- `weighted` divides each square by its variance, which itself depends on s (equation 21).

All assume that nothing but these feeds enters and that the mixing is complete. Shares are kept between 0 and 1, but
their uncertainty is that of the free estimate: a share at a bound is no more certain for being there.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import linalg, special

from allocation.arrays import Floats, Indices, Mask, divide
from allocation.chemometrics.simplex import best_shares

Method = Literal["component", "optimised", "weighted"]
METHODS: tuple[Method, ...] = ("component", "optimised", "weighted")
_MAX_STEPS = 200
_USELESS_SIGMA = 0.25  # two of these either way span every share


@dataclass(frozen=True)
class Split:
    shares: Floats
    root: Floats  # of the shares' covariance; NaN if the feeds cannot be separated at all

    @property
    def sigma(self) -> Floats:
        return np.asarray(np.linalg.norm(self.root, axis=1))


@dataclass(frozen=True)
class Blend:
    """The feeds' mass fractions, one a row, with the mixture's last.

    `sigma` weights them. Their errors are independent unless `roots` gives a root of each row's covariance.
    Only the components in `kept` reach the mixture unchanged; the shares are still those of the whole feeds.
    """

    fractions: Floats
    sigma: Floats
    kept: Mask
    roots: Floats | None = None

    @property
    def feeds(self) -> int:
        return len(self.fractions) - 1

    @property
    def compared_fractions(self) -> Floats:
        """Without the components that are left out."""
        return np.asarray(self._compared(self.fractions[None])[0][0])

    def split(self, method: Method, components: Indices | None = None, *, bounded: bool = True) -> Split:
        """`components` are those that the component method goes by; by default, the ones that tell the most."""
        chosen = self._chosen(method, components)
        fractions, variance, totals = self._compared(self.fractions[None])
        inner = fit_shares(fractions, variance, chosen, method == "weighted")[0]
        fractions, totals = fractions[0], totals[0]
        weights = chosen / _spread(inner[None], variance)[0] if method == "weighted" else chosen * 1.0

        design = (fractions[:-2] - fractions[-2]).T * np.sqrt(weights)[:, None]
        if np.linalg.matrix_rank(design, 1e-9 * np.abs(fractions * np.sqrt(weights)).max()) < self.feeds - 1:
            return Split(_whole(inner, totals), np.full((self.feeds, 1), np.nan))
        gain = -np.linalg.pinv(design) * np.sqrt(weights)
        gain = np.vstack([gain, -gain.sum(axis=0)])
        if not bounded:
            inner = inner + gain @ (inner @ fractions[:-1] - fractions[-1])
        shares, in_inner = _whole(inner, totals), gain @ self._residual_root(inner)
        # Putting the removed components back: each share is its inner share over the feed's kept fraction.
        in_totals = linalg.block_diag(*self._errors[:, self.kept].sum(axis=1))[:-1] * (not self.kept.all())
        raw = (in_inner - (inner / totals[:-1])[:, None] * in_totals) / (totals[:-1] * (inner / totals[:-1]).sum())[
            :, None
        ]
        return Split(shares, raw - np.outer(shares, raw.sum(axis=0)))

    def monte_carlo(
        self, method: Method, components: Indices | None = None, trials: int = 3000, seed: int = 0
    ) -> Floats:
        """The standard deviation of each share, over trials that add noise to these analyses."""
        draws = np.random.default_rng(seed).standard_normal((trials, len(self.fractions), self._errors.shape[2]))
        fractions, variance, totals = self._compared(self.fractions + np.einsum("ack,nak->nac", self._errors, draws))
        inner = fit_shares(fractions, variance, self._chosen(method, components), method == "weighted")
        return np.asarray(_whole(inner, totals).std(axis=0, ddof=1))

    def mixture_test(self) -> tuple[float, int, float]:
        """Chi-square, degrees of freedom and p-value for "the mixture is a blend of these feeds"."""
        fractions, variance, _ = self._compared(self.fractions[None])
        inner = fit_shares(fractions, variance, np.ones(fractions.shape[2], dtype=bool), True)[0]
        whiten = _whitener(self._residual_root(inner))
        feeds, mixture = fractions[0, :-1] @ whiten.T, whiten @ fractions[0, -1]
        feeds = feeds - mixture
        residual = best_shares((feeds @ feeds.T)[None], np.zeros((1, self.feeds)))[0] @ feeds
        chi_square, dof = float(residual @ residual), max(len(whiten) - self.feeds + 1, 0)
        # With no freedom left, only a share out of bounds can show.
        return chi_square, dof, float(special.chdtrc(max(dof, 1), chi_square))

    def alike(self) -> list[int]:
        """The feeds that these analyses cannot separate."""
        fractions, errors = self.compared_fractions, self._compared_errors
        sigma = self.split("weighted").sigma
        found = set(np.flatnonzero(sigma > _USELESS_SIGMA).tolist())
        for first, second in combinations(range(self.feeds), 2):
            whiten = _whitener(np.hstack([errors[first], errors[second]]))
            difference = fractions[first] - fractions[second]
            gap = whiten @ difference
            if not difference.any() or (len(gap) and special.chdtrc(len(gap), gap @ gap) > 0.01):
                found |= {first, second}
        return sorted(found) or (list(range(self.feeds)) if np.isnan(sigma).any() else [])

    def best_components(self) -> Indices:
        """The (feeds - 1) components in which the feeds differ most, for their uncertainty."""
        fractions, variance, _ = self._compared(self.fractions[None])
        spread = _spread(np.full((1, self.feeds), 1 / self.feeds), variance)[0]
        contrast = (fractions[0, :-1] - fractions[0, :-1].mean(axis=0)) / np.sqrt(spread)
        order = linalg.qr(contrast, mode="r", pivoting=True)[1]
        return np.sort(np.flatnonzero(self.kept)[order[: self.feeds - 1]])

    def _chosen(self, method: Method, components: Indices | None) -> Mask:
        if method != "component":
            return np.ones(int(self.kept.sum()), dtype=bool)
        return np.isin(np.flatnonzero(self.kept), self.best_components() if components is None else components)

    def _compared(self, fractions: Floats) -> tuple[Floats, Floats, Floats]:
        """The fractions and variances to compare, and what they were divided by to make up for those left out."""
        kept = fractions[..., self.kept]
        totals = np.ones(kept.shape[:-1]) if self.kept.all() else kept.sum(axis=-1) / self.fractions.sum(axis=-1)
        return kept / totals[..., None], (self.sigma[:, self.kept] / totals[..., None]) ** 2, totals

    @cached_property
    def _errors(self) -> Floats:
        return self.sigma[:, :, None] * np.eye(self.sigma.shape[1]) if self.roots is None else self.roots

    @cached_property
    def _compared_errors(self) -> Floats:
        errors = self._errors[:, self.kept]
        if self.kept.all():
            return errors
        fractions, _, totals = (part[0] for part in self._compared(self.fractions[None]))
        parts = fractions / fractions.sum(axis=1, keepdims=True)
        return np.asarray((errors - parts[:, :, None] * errors.sum(axis=1, keepdims=True)) / totals[:, None, None])

    def _residual_root(self, shares: Floats) -> Floats:
        return np.hstack(list(np.append(shares, -1)[:, None, None] * self._compared_errors))


def _spread(shares: Floats, variance: Floats) -> Floats:
    """The variance of each component's residual. The floor stands in for exact values."""
    spread = np.einsum("nf,nfc->nc", shares**2, variance[:, :-1]) + variance[:, -1]
    return np.asarray(np.maximum(spread, 1e-10 * spread.max(axis=1, keepdims=True) + 1e-30))


def fit_shares(fractions: Floats, variance: Floats, chosen: Mask, weighted: bool) -> Floats:
    # The shares sum to one, so the residual is their product with each feed's difference from the mixture.
    gaps = (fractions[:, :-1] - fractions[:, -1:]) * chosen
    shares = best_shares(gaps @ gaps.transpose(0, 2, 1), np.zeros(gaps.shape[:2]))
    active = np.arange(len(shares) if weighted else 0)
    for _ in range(_MAX_STEPS):
        if not len(active):
            break
        now, spread = shares[active], _spread(shares[active], variance[active])
        residual = np.einsum("nf,nfc->nc", now, gaps[active])
        # Gauss-Newton, with the feeds as reconciled: that accounts for the weights' own dependence on the shares.
        design = gaps[active] - now[..., None] * variance[active, :-1] * (residual / spread)[:, None]
        scaled = design / spread[:, None]
        offset = np.einsum("nf,nfc->nc", now, design) - residual
        shares[active] = best_shares(scaled @ design.transpose(0, 2, 1), np.einsum("nfc,nc->nf", scaled, offset))
        active = active[np.abs(shares[active] - now).max(axis=1) > 1e-9]
    return shares


def _whole(inner: Floats, totals: Floats) -> Floats:
    shares = inner / totals[..., :-1]
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))


def _whitener(root: Floats) -> Floats:
    unit = divide(1, np.linalg.norm(root, axis=1))
    axes, spreads, _ = np.linalg.svd(root * unit[:, None], full_matrices=False)
    rank = int((spreads > 1e-7).sum())
    return np.asarray((axes[:, :rank] / spreads[:rank]).T * unit)
