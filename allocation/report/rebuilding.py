"""A stored day's reconciliation, worked out again from its stored measured values.

The warehouse does not keep principal components, so the report needs the day's problem once more. The result is used
only if it gives the global test that was stored.
"""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd
import sqlalchemy as sa

from allocation.api.diagnosis import Diagnosis
from allocation.api.study import Study
from allocation.asset.timeline import later
from allocation.engine.faults.history import History
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation, Observations, observe
from allocation.errors import InputError
from allocation.reconciliation.solver import NoSolution
from allocation.report.stored import Stored
from allocation.support.arrays import divide
from allocation.warehouse import tables
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.provenance import documents, input_keys


def diagnoses(stored: Stored, days: list[date]) -> Iterator[tuple[date, Diagnosis]]:
    """Of the days that give their stored global test again. Any other would be a different problem."""
    flows, compositions = (rows[rows["day"].isin(days)] for rows in (stored.flows, stored.compositions))
    analyses = dict(list(compositions.groupby("day")))
    for asset, rows in stored.by_asset(flows):
        layout = Layout(asset)
        for day, readings in rows.groupby("day"):
            diagnosis = _if_same(stored, day, _from_views(layout, readings, analyses.get(day)))
            if diagnosis := diagnosis or _if_same(stored, day, _from_inputs(stored, layout, day)):
                yield day, diagnosis


def _from_views(layout: Layout, flows: pd.DataFrame, compositions: pd.DataFrame | None) -> Observation:
    asset = layout.asset
    readings = flows.set_index("stream")["measured"].reindex(layout.streams).to_numpy(copy=True)
    percents = np.full((len(layout.analysers), len(asset.components)), np.nan)
    if compositions is not None and layout.analysers:
        by_stream = compositions.pivot(index="stream", columns="component", values="measured")
        tags = by_stream.index.map({name: stream.analyser for name, stream in asset.streams.items()})
        masses = by_stream.groupby(tags).first().reindex(index=layout.analysers, columns=asset.components).to_numpy()
        percents = masses / layout.mass_per_unit  # back on each analyser's own basis, on which its uncertainty is
        percents *= np.where(layout.partial, 1, divide(100, percents.sum(axis=1), np.nan))[:, None]
    return observe(layout, readings, percents)


def _from_inputs(stored: Stored, layout: Layout, day: date) -> Observation:
    """Slower, but with what no view has: a reading's own uncertainty, and that of an analysis that stands in."""
    revisions = tables.revisions.c
    latest = (
        sa.select(revisions.run_id).where(stored.in_range, revisions.day == day).order_by(revisions.revision.desc())
    )
    keys = input_keys(stored.connection, stored.connection.execute(latest.limit(1)).scalar_one(), "checked")

    def since(first: date) -> Observations:
        texts = documents(stored.connection, (keys[each] for each in sorted(keys) if first <= each <= day))
        return Observations(layout, decode_days(texts))

    if (today := since(day)[day]).analysed.all():
        return today
    return History(layout, since(later(day, -layout.asset.history_days)).__getitem__).with_last_analyses(day)[0]


def _if_same(stored: Stored, day: date, observation: Observation) -> Diagnosis | None:
    asset, then = observation.layout.asset, stored.days.loc[day]
    try:
        diagnosis = Diagnosis(Study.of(observation, asset.coverage), "weighed", asset.gross_errors.alpha)
    except (InputError, NoSolution):
        return None
    chi_square, dof = diagnosis.global_test[["chi_square", "dof"]]
    same = dof == then["dof"] and math.isclose(chi_square, then["chi_square"], rel_tol=1e-6, abs_tol=1e-9)
    return diagnosis if same else None
