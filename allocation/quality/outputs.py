"""Validate allocations before they are published. The sums here share no code with those that made them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from allocation.asset import Asset
from allocation.quality.suites import load_checks
from allocation.results import DayResult, Finding

_Row = tuple[Any, ...]
_NEGLIGIBLE = 1e-3  # of the day's largest flow: the least throughput that a balance is judged against


def validate_results(asset: Asset, results: list[DayResult]) -> list[DayResult]:
    """The same days, with a finding that holds any whose figures do not add up. Those cannot be approved."""
    from allocation.quality.runner import running

    judged = [result for result in results if result.field_allocations or result.totals or not result.reasons]
    tables = {
        "balances": (_balances, ["inflow", "outflow", "throughput"]),
        "totals": (_totals, ["parts", "total", "lowest"]),
        "allocations": (_allocations, ["product", "field", "quantity", "uncertainty", "method"]),
    }
    findings, unsound = defaultdict(list), set()
    with running() as runner:
        for name, (rows_of, columns) in tables.items():
            if not (checks := load_checks(asset, name)):
                continue
            rows = [(result.day, *row) for result in judged for row in rows_of(asset, result)]
            table = pd.DataFrame(rows, columns=["day", "subject", "what", *columns])
            table = table.assign(unit=asset.unit, last_digit=10.0**-asset.allocation.decimals)
            for check, day, row in runner.failures(name, table, checks):
                record = {} if row is None else table.iloc[row].to_dict()
                message = f"{record.get('what', 'The table of allocations')} {check.problem(record)}. {check.advice}"
                finding = Finding("quality", record.get("subject"), message.rstrip(), holds=check.action != "warn")
                findings[day].append(finding)
                if check.built_in and finding.holds:
                    unsound.add(day)
    results = [result.without_allocations() if result.day in unsound else result for result in results]
    return [replace(result, findings=(*result.findings, *findings[result.day])) for result in results]


def _balances(asset: Asset, result: DayResult) -> Iterator[_Row]:
    """A row for each balance and constraint whose terms are all determined."""
    flows = {flow.stream: flow.reconciled for flow in result.flows}
    floor = _NEGLIGIBLE * max((abs(flow) for flow in flows.values() if flow), default=0)
    percent: dict[str, dict[str, float | None]] = defaultdict(dict)
    for row in result.compositions:
        percent[row.component][row.stream] = row.reconciled
    # What a node stores or loses is in no stream.
    open_nodes = {finding.subject for finding in result.findings if finding.kind in ("leak", "ambiguous", "unsteady")}
    open_nodes |= {name for name, node in asset.nodes.items() if node.lag or node.stock}

    terms: dict[str | None, dict[str, float]] = defaultdict(dict)  # for each node, what each stream brings it
    for name, stream in asset.streams.items():
        if (flow := flows.get(name)) is None:
            open_nodes.update((stream.target, stream.source))
        else:
            terms[stream.target][name], terms[stream.source][name] = flow, -flow
    for node in asset.nodes:
        if node in open_nodes:
            continue
        amounts = terms[node]
        throughput = max(math.fsum(map(abs, amounts.values())) / 2, floor)
        yield node, f"The balance of {node}", *_in_and_out(amounts.values()), throughput
        for component in asset.components:
            shares = percent[component]
            parts = [
                amount * share / 100
                for name, amount in amounts.items()
                if amount and (share := shares.get(name)) is not None
            ]
            if len(parts) == sum(map(bool, amounts.values())):
                yield node, f"The balance of {component} at {node}", *_in_and_out(parts), throughput
    for number, constraint in enumerate(asset.constraints, start=1):
        parts = [factor * flow for name, factor in constraint.terms.items() if (flow := flows.get(name)) is not None]
        if len(parts) == len(constraint.terms):
            sides = _in_and_out([*parts, -constraint.equals])
            yield None, f"Constraint {number}", *sides, max(*sides, floor * max(map(abs, constraint.terms.values())))


def _in_and_out(amounts: Iterable[float]) -> tuple[float, float]:
    """A NaN counts as leaving, so that it fails the balance."""
    inflow = outflow = 0.0
    for amount in amounts:
        if amount > 0:
            inflow += amount
        else:
            outflow -= amount
    return inflow, outflow


def _totals(asset: Asset, result: DayResult) -> Iterator[_Row]:
    fields, components = defaultdict(list), defaultdict(list)
    for allocation in result.field_allocations:
        fields[allocation.product].append(allocation.quantity)
    for part in result.component_allocations:
        components[part.product, part.field].append(part.quantity)

    totals = dict(result.totals)
    flows = {flow.stream: flow.reconciled for flow in result.flows}
    # Every product needs a total, unless it ran backwards or stood still.
    due = [
        name
        for name, stream in asset.streams.items()
        if stream.source and not stream.target and not ((flow := flows.get(name)) is not None and flow <= 0)
        if not stream.reversible or (flow or 0) > 10.0**-asset.allocation.decimals
    ]
    for product in dict.fromkeys([*totals, *fields, *due]):
        yield product, f"The fields' allocations of {product}", *_sum(fields[product], totals.get(product))
    figures = {(allocation.product, allocation.field): allocation.quantity for allocation in result.field_allocations}
    for (product, field), parts in components.items():
        yield product, f"The components of {field}'s {product}", *_sum(parts, figures.get((product, field)))
    owners = defaultdict(list)
    for share in result.owner_allocations:
        owners[share.product, share.field].append(share.quantity)
    for (product, field), figure in figures.items() if owners else ():
        yield product, f"The owners' parts of {field}'s {product}", *_sum(owners[product, field], figure)


def _sum(parts: list[float], total: float | None) -> tuple[float, float, float]:
    """The parts' sum, the total and the lowest part."""
    total = math.nan if total is None else total
    if None in parts or not all(map(math.isfinite, parts)):
        return math.nan, total, math.nan
    return math.fsum(parts), total, min(parts, default=0.0)


def _allocations(asset: Asset, result: DayResult) -> Iterator[_Row]:
    for product, field, quantity, uncertainty, method in (row[:5] for row in result.field_allocations):
        spread = math.nan if uncertainty is None else uncertainty
        yield product, f"{field}'s allocation of {product}", product, field, quantity, spread, method
