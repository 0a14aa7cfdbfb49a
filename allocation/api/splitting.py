"""The feeds' shares of a mixture, from a table of compositions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocation.asset.values import parse_uncertainty
from allocation.chemometrics.splits import Blend, Method
from allocation.errors import InputError
from allocation.support.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Splits:
    """`shares` is by method and feed, with `share`, its analytical `sigma` and its `monte_carlo_sigma`.

    With two feeds, `by_component` has the first feed's share by each component alone, not kept between 0 and 1.
    `p_value` is that of "the mixture is a blend of these feeds"; `alike` lists the feeds that cannot be separated.
    """

    shares: pd.DataFrame
    components: list[str]  # that the component method went by
    by_component: pd.DataFrame
    chi_square: float
    dof: int
    p_value: float
    alike: list[str]


def split(
    compositions: pd.DataFrame,
    mixture: str,
    sigma: float | str | pd.Series | pd.DataFrame | None = None,
    *,
    exclude: Sequence[str] = (),
    components: Sequence[str] | None = None,
    trials: int = 3000,
    seed: int = 0,
) -> Splits:
    """Stockton's splits. `compositions` is indexed by component, in percent; each column but `mixture` is a feed.

    The shares are on the compositions' basis: mass percent gives shares of mass. A sigma is an amount, or text such as
    "0.5%" of the value: one for all, one for each component, or a table like `compositions`. With none, the scatter of
    the residuals stands in, and there is neither a weighted split nor a test of the mixture.
    """
    table = _checked(compositions, mixture)
    feeds, fractions = [str(name) for name in table.columns[:-1]], table.to_numpy().T / 100
    kept = ~np.isin(np.arange(len(table)), _positions(table, "exclude", exclude))
    chosen = None if components is None else _positions(table, "components", components)
    if kept.sum() < len(feeds) - 1 or not fractions[:, kept].any(axis=1).all():
        raise InputError(f"{len(feeds)} feeds need at least {len(feeds) - 1} components, and some of them in each.")
    if chosen is not None and (len(chosen) < len(feeds) - 1 or not kept[chosen].all()):
        raise InputError(f"The component method needs {len(feeds) - 1} components that are not excluded.")
    if trials < 2:
        raise InputError(f"trials is {trials}: a standard deviation needs at least 2.")

    blend = _by_scatter(fractions, kept) if sigma is None else Blend(fractions, _sigmas(table, sigma).T / 100, kept)
    methods: list[Method] = ["component", "optimised"] if sigma is None else ["component", "optimised", "weighted"]
    rows = {}
    for method in methods:
        found = blend.split(method, chosen)
        columns = np.array([found.shares, found.sigma, blend.monte_carlo(method, chosen, trials, seed)])
        columns[:, np.isnan(found.sigma)] = np.nan
        rows[method] = pd.DataFrame(columns.T, feeds, ["share", "sigma", "monte_carlo_sigma"])
    chi_square, dof, p_value = (np.nan, 0, np.nan) if sigma is None else blend.mixture_test()
    return Splits(
        shares=pd.concat(rows, names=["method", "feed"]),
        components=[str(name) for name in table.index[blend.best_components() if chosen is None else chosen]],
        by_component=_by_component(blend, table.index),
        chi_square=chi_square,
        dof=dof,
        p_value=p_value,
        alike=[feeds[i] for i in blend.alike()],
    )


def _checked(compositions: pd.DataFrame, mixture: str) -> pd.DataFrame:
    """As numbers, with the mixture last."""
    if mixture not in compositions:
        raise InputError(f"There is no column {mixture!r}: choose from {', '.join(map(str, compositions.columns))}.")
    for labels in (compositions.index, compositions.columns):
        if labels.has_duplicates:
            raise InputError(f"{labels[labels.duplicated()][0]!r} stands twice in the table.")
    if compositions.shape[1] < 3:
        raise InputError("A split needs a column for the mixture and at least two for feeds.")
    ordered = compositions[[*compositions.columns.drop(mixture), mixture]]
    table = ordered.apply(pd.to_numeric, errors="coerce").astype(float)
    if len(wrong := np.argwhere(~((table >= 0) & (table <= 100)).to_numpy())):
        row, column = wrong[0]
        raise InputError(
            f"{table.index[row]} of {table.columns[column]} is {ordered.iat[row, column]}: give a percentage."
        )
    totals = table.sum()
    if totals.max() > 105 or totals.min() < totals.max() / 20:
        name = totals.idxmax() if totals.max() > 105 else totals.idxmin()
        raise InputError(f"The column {name} sums to {totals[name]:g}: each must be one composition, in percent.")
    return table


def _positions(table: pd.DataFrame, argument: str, names: Sequence[str]) -> Indices:
    positions = table.index.map(str).get_indexer([str(name) for name in names])
    if (positions < 0).any():
        unknown = names[int(positions.argmin())]
        raise InputError(f"{argument} has {unknown!r}: choose from {', '.join(map(str, table.index))}.")
    return np.unique(positions)


def _sigmas(table: pd.DataFrame, given: object) -> Floats:
    stated = given if isinstance(given, pd.DataFrame) else pd.DataFrame(dict.fromkeys(table, given), table.index)
    stated, sigma = stated.reindex_like(table), np.zeros(table.shape)
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        try:
            sigma[row, column] = parse_uncertainty(stated.iat[row, column]).of(value)
        except ValueError as error:
            raise InputError(f"The uncertainty of {table.index[row]}: {error}.") from None
    if not sigma.any():
        raise InputError("The uncertainties are all zero, and no analysis is exact. State them, or leave them out.")
    return sigma


def _by_scatter(fractions: Floats, kept: Mask) -> Blend:
    """Equal errors in every figure, of the size that the optimised split's residuals suggest."""
    trial = Blend(fractions, np.full(fractions.shape, 0.01), kept)
    shares = trial.split("optimised").shares
    compared = trial.compared_fractions
    residual = shares @ compared[:-1] - compared[-1]
    closed = np.ptp(compared.sum(axis=1)) < 0.005
    if (dof := len(residual) - len(shares) + 1 - int(closed)) < 1:
        raise InputError("There are too few components to judge the uncertainty from the fit: state it.")
    return replace(trial, sigma=np.full(fractions.shape, np.sqrt(residual @ residual / dof / (1 + shares @ shares))))


def _by_component(blend: Blend, names: pd.Index) -> pd.DataFrame:
    if blend.feeds != 2:
        return pd.DataFrame(columns=["share", "sigma"], dtype=float)
    splits = [blend.split("component", np.array([i]), bounded=False) for i in np.flatnonzero(blend.kept)]
    rows = [(np.nan if np.isnan(one.sigma[0]) else one.shares[0], one.sigma[0]) for one in splits]
    return pd.DataFrame(rows, names[blend.kept], ["share", "sigma"])
