"""What must hold on any network."""

from collections import defaultdict
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocation.reconciliation import solver
from simulation import networks
from tests.flowsheets import allocated, flows, make_asset, near, run_day

SEEDED = settings(max_examples=50, deadline=None, derandomize=True, database=None)
NETWORKS = {"seed": st.integers(0, 10**6), "size": st.integers(4, 24), "width": st.sampled_from([0, 3])}


def random_day(seed, size, width, rename=lambda name: name, order=None):
    """A network with up to three fields, one unmetered stream and perhaps a bias, and a noisy day of it."""
    random, flowsheet = np.random.default_rng(seed), networks.looped(size, seed)
    parts = networks.component_flows(flowsheet, 3, seed)
    streams, day, unmetered = {}, {}, random.integers(1, size)
    for i, (name, source, target) in enumerate(zip(flowsheet.streams, flowsheet.source, flowsheet.target, strict=True)):
        name = rename(name)
        words = [f"{rename(source) if source else ''}>{rename(target) if target else ''}"]
        words += [f"F{name}"] * int(i != unmetered) + [f"@G{name}"] * bool(width) + [f"=field{i % 3}"] * (not source)
        streams[name] = " ".join(words)
        day[f"F{name}"] = parts[i].sum() * (1 + 0.005 * random.standard_normal() + 0.06 * (i == 0 and seed % 2))
        if width:
            day[f"G{name}"] = 100 * parts[i] / parts[i].sum() * (1 + 0.002 * random.standard_normal(3))
    names = list(streams)
    streams = {names[i]: streams[names[i]] for i in (range(size) if order is None else order)}
    return make_asset(streams, components=list("xyz")[:width], backup={"max_uncertainty": 100}), day


@SEEDED
@given(**NETWORKS)
def test_balances_close_and_allocations_add_up(seed, size, width):
    asset, day = random_day(seed, size, width)
    result = run_day(asset, day)
    flow, percent = flows(result), {(row.stream, row.component): row.reconciled for row in result.compositions}
    if not any(set(asset.nodes) & {finding.subject, *finding.alternatives} for finding in result.findings):
        for node in asset.nodes:
            signs = {name: (stream.target == node) - (stream.source == node) for name, stream in asset.streams.items()}
            for component in asset.components or [None]:
                terms = [sign * flow[name] * percent.get((name, component), 1) for name, sign in signs.items()]
                assert abs(sum(terms)) <= 1e-9 * sum(map(abs, terms))
    if result.status == "held":
        assert [finding.kind for finding in result.findings if finding.holds] == ["infeasible"]
        assert min(flow.values()) < 0
        return

    by_product, by_field = defaultdict(Decimal), defaultdict(Decimal)
    for row in result.field_allocations:
        by_product[row.product] += Decimal(str(row.quantity))
    for row in result.component_allocations:
        by_field[row.product, row.field] += Decimal(str(row.quantity))
    assert by_product == {row.product: Decimal(str(row.quantity)) for row in result.totals}
    assert by_field == {key: Decimal(str(quantity)) for key, quantity in allocated(result).items() if width}
    assert min(row.quantity for row in result.field_allocations + result.component_allocations) >= 0
    named = {name for finding in result.findings for name in (finding.subject, *finding.alternatives)}
    for product, total in by_product.items():
        tag = asset.streams[product].meter
        assert float(total) == near(day[tag] if tag and tag not in named else flow[product], abs=0.0005001)


@SEEDED
@given(**NETWORKS)
def test_renaming_and_reordering_change_nothing(seed, size, width):
    def rename(name):
        return f"é{name[::-1]}"

    before = run_day(*random_day(seed, size, width))
    after = run_day(*random_day(seed, size, width, rename, np.random.default_rng(seed).permutation(size)))
    assert (after.status, after.dof, after.chi_square) == (before.status, before.dof, near(before.chi_square))
    assert flows(after) == near({rename(name): value for name, value in flows(before).items()})
    assert allocated(after) == {
        (rename(product), field): value for (product, field), value in allocated(before).items()
    }
    assert allocated(after, "uncertainty") == near(
        {(rename(p), f): u for (p, f), u in allocated(before, "uncertainty").items()}, rel=1e-4, abs=1e-9
    )


@settings(SEEDED, max_examples=15)
@given(**NETWORKS)
def test_each_field_gets_what_it_fed_and_the_uncertainty_is_the_derivatives(seed, size, width):
    asset, day = random_day(2 * seed, min(size, 10), width)
    settings = {"allocation": {"settle": "reconciled", "decimals": 9}, "gross_errors": {"action": "report"}}
    asset = asset.model_copy(update={key: type(getattr(asset, key))(**value) for key, value in settings.items()})
    result = run_day(asset, day)
    for field in {field for _, field in allocated(result)}:
        fed = sum(flows(result)[name] for name, stream in asset.streams.items() if stream.field == field)
        assert sum(quantity for (_, owner), quantity in allocated(result).items() if owner == field) == near(fed)
    if not width:
        base = np.array(list(allocated(result).values()))
        moved = [
            np.array(list(allocated(run_day(asset, day | {tag: day[tag] * 1.00001})).values())) for tag in asset.meters
        ]
        expected = np.linalg.norm((moved - base) * 1000, axis=0)
        assert list(allocated(result, "uncertainty").values()) == near(list(expected), rel=0.02, abs=1e-5)


def test_draws_give_a_large_network_nearly_the_exact_uncertainties(monkeypatch):
    flowsheet = networks.looped(400, seed=1)
    asset, day = flowsheet.asset(), dict(zip(flowsheet.streams, flowsheet.flows, strict=True))
    exact = allocated(run_day(asset, day), "uncertainty")
    monkeypatch.setattr(solver, "_EXACT_DIRECTIONS", 100)
    assert allocated(run_day(asset, day), "uncertainty") == pytest.approx(exact, rel=0.15, abs=1e-12)
