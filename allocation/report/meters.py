"""The global test, and each instrument's estimated bias, by day."""

from typing import Any

import pandas as pd
from scipy import special

from allocation.report.findings import FAULTS, Note
from allocation.report.stored import Stored
from allocation.report.wording import series

_MOST_METERS = 24
_BIASES = ["bias", "drift", "composition_drift"]


def limits_of(stored: Stored) -> pd.Series:
    """The global test's limit, or NaN for a day with nothing to test."""
    dof = stored.days["dof"]
    alphas = [stored.asset_on(day).gross_errors.alpha for day in dof.index]
    return pd.Series(special.chdtri(dof.where(dof > 0).to_numpy(), alphas), dof.index)


def global_test_of(stored: Stored) -> dict[str, Any]:
    limits = limits_of(stored)
    chi_square = stored.days["chi_square"].where(limits.notna())
    return {
        "chi_square": series(chi_square.reindex(stored.axis), 6),
        "limit": series(limits.reindex(stored.axis), 6),
        "tested": int(limits.notna().sum()),
        "failed": int((chi_square > limits).sum()),
    }


def biases_of(stored: Stored, notes: list[Note]) -> dict[str, Any]:
    """The most suspect first: those that findings name, then by the measurement test."""
    flows = stored.flows[stored.flows["z"].notna()]  # a reading that nothing checks is not adjusted, however wrong
    parts = [
        rows.assign(tag=rows["stream"].map({name: stream.meter for name, stream in asset.streams.items()}))
        for asset, rows in stored.by_asset(flows)
    ]
    flows = pd.concat(parts) if parts else flows.assign(tag="")
    flows["percent"] = 100 * (flows["measured"] - flows["reconciled"]) / flows["reconciled"].abs()
    faults = stored.view("persistent_faults", "subject", "percent", "uncertainty", kind=_BIASES)

    ranked = (flows["z"] ** 2).groupby(flows["tag"]).mean().sort_values(ascending=False, kind="stable")
    known = {*ranked.index, *faults["subject"]}
    named = [note.subject for note in notes if note.kind in FAULTS and note.subject in known]
    tags = list(dict.fromkeys([*named, *ranked.index]))
    meters = []
    for tag in tags[:_MOST_METERS]:
        daily = flows[flows["tag"] == tag].set_index("day")["percent"]
        pooled = faults[faults["subject"] == tag].drop_duplicates("day").set_index("day")
        meter = {"name": tag, "daily": series(daily.reindex(stored.axis), 3) if len(daily) else None}
        if len(pooled):
            meter |= {name: series(pooled[name].reindex(stored.axis), 3) for name in ("percent", "uncertainty")}
        meters.append(meter)
    unchecked = [s.meter for s in stored.asset.streams.values() if s.meter and s.meter not in ranked]
    return {"meters": meters, "more": len(tags) - len(meters), "unchecked": unchecked}
