"""Splits inferred from the analyses, beside the metered ones."""

from typing import Any

import sqlalchemy as sa

from allocation.report.stored import Stored
from allocation.report.wording import series

_MOST_NODES, _MOST_STREAMS = 4, 8


def splits_of(stored: Stored) -> dict[str, Any]:
    """In percent. The nodes at which the two differ most come first."""
    node, gap = sa.column("node", sa.Text), sa.func.abs(sa.column("split") - sa.column("metered_split"))
    query = stored.select("inferred_splits", node, sa.func.avg(gap), since=stored.recent).group_by(node)
    gaps = {name: mean or 0.0 for name, mean in stored.connection.execute(query)}
    ranked = sorted(gaps, key=lambda name: (-gaps[name], name))
    columns = ("node", "stream", "method", "split", "uncertainty", "metered_split")
    rows = stored.view("inferred_splits", *columns, since=stored.recent, node=ranked[:_MOST_NODES]).set_index("day")
    charts = []
    for name in ranked[:_MOST_NODES]:
        here = rows[rows["node"] == name]
        shares = here.groupby("stream")["split"].mean().sort_values(ascending=False, kind="stable")
        streams = sorted(shares.index[:_MOST_STREAMS])
        # The most precise method first.
        for method in here.groupby("method")["uncertainty"].median().dropna().sort_values(kind="stable").index:
            lines = []
            for stream in streams:
                days = here[(here["method"] == method) & (here["stream"] == stream)].reindex(stored.axis)
                lines.append({"name": stream} | {column: series(100 * days[column]) for column in columns[3:]})
            charts.append({"node": name, "method": method, "streams": lines, "more": len(shares) - len(streams)})
    return {"charts": charts, "more": max(len(ranked) - _MOST_NODES, 0)}
