"""Principal component contributions, for the days that a reader can choose."""

import math
from typing import Any

import numpy as np
import pandas as pd

from allocation.api.diagnosis import Diagnosis
from allocation.engine.problem.layout import Layout
from allocation.report.meters import limits_of
from allocation.report.network import holding_nodes
from allocation.report.rebuilding import diagnoses
from allocation.report.stored import Stored
from allocation.report.wording import series

_MOST_VARIABLES = 1500
_MOST_DAYS = 125
_WORK = 1e9  # a day costs the cube of its variables, and this is a few seconds
_MOST_BARS = 10
_DIFFERS = "The stored values do not give this day's global test again. Use `allocation diagnose`."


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
    tests = {day: _test(diagnosis) for day, diagnosis in diagnoses(stored, days)}
    shown = [{"day": str(day), **tests.get(day, {"reason": _DIFFERS})} for day in days]
    return {"days": shown, "more": len(ratios) - len(days)}


def _test(diagnosis: Diagnosis) -> dict[str, Any]:
    test = diagnosis.principal_components("adjustments")
    worst = test.scores.abs().idxmax()
    # A score's sign is arbitrary. Made positive, the bars that point to the right are those that raise it.
    contributions = test.contributions[worst] * (1 if test.scores[worst] > 0 else -1)
    return {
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
