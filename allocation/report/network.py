"""The network's mean flows, and how far the readings are from balancing at each node."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.report.stored import Stored
from allocation.report.wording import series

_MOST_STREAMS, _MOST_NODES = 50, 20
_THINNEST = 0.005  # of the largest stream, where not all can be drawn
_TOTAL = ""  # in place of a component, none of which has an empty name

_End = tuple[str, str]  # a kind and a name
_Link = tuple[str, _End, _End, float]


def sankey_of(stored: Stored) -> dict[str, Any] | None:
    """The mean reconciled flows of the published days."""
    flows = stored.flows
    flows = flows[(flows["day"].map(stored.days["status"]) != "held") & (flows["unit"] == stored.asset.unit)]
    days = flows["day"].nunique()
    sums: dict[tuple[str, _End, _End], float] = defaultdict(float)
    undetermined = set(flows["stream"][flows["reconciled"].isna()])
    for asset, rows in stored.by_asset(flows[~flows["stream"].isin(undetermined)]):
        for name, total in rows.groupby("stream")["reconciled"].sum().items():
            stream = asset.streams[name]
            if stream.source or stream.target:
                source = ("node", stream.source) if stream.source else ("field", stream.field or name)
                target = ("node", stream.target) if stream.target else ("product", name)
                sums[name, source, target] += total
    links = [
        (name, source, target, total / days) if total > 0 else (name, target, source, -total / days)
        for (name, source, target), total in sums.items()
        if total
    ]
    if not links:
        return None
    links.sort(key=lambda link: (-link[3], link[0]))
    count = len(links)
    if count > _MOST_STREAMS:
        count = sum(link[3] >= _THINNEST * links[0][3] for link in links[:_MOST_STREAMS])
    places: dict[_End, int] = {}
    drawn = [
        {"name": name, "flow": flow}
        | {"source": places.setdefault(source, len(places)), "target": places.setdefault(target, len(places))}
        for name, source, target, flow in [*sorted(links[:count]), *_lumped(links[:count], links[count:])]
    ]
    return {
        "nodes": [{"kind": kind, "name": name} for kind, name in places],
        "links": drawn,
        "days": days,
        "more": len(links) - count,
        "undetermined": sorted(undetermined),
    }


def _lumped(drawn: list[_Link], others: list[_Link]) -> list[_Link]:
    """What the other streams bring and take, so that every node that is drawn still balances."""
    ends = {end for _, source, target, _ in drawn for end in (source, target)}
    sums: dict[tuple[_End, _End], float] = defaultdict(float)
    for _, source, target, flow in others:
        if source in ends:
            sums[source, ("rest", "To smaller streams")] += flow
        if target in ends:
            sums[("rest", "From smaller streams"), target] += flow
    return [("Smaller streams", source, target, flow) for (source, target), flow in sums.items()]


def holding_nodes(asset: Asset) -> list[str]:
    """Those at which a day's flows need not balance."""
    return [name for name, node in asset.nodes.items() if node.lag or node.stock]


def imbalances_of(stored: Stored) -> dict[str, Any]:
    """What was read in less what was read out, as a percentage of their mean: over the range, and by day."""
    flows = stored.flows[stored.flows["unit"] == stored.asset.unit]
    parts = [_balances(asset, rows, stored.compositions) for asset, rows in stored.by_asset(flows)]
    parts = [part for part in parts if len(part)]
    holding = holding_nodes(stored.asset)
    if not parts:
        return {"nodes": [], "holding": holding, "unmetered": [n for n in stored.asset.nodes if n not in holding]}
    balances = pd.concat(parts)
    sums = balances.groupby(["node", "component"])[["net", "through"]].sum()
    percent = 100 * sums["net"] / sums["through"]
    # Ranked by the total, since a trace component's percentage is mostly noise.
    worst = percent.unstack().reindex(columns=[_TOTAL])[_TOTAL].abs().sort_values(ascending=False, kind="stable")
    nodes = list(worst.index[:_MOST_NODES])
    components = [_TOTAL, *stored.asset.components]
    totals = balances[(balances["component"] == _TOTAL) & balances["node"].isin(nodes)]
    daily = (100 * totals["net"] / totals["through"]).set_axis(pd.MultiIndex.from_frame(totals[["node", "day"]]))
    days = balances.groupby(["node", "component"]).size()
    return {
        "components": ["Total", *stored.asset.components],
        "nodes": [
            {
                "name": node,
                "percent": series(percent[node].reindex(components)),
                "net": series(sums["net"][node].reindex(components), 6),
                "days": days[node].reindex(components, fill_value=0).tolist(),
                "daily": series(daily[node].reindex(stored.axis), 3) if node in daily else None,
            }
            for node in nodes
        ],
        "more": len(worst) - len(nodes),
        "holding": holding,
        "unmetered": [node for node in stored.asset.nodes if node not in worst and node not in holding],
    }


def _balances(asset: Asset, flows: pd.DataFrame, compositions: pd.DataFrame) -> pd.DataFrame:
    """By day, node and component. A balance with an unmeasured term is left out: an estimate would only close it."""
    holding = set(holding_nodes(asset))
    ends = [
        (name, node, sign)
        for name, stream in asset.streams.items()
        for node, sign in ((stream.target, 1), (stream.source, -1))
        if node and node not in holding
    ]
    amounts = flows[["day", "stream"]].assign(component=_TOTAL, amount=flows["measured"])
    if asset.components:
        parts = amounts.drop(columns="component").merge(pd.DataFrame({"component": asset.components}), how="cross")
        parts = parts.merge(compositions, how="left", on=["day", "stream", "component"])
        nothing = (parts["amount"] == 0) | (parts["measured"] == 0)  # whatever the other factor is
        parts["amount"] = np.where(nothing, 0, parts["amount"] * parts.pop("measured") / 100)
        amounts = pd.concat([amounts, parts])
    terms = amounts.merge(pd.DataFrame(ends, columns=["stream", "node", "sign"], dtype=object), on="stream")
    terms = terms.assign(net=terms["amount"] * terms["sign"].astype(float), through=terms["amount"].abs() / 2)
    sums = terms.assign(gaps=terms["amount"].isna()).groupby(["day", "node", "component"])[["net", "through", "gaps"]]
    balances = sums.sum().reset_index()
    return balances[(balances["gaps"] == 0) & (balances["through"] > 0)]
