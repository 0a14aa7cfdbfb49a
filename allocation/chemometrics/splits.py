"""Stockton's inferential splits, for any number of feeds.

With s the shares, the residual of a component is sum(s x the feeds' fractions) - the mixture's fraction.

- `component` makes the residuals of (feeds - 1) components zero (his equation 1).
- `optimised` minimises the sum of squared residuals (equation 4).
- `weighted` divides each square by its variance, which itself depends on s (equation 21).

All assume that nothing but these feeds enters and that the mixing is complete. Shares are kept between 0 and 1, but
their uncertainty is that of the free estimate: a share at a bound is no more certain for being there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from allocation.chemometrics.fitting import choose_components, find_gain, fit_shares
from allocation.support.arrays import Floats, Indices, Mask, divide

Method = Literal["component", "optimised", "weighted"]
METHODS: tuple[Method, ...] = ("component", "optimised", "weighted")
_USELESS_SIGMA = 0.25  # two of these either way span every share


@dataclass(frozen=True)
class Split:
    shares: Floats
    root: Floats  # of the shares' covariance; NaN if the feeds cannot be separated at all

    @property
    def sigma(self) -> Floats:
        return np.asarray(np.sqrt(np.vecdot(self.root, self.root)))


class _Compared(NamedTuple):
    """The kept components of a blend."""

    fractions: Floats
    variance: Floats
    totals: Floats | None  # what each row was divided by, if any component is left out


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
    whole: float | None = None  # what a row would sum to with all its components; by default, what it does sum to

    @property
    def feeds(self) -> int:
        return len(self.fractions) - 1

    @property
    def compared_fractions(self) -> Floats:
        """Without the components that are left out."""
        return self._compared.fractions

    def split(self, method: Method, components: Indices | None = None, *, bounded: bool = True) -> Split:
        """`components` are those that the component method goes by; by default, the ones that tell the most."""
        return split_all([self], method, components, bounded=bounded)[0]

    def _finished(self, inner: Floats, gain: Floats, bounded: bool) -> Split:
        """From the fit to the kept components."""
        fractions, _, totals = self._compared
        if np.isnan(gain).any():
            return Split(_whole(inner, totals), np.full((self.feeds, 1), np.nan))
        if not bounded:
            inner = inner + gain @ (inner @ fractions[:-1] - fractions[-1])
        root = gain @ self._residual_root(inner)
        if totals is None:
            return Split(inner, root)

        # Putting the removed components back: each share is its inner share over the feed's kept fraction.
        shares, unscaled, each = _whole(inner, totals), inner / totals[:-1], np.arange(self.feeds)
        by_row = root.reshape(self.feeds, len(fractions), -1)
        by_row[each, each] -= unscaled[:, None] * self._errors[:-1, self.kept].sum(axis=1)
        raw = by_row.reshape(root.shape) / (totals[:-1, None] * unscaled.sum())
        return Split(shares, raw - shares[:, None] * raw.sum(axis=0))

    def monte_carlo(
        self, method: Method, components: Indices | None = None, trials: int = 3000, seed: int = 0
    ) -> Floats:
        """The standard deviation of each share, over trials that add noise to these analyses."""
        draws = np.random.default_rng(seed).standard_normal((trials, len(self.fractions), self._errors.shape[2]))
        fractions, variance, totals = self._compare(self.fractions + np.einsum("ack,nak->nac", self._errors, draws))
        variance = np.broadcast_to(variance, fractions.shape)
        inner = fit_shares(fractions, variance, self._chosen(method, components), method == "weighted")
        return np.asarray(_whole(inner, totals).std(axis=0, ddof=1))

    def mixture_test(self) -> tuple[float, int, float]:
        """Chi-square, degrees of freedom and p-value for "the mixture is a blend of these feeds"."""
        fractions, variance, _ = self._compared
        inner = fit_shares(fractions[None], variance[None], self._chosen("weighted", None), True)[0]
        whiten = _whitener(self._residual_root(inner))
        white = fractions[None] @ whiten.T
        shares = fit_shares(white, np.ones(white.shape), np.ones(len(whiten), dtype=bool), False)[0]
        residual = shares @ (white[0, :-1] - white[0, -1])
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
        return np.flatnonzero(self.kept)[self._chosen("component", None)]

    def _chosen(self, method: Method, components: Indices | None) -> Mask:
        """Among the kept components."""
        fractions, variance, _ = self._compared
        return np.asarray(_chosen(fractions[None], variance[None], self.kept, method, components)[0])

    def _compare(self, fractions: Floats) -> _Compared:
        kept, sigma, totals = fractions.compress(self.kept, -1), self.sigma.compress(self.kept, -1), None
        if kept.shape != fractions.shape:
            totals = kept.sum(axis=-1) / (self.whole or self.fractions.sum(axis=-1))
            kept, sigma = kept / totals[..., None], sigma / totals[..., None]
        return _Compared(kept, sigma * sigma, totals)

    @cached_property
    def _compared(self) -> _Compared:
        return self._compare(self.fractions)

    @cached_property
    def _errors(self) -> Floats:
        return self.sigma[:, :, None] * np.eye(self.sigma.shape[1]) if self.roots is None else self.roots

    @cached_property
    def _compared_errors(self) -> Floats:
        fractions, _, totals = self._compared
        if totals is None:
            return self._errors
        errors, parts = self._errors[:, self.kept], fractions / fractions.sum(axis=1, keepdims=True)
        return np.asarray((errors - parts[:, :, None] * errors.sum(axis=1, keepdims=True)) / totals[:, None, None])

    def _residual_root(self, shares: Floats) -> Floats:
        """By component, with the columns of each row's errors in turn."""
        errors = self._compared_errors * np.array([*shares.tolist(), -1.0])[:, None, None]
        return np.asarray(errors.transpose(1, 0, 2).reshape(errors.shape[1], -1))


def split_all(
    blends: Sequence[Blend], method: Method, components: Indices | None = None, *, bounded: bool = True
) -> list[Split]:
    """Blends with the same number of feeds and the same kept components. Many take little longer than one."""
    feeds, kept, weighted = blends[0].feeds, blends[0].kept, method == "weighted"
    if feeds - 1 > np.count_nonzero(kept):  # a wide manifold's fit would be slow, and mean nothing
        return [Split(np.full(feeds, np.nan), np.full((feeds, 1), np.nan))] * len(blends)
    fractions, variance = (np.array([blend._compared[part] for blend in blends]) for part in (0, 1))
    chosen = _chosen(fractions, variance, kept, method, components)
    inner = fit_shares(fractions, variance, chosen, weighted)
    gains = find_gain(inner, fractions, variance, chosen, weighted)
    return [blend._finished(own, gain, bounded) for blend, own, gain in zip(blends, inner, gains, strict=True)]


def _chosen(fractions: Floats, variance: Floats, kept: Mask, method: Method, components: Indices | None) -> Mask:
    """Blend by kept component."""
    chosen = np.ones(fractions[:, 0].shape, dtype=bool)
    if method != "component":
        return chosen
    if components is not None:
        return np.asarray(chosen & (np.bincount(components, minlength=len(kept))[kept] > 0))
    return choose_components(fractions, variance)


def _whole(inner: Floats, totals: Floats | None) -> Floats:
    """Shares of the whole feeds, from those of their kept components."""
    if totals is None:
        return inner
    shares = inner / totals[..., :-1]
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))


def _whitener(root: Floats) -> Floats:
    unit = divide(1, np.linalg.norm(root, axis=1))
    axes, spreads, _ = np.linalg.svd(root * unit[:, None], full_matrices=False)
    rank = int((spreads > 1e-7).sum())
    return np.asarray((axes[:, :rank] / spreads[:rank]).T * unit)
