"""Each well's quantities against its tests, and the proration factors."""

from datetime import date
from typing import Any

import pandas as pd
import sqlalchemy as sa

from allocation.report.stored import Stored
from allocation.report.wording import series

_MOST_POINTS = 60_000  # of days and wells, in the chart
_MOST_FACTORS = 8  # of a phase, in the chart


def wells_of(stored: Stored) -> dict[str, Any] | None:
    """The table has every well. The chart has those that most need a test, which are the least certain."""
    if not stored.asset.phases:
        return None
    keys: list[Any] = [sa.column(name) for name in ("phase", "well", "field", "unit")]
    sums = [sa.func.sum(sa.cast(sa.column(name), sa.Double)) for name in ("hours", "theoretical", "quantity")]
    query = stored.select("well_allocations", *keys, *sums, sa.func.max(sa.column("test_day"))).group_by(*keys)
    order = {phase: place for place, phase in enumerate(stored.asset.phases)}
    rows = sorted(stored.connection.execute(query), key=lambda row: (order.get(row[0], len(order)), *row[:3]))

    last = stored.connection.scalar(stored.select("well_allocations", sa.func.max(sa.column("day", sa.Date))))
    latest = stored.view("well_allocations", "well", "phase", "uncertainty", day=[last] * bool(last))
    latest = latest.assign(place=latest["phase"].map(order)).sort_values(
        ["place", "uncertainty", "well"], ascending=[True, False, True]
    )
    ranked = list(dict.fromkeys([*latest["well"], *(row[1] for row in rows)]))
    drawn = ranked[: max(_MOST_POINTS // (len(stored.axis) * len(order)), 1)]
    unmetered = [
        well for well in latest["well"] if (one := stored.asset.streams.get(well)) and not (one.meter or one.meters)
    ]

    def amount(value: float | None) -> str:
        return "-" if value is None else f"{value:,.{stored.decimals}f}"

    lines = [
        [
            well,
            field,
            f"{phase}, {unit}",
            str(tested or "-"),
            f"{hours or 0:,.0f}",
            amount(theoretical),
            amount(quantity),
        ]
        for phase, well, field, unit, hours, theoretical, quantity, tested in rows
    ]
    return {
        "table": lines,
        "neediest": unmetered[0] if unmetered else None,
        "more": len(ranked) - len(drawn),
        "charts": {"wells": _rates(stored, drawn, order), "factors": _factors(stored)},
    }


def _rates(stored: Stored, wells: list[str], order: dict[str, int]) -> list[dict[str, Any]]:
    """For 24 hours on stream, as the tests are."""
    columns = ("well", "phase", "unit", "hours", "test_day", "theoretical", "quantity", "uncertainty")
    rows, charts = stored.view("well_allocations", *columns, well=wells), []
    for (well, phase, unit), some in rows.set_index("day").sort_index().groupby(["well", "phase", "unit"]):
        hours = some["hours"].astype(float)
        rates = some[list(columns[-3:])].astype(float).mul(24 / hours.where(hours > 0), axis=0)
        tested = some["test_day"][rates["theoretical"].notna()].dropna().map(lambda day: date.fromisoformat(str(day)))
        new = tested[(tested != tested.shift()) & (tested >= some.index[0])]
        rates = rates.assign(tests=rates["theoretical"][new.index]).reindex(stored.axis)
        charts.append({"name": well, "phase": phase, "unit": unit} | {name: series(rates[name]) for name in rates})
    return sorted(charts, key=lambda chart: (order.get(chart["phase"], len(order)), chart["name"]))


def _factors(stored: Stored) -> list[dict[str, Any]]:
    """Nodes that share a factor have one line, under the name of the last of them."""
    rows = stored.view("proration_factors", "node", "phase", "theoretical", "factor").dropna(subset="factor")
    rows = rows.astype({"theoretical": float, "factor": float}).sort_values(["theoretical", "node"])
    rows, lines = rows.drop_duplicates(["day", "phase", "factor"], keep="last"), []
    for phase, some in rows.groupby("phase"):
        for node in some.groupby("node")["theoretical"].sum().nlargest(_MOST_FACTORS).index:
            factor: pd.Series = some[some["node"] == node].set_index("day")["factor"]
            lines.append({"name": f"{phase} at {node}", "factor": series(factor.reindex(stored.axis))})
    return lines
