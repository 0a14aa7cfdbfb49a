"""Principal component contributions, for which a day's problem is rebuilt from its stored measured values."""

import math
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from allocation.api.diagnosis import Diagnosis
from allocation.api.study import Study
from allocation.arrays import divide
from allocation.engine.layout import Layout
from allocation.engine.observations import Observation, observe
from allocation.errors import InputError
from allocation.reconciliation.solver import NoSolution
from allocation.report.meters import limits_of
from allocation.report.network import holding_nodes
from allocation.report.stored import Stored
from allocation.report.wording import series

_MOST_VARIABLES = 1500
_MOST_DAYS = 125
_WORK = 1e9  # a day costs the cube of its variables, and this is a few seconds
_MOST_BARS = 10
# An absolute uncertainty scales with the raw analysis's sum, which the views do not keep: it is 100 within a few %.
_SAME_TEST = 0.02

_ELSEWHERE = "`allocation diagnose` gives them from the sources."


def principal_components_of(stored: Stored) -> dict[str, Any]:
    """For the last day and those that did worst in the global test, the worst first; or why there are none."""
    asset = stored.asset
    variables = Layout(asset).network.size
    ratios = (stored.days["chi_square"] / limits_of(stored)).dropna()
    ratios = ratios[ratios.index >= stored.recent].sort_values(ascending=False, kind="stable")
    if holding_nodes(asset):
        return {"days": [], "reason": "They are left out, since a day's flows do not balance across a lag or a stock."}
    if not len(ratios):
        return {"days": [], "reason": "No day has a redundant reading, so there is nothing to test."}
    if variables > _MOST_VARIABLES:
        return {"days": [], "reason": f"They are left out above {_MOST_VARIABLES:,} flows and fractions."}

    most = int(np.clip(_WORK / variables**3, 1, _MOST_DAYS))
    days = list(dict.fromkeys([*ratios.index[:most], max(ratios.index)]))
    flows, compositions = (rows[rows["day"].isin(days)] for rows in (stored.flows, stored.compositions))
    analyses = dict(list(compositions.groupby("day")))
    tests = {}
    for version, rows in stored.by_asset(flows):
        layout = Layout(version)
        for day, readings in rows.groupby("day"):
            tests[day] = _test(stored, day, _observation(layout, readings, analyses.get(day)))
    return {"days": [{"day": str(day), **tests[day]} for day in days if day in tests], "more": len(ratios) - len(days)}


def _observation(layout: Layout, flows: pd.DataFrame, compositions: pd.DataFrame | None) -> Observation:
    asset = layout.asset
    readings = flows.set_index("stream")["measured"].reindex(layout.streams).to_numpy(copy=True)
    percents = np.full((len(layout.analysers), len(asset.components)), np.nan)
    if compositions is not None and layout.analysers:
        by_stream = compositions.pivot(index="stream", columns="component", values="measured")
        tags = by_stream.index.map(lambda name: asset.streams[name].analyser)
        masses = by_stream.groupby(tags).first().reindex(index=layout.analysers, columns=asset.components).to_numpy()
        percents = masses / layout.mass_per_unit  # back on each analyser's own basis, on which its uncertainty is
        percents *= np.where(layout.partial, 1, divide(100, percents.sum(axis=1), np.nan))[:, None]
    return observe(layout, readings, percents)


def _test(stored: Stored, day: date, observation: Observation) -> dict[str, Any]:
    asset, then = observation.layout.asset, stored.days.loc[day]
    try:
        diagnosis = Diagnosis(Study.of(observation, asset.coverage), "weighed", asset.gross_errors.alpha)
        chi_square, dof = diagnosis.global_test[["chi_square", "dof"]]
        if dof != then["dof"] or not math.isclose(chi_square, then["chi_square"], rel_tol=_SAME_TEST, abs_tol=1e-6):
            reason = (
                "This day was run with uncertainties that the warehouse's views do not hold, such as a reading's own."
            )
            return {"reason": f"{reason} {_ELSEWHERE}"}
        test = diagnosis.principal_components("adjustments")
    except (InputError, NoSolution) as error:
        return {"reason": f"This day cannot be rebuilt from the warehouse. {error}"}
    worst = test.scores.abs().idxmax()
    # A score's sign is arbitrary. Made positive, the bars that point to the right are those that raise it.
    contributions = test.contributions[worst] * (1 if test.scores[worst] > 0 else -1)
    return {
        "ratio": chi_square / diagnosis.global_test["limit"],
        "component": int(worst),
        "components": len(test.scores),
        "score": abs(float(test.scores[worst])),
        "score_limit": float(test.score_limit),
        "to_score": _bars(contributions),
        "q": test.q,
        "q_limit": test.q_limit if math.isfinite(test.q_limit) else None,
        "to_q": _bars(100 * test.q_contributions / test.q) if test.q else None,
    }


def _bars(values: pd.Series) -> dict[str, Any]:
    largest = values.iloc[np.argsort(-values.abs().to_numpy().round(9), kind="stable")[:_MOST_BARS]]
    return {"names": list(largest.index), "values": series(largest)}
