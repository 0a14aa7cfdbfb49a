"""Each field's closing stock, which is its share of what the gauge reads.

A day is reconciled on its own, so its flows do not lead exactly from yesterday's gauge to today's. Adding the flows
up would drift by every meter's steady error. So the stocks follow the gauge, and the rest shows as a gain or loss.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from allocation.asset import Asset
from allocation.asset.phases import qualified, stocks_of
from allocation.measurements import Measurements, among
from allocation.support.figures import shared
from allocation.warehouse.bulk import Row
from allocation.warehouse.content import Content

_DISOWNING = ("bias", "drift", "meter_failed")


def gauge_readings(asset: Asset, checked: Measurements) -> dict[date, dict[str, float]]:
    """By day and tag. A gauge that replaces another is on no node, so any such meter may be one."""
    readings: dict[date, dict[str, float]] = defaultdict(dict)
    if any(node.stock or node.stocks for node in asset.nodes.values()):
        table = checked.readings.dropna(subset="value")
        table = table[~among(table["tag"], (stream.meter for stream in asset.streams.values()))]
        for day, tag, value in zip(table["day"], table["tag"], table["value"], strict=True):
            readings[day][tag] = value
    return readings


def closing_stocks(asset: Asset, readings: Mapping[str, float], content: Content) -> list[Row]:
    """A row for each of the content's stocks. `asset` is as it stood on the day, and `readings` are that day's.

    Without a sound gauge, as in a pipeline with a lag, the node's stock is the one that the day's flows leave.
    """
    rows, decimals = content.records("stocks"), asset.allocation.decimals
    if not rows:
        return []
    faults = _DISOWNING if asset.fault_action != "report" else _DISOWNING[-1:]
    unsound = {row["subject"] for row in content.records("findings") if row["kind"] in faults}
    passing: dict[str, dict[str, float]] = defaultdict(dict)
    closing: dict[str, dict[str, float]] = defaultdict(dict)
    for row in rows:
        passing[row["node"]][row["field"]] = entered = (row["opening"] or 0) + (row["inflow"] or 0)
        closing[row["node"]][row["field"]] = round(entered - (row["outflow"] or 0), decimals) + 0.0
    gauges = {name: node.stock for name, node in asset.nodes.items()}
    for node in asset.nodes if asset.phases else ():
        gauges |= {qualified(asset, node, phase): tag for phase, tag in stocks_of(asset, node).items()}
    for name, left in closing.items():
        if (tag := gauges.get(name)) and tag in readings and tag not in unsound:
            weights = left if max(left.values()) > 0 else passing[name]
            if max(weights.values()) > 0:
                closing[name] = shared(readings[tag], {field: max(w, 0) for field, w in weights.items()}, decimals)
    return [(row["node"], row["field"], closing[row["node"]][row["field"]]) for row in rows]
