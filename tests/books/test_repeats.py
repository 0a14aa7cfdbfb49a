"""A solver's last digits restate nothing, wherever they fall, and hide no real change."""

import shutil
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from allocation import pipeline
from allocation.asset import load_asset
from allocation.books import audit
from allocation.books.repeats import as_stored
from allocation.results import Finding, ProductTotal
from allocation.support.decimals import rounded, total
from allocation.warehouse import Origin, Warehouse
from allocation.warehouse.content import content_of
from tests.sources.plant import daily, write
from tests.warehouse.samples import ASSET, everything, result

EXAMPLE = Path(__file__).parents[2] / "examples" / "north_sea"
ORIGIN = Origin("ada", "a test")


def by_another_solver(batch):
    """With the results that values up to 1e-9 away would give."""
    readings = batch.checked.readings
    noisy = readings.assign(
        value=readings["value"] * (1 + np.random.default_rng(1).uniform(-9e-10, 9e-10, len(readings)))
    )
    other = pipeline.validate(replace(batch, checked=replace(batch.checked, readings=noisy)))
    return replace(other, checked=batch.checked)


def test_another_solvers_noise_makes_no_revision_and_loses_no_approval(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "asset")
    text = (folder / "asset.yml").read_text() + "gross_errors: {action: hold}\nallocation: {decimals: 5}\n"
    (folder / "asset.yml").write_text(text)
    asset, url = load_asset(folder), f"sqlite:///{tmp_path / 'warehouse.db'}"
    batch = pipeline.check(pipeline.extract(asset, date(2025, 1, 25), date(2025, 1, 28)))
    earlier, now, warehouse = by_another_solver(batch), pipeline.validate(batch), Warehouse(url)
    held = [outcome.day for _, outcome in pipeline.publish(earlier, warehouse, ORIGIN) if outcome.status == "held"]
    pipeline.approve_day(asset, held[-1], warehouse, "ada", "checked")
    before = everything(url)

    def figures(results):
        return [[row.quantity for row in one.component_allocations] for one in results]

    assert all(old != new for old, new in zip(figures(earlier.results), figures(now.results), strict=True))
    (folder / "asset.yml").write_text(f"{text}# A remark.\n")
    for rerun in (now, replace(now, asset=load_asset(folder))):
        results, outcomes = zip(*pipeline.publish(rerun, warehouse, ORIGIN), strict=True)
        assert everything(url) == before
        assert figures(results) == figures(earlier.results)
        assert outcomes[batch.days.index(held[-1])].status == "allocated"
    assert [verdict.differences for verdict in audit.verify(asset, warehouse, None, None)] == [[]] * 5


@pytest.mark.parametrize(("export", "decimals"), [(50_000_000.002, 3), (50_000_000.001, 2)])
def test_a_last_decimal_that_the_data_or_a_setting_changes_is_a_revision(tmp_path, export, decimals):
    warehouse = Warehouse(f"sqlite:///{tmp_path / 'warehouse.db'}")
    for reading, places in ((50_000_000.001, 3), (export, decimals)):
        asset = write(tmp_path, daily((2e7, 3e7, reading)), allocation={"decimals": places})
        ((_, outcome),) = pipeline.publish(pipeline.extract(asset, None, None), warehouse, ORIGIN)
    assert outcome.revision == 2


def sample(alpha=60.1, bravo=40.2, message="FT-101 reads 4.01% high: Alpha +1,234 t.", **changes):
    allocations = result(alpha=alpha, bravo=bravo)
    changes = {"flows": (), "component_allocations": (), "findings": (Finding("bias", "FT-101", message),)} | changes
    return replace(allocations, **changes)


@pytest.mark.parametrize(
    ("stored", "same"),
    [
        (sample(60.101, 40.199), True),
        (sample(60.101), True),
        (sample(message="FT-101 reads 4.02% high: Alpha +1,233 t."), True),
        (sample(60.102, 40.198), False),
        (sample(60.101, totals=(ProductTotal("sales", 100.3),)), False),
        (sample(60.101, 40.199, chi_square=1.26), False),
        (sample(message="FT-101 reads 4.03% high: Alpha +1,234 t."), False),
        (sample(message="FT-102 reads 4.01% high: Alpha +1,234 t."), False),
        (sample(message="FT-101 reads 4.01% high: Alpha -1,234 t."), False),
    ],
)
def test_only_another_rounding_is_the_same_result(stored, same):
    assert as_stored(ASSET, sample(), content_of(stored, ASSET)) == (stored if same else None)


@pytest.mark.parametrize("decimals", [0, 3, 9])
def test_rounding_and_summing_many_figures_is_exact(decimals):
    random = np.random.default_rng(decimals)
    halves = (random.integers(-(10**7), 10**7, 2000) + 0.5) / 10**decimals
    figures = np.concatenate([halves, random.standard_normal(2000) * 10.0 ** random.integers(-12, 18, 2000)])
    expected = [round(figure, decimals) for figure in figures.tolist()]
    assert rounded(figures, decimals).tolist() == expected
    for some in np.reshape(expected, (-1, 4)).tolist():
        assert total(some, decimals) == float(sum(Decimal(repr(figure)) for figure in some))
