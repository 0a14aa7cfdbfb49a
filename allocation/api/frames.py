"""Reconcile a flowsheet given as DataFrames."""

from collections.abc import Mapping, Sequence
from functools import partial as bound
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ValidationError

from allocation.api.reconciliation import Estimator, Reconciliation
from allocation.api.study import Study
from allocation.asset.checks.compositions import check_compositions
from allocation.asset.checks.correlations import check_correlations
from allocation.asset.checks.references import Damage, check_network
from allocation.asset.model import Asset
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation, observe
from allocation.engine.problem.tables import composition_rows
from allocation.errors import InputError
from allocation.reconciliation.network import Network
from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Floats

_COLUMNS = ("from", "to", "measured", "sigma", "analyser", "reversible", "tolerance")
_CLOSURE = 2  # percentage points


def reconcile_frames(
    streams: pd.DataFrame,
    analyses: pd.DataFrame | None = None,
    analysis_sigma: float | str | pd.Series | pd.DataFrame | None = None,
    *,
    basis: Literal["mass", "mole"] = "mass",
    partial: bool = False,
    molar_masses: Mapping[str, float] | None = None,
    constraints: Sequence[tuple[Mapping[str, float], float]] = (),
    correlations: Sequence[tuple[str, str, float]] = (),
    priors: Mapping[str, float] | None = None,
    estimator: Estimator = "least_squares",
) -> Reconciliation:
    """Reconcile flows, and compositions if there are any.

    `streams` is indexed by name and has the columns `from` and `to` (empty for the outside), `measured` (empty for no
    meter) and `sigma`; it may have `analyser`, `reversible` and `tolerance`. `analyses` is indexed by analyser, or by
    stream where there is no such column, with one column a component, in percent. A sigma is an amount, or text such
    as "0.5%" of the value; `analysis_sigma` is one for all, one for each component, or a table like `analyses`.
    Each constraint is its terms by stream, and what they add up to.
    """
    if missing := [name for name in _COLUMNS[:4] if name not in streams]:
        raise InputError(f"streams lacks the column {missing[0]!r}.")
    streams = _indexed("streams", streams)
    analyses = _indexed("analyses", pd.DataFrame() if analyses is None else analyses).rename(columns=str)
    if "analyser" not in streams:
        streams = streams.assign(analyser=streams.index.where(streams.index.isin(analyses.index)))
    if len(unused := analyses.index.difference(streams["analyser"].dropna().map(_name))):
        raise InputError(f"No stream has the analysis {unused[0]!r}: name it in the column `analyser`.")
    readings, percents = _numbers("measured", streams["measured"]), _numbers("analyses", analyses)
    _check_analyses(analyses.index, percents, partial)

    rows = streams.astype(object).where(streams.notna(), None).to_dict("index")
    sigmas = _analysis_sigmas(analyses, analysis_sigma)
    ends = {name: {end: _name(row[end]) for end in ("from", "to", "analyser")} for name, row in rows.items()}
    metered = set(streams.index[~np.isnan(readings)])
    document: dict[str, Any] = {
        "nodes": {node: {} for end in ends.values() for node in (end["from"], end["to"]) if node},
        "streams": {
            name: {
                **ends[name],
                "meter": name if name in metered else None,
                "reversible": row.get("reversible") or False,
            }
            for name, row in rows.items()
        },
        "meters": {name: {"uncertainty": row["sigma"]} for name, row in rows.items() if name in metered},
        "analysers": {tag: {"basis": basis, "partial": partial, "uncertainty": sigmas[tag]} for tag in analyses.index},
        "components": list(analyses.columns),
        "molar_masses": dict(molar_masses or {}),
        "constraints": [{"terms": dict(terms), "equals": equals} for terms, equals in constraints],
        "correlations": list(correlations),
    }
    for name, prior in (priors or {}).items():
        if not (parts := [document[part][name] for part in ("meters", "analysers", "nodes") if name in document[part]]):
            raise InputError(f"priors has {name!r}, which is no measured stream, analyser or node.")
        parts[0].update({"prior": prior} if prior else {"suspect": False})

    layout = Layout(_asset(document))
    observation = observe(layout, readings, percents[analyses.index.get_indexer(layout.analysers)])
    tolerances = None
    if estimator == "within_tolerance" and "tolerance" in streams:
        tolerances = np.full(layout.network.size, np.nan)
        tolerances[: len(streams)] = _numbers("tolerance", streams["tolerance"])
    return Reconciliation(Study.of(observation), estimator, tolerances, bound(_compositions, observation))


def _name(value: object) -> str | None:
    """A column of whole numbers with gaps holds floats."""
    if value is None or value == "":
        return None
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _indexed(argument: str, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(index=_name)
    for labels in (frame.index, frame.columns):
        if labels.has_duplicates:
            raise InputError(f"{argument} has {labels[labels.duplicated()][0]!r} twice.")
    return frame


def _numbers(what: str, table: pd.Series | pd.DataFrame) -> Floats:
    try:
        numbers: Floats = table.astype(float).to_numpy(copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers: {error}.") from None
    if np.isinf(numbers).any():
        raise InputError(f"{what} must be finite.")
    return numbers


def _check_analyses(tags: pd.Index, percents: Floats, partial: bool) -> None:
    for tag, row in zip(tags, percents, strict=True):
        if (row < 0).any():
            raise InputError(f"The analysis {tag} has a negative value.")
        if not partial and not np.isnan(row).all() and not abs(row.sum() - 100) <= _CLOSURE:
            problem = "has an empty value" if np.isnan(row).any() else f"sums to {row.sum():g}"
            raise InputError(f"The analysis {tag} {problem}: give every component in percent, or pass partial=True.")


def _analysis_sigmas(analyses: pd.DataFrame, given: object) -> dict[str, Any]:
    if isinstance(given, pd.DataFrame):
        table = given.rename(index=_name, columns=str).reindex_like(analyses)
    else:
        row = dict(given.items()) if isinstance(given, pd.Series | Mapping) else dict.fromkeys(analyses.columns, given)
        table = pd.DataFrame([row] * len(analyses), analyses.index).rename(columns=str).reindex_like(analyses)
    if len(gaps := np.argwhere((table.isna() & analyses.notna()).to_numpy())):
        raise InputError(
            f"analysis_sigma has nothing for {analyses.columns[gaps[0, 1]]} of {analyses.index[gaps[0, 0]]}."
        )
    return dict(table.astype(object).fillna(0).to_dict("index"))


def _asset(document: dict[str, Any]) -> Asset:
    fixed = {"version": 1, "name": "frames", "unit": "t", "coverage": 1, "sources": {"readings": "-", "analyses": "-"}}
    try:
        asset = Asset.model_validate(fixed | document)
        checks = (check(asset, Damage(())) for check in (check_network, check_compositions, check_correlations))
        mistakes = [(mistake.key, mistake.message) for mistake in chain(*checks)]
    except ValidationError as invalid:
        mistakes = [(error["loc"], error["msg"].removeprefix("Value error, ")) for error in invalid.errors()]
    if mistakes:
        raise InputError("\n".join(f"{'.'.join(map(str, key))}: {message}" for key, message in mistakes[:20]))
    return asset


def _compositions(observation: Observation, network: Network, solution: Solution) -> pd.DataFrame:
    table = pd.DataFrame(composition_rows(observation, solution, network)).set_index(["stream", "component"])
    return table.rename(columns={"uncertainty": "sigma"}).astype(float)
