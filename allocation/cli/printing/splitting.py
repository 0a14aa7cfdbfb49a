"""What `allocation split` prints."""

import numpy as np
import pandas as pd

from allocation.api.splitting import split
from allocation.asset.values import Uncertainty, parse_uncertainty
from allocation.cli.printing.output import say, show_table
from allocation.errors import AllocationError
from allocation.sources.compositions import Compositions
from allocation.support.wording import listed

_COVERAGE = 2
_NOT_A_MIXTURE = 0.01


def show_splits(table: Compositions, uncertainty: str | None, exclude: list[str], components: list[str] | None) -> bool:
    """Whether the splits can be relied on."""
    stated = table.uncertainties
    if uncertainty is not None:
        try:
            stated = [parse_uncertainty(uncertainty)] * len(table.percents)
        except ValueError as error:
            raise AllocationError(f"--uncertainty: {error}.") from None
    sigma = stated and pd.Series([Uncertainty(u.amount / _COVERAGE, u.relative) for u in stated], table.percents.index)
    result = split(table.percents, table.mixture, sigma, exclude=exclude, components=components)

    say(f"Shares of {table.mixture}, with uncertainties at two standard deviations")
    labels = {"component": f"component ({listed(result.components)})"}
    rows = [
        [labels.get(method, method), feed, _percent(share), *(_percent(_COVERAGE * spread) for spread in spreads)]
        for (method, feed), share, *spreads in result.shares.itertuples()
    ]
    headings = ["Method", "Feed", "Share", "Analytical", "Monte Carlo"]
    show_table(headings, rows, right=headings[2:])
    if len(result.by_component):
        say(f"\nThe share of {result.shares.index[0][1]} by each component alone")
        rows = [[name, _percent(share), _percent(_COVERAGE * s)] for name, share, s in result.by_component.itertuples()]
        show_table(["Component", "Share", "Analytical"], rows, right=headings[2:])

    say()
    foreign = result.p_value < _NOT_A_MIXTURE
    if stated is None:
        say("No uncertainties are stated, so those above come from the scatter of the fit. The weighted split and")
        say("the test of the mixture need them: add a column `uncertainty`, or give --uncertainty.")
    else:
        verdict = "is not a mixture of these feeds" if foreign else "can be a mixture of these feeds"
        test = f"chi-square {result.chi_square:,.2f} on {result.dof} degrees of freedom, p {result.p_value:.2g}"
        say(f"{table.mixture} {verdict}: {test}.")
    if result.alike:
        say(f"{listed(result.alike)} are too alike to separate: their compositions do not settle their shares.")
    return not (foreign or result.alike)


def _percent(share: float) -> str:
    return f"{share:.2%}" if np.isfinite(share) else "undetermined"
