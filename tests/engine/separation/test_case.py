"""tests/cases/separation through the command line."""

import shutil

import pandas as pd
import pytest
import sqlalchemy as sa
import yaml

from tests.engine.separation.plant import BASE, CASE, FEEDS, MOLAR_MASSES, allocated, at, measured, merged, run, truth

EXPECTED = yaml.safe_load((CASE / "expected.yml").read_text())


def test_a_run_gives_the_cases_figures_and_each_fields_shrinkage(command, tmp_path, warehouse_url):
    """One method on each database. Here one pressure is a tag, in barg."""
    method = "reconciled" if warehouse_url.startswith("sqlite") else "stand_alone"
    folder = shutil.copytree(CASE, tmp_path / "asset")
    changes = {"allocation": {"method": method}, "tag_units": {"PT-3": "barg"}}
    (folder / "asset.yml").write_text(yaml.safe_dump(merged(BASE, changes, at("LP", bara="PT-3"))))
    pd.read_csv(CASE / "readings.csv").assign(**{"PT-3": 0.48675}).to_csv(folder / "readings.csv", index=False)
    assert command("run", folder, "--warehouse", warehouse_url)[0] == 0

    engine, expected = sa.create_engine(warehouse_url, poolclass=sa.NullPool), EXPECTED["methods"][method]
    views = ("field_allocations", "field_shrinkage", "findings", "gas_properties")
    fields, shrinkage, findings, gases = (pd.read_sql(f"SELECT * FROM {view}", engine) for view in views)
    assert (len(findings), len(gases), len(fields), len(shrinkage)) == (0, 0, 4, 2)  # a wellstream is no gas
    for row in fields.itertuples():
        assert (float(row.quantity), row.method) == (pytest.approx(expected[row.field][row.product], abs=0.002), method)
        assert 0 < row.uncertainty < 60
    for row in shrinkage.itertuples():
        assert row.shrinkage_factor == pytest.approx(expected[row.field]["oil"] / FEEDS[row.field].sum(), rel=1e-5)
        assert row.gas_oil_ratio == pytest.approx(row.gas_volume / row.oil_volume)
        lightest, heaviest = {"lean_condensate": (700, 790), "black_oil": (800, 860)}[row.field]  # kg/m3, as is usual
        assert lightest < 1000 * row.oil / row.oil_volume < heaviest
        if method == "reconciled":  # nearly an ideal gas, of 23.645 Sm3/kmol
            kmol = 1000 * truth(BASE)["gas"][list(FEEDS).index(row.field)] @ (1 / MOLAR_MASSES)
            assert 0.99 < row.gas_volume / (23.645 * kmol) < 1
    assert "0 new, 0 revised, 1 unchanged" in command("run", folder, "--warehouse", warehouse_url)[1]
    assert command("verify", folder, "--warehouse", warehouse_url)[0] == 0


def test_compare_shows_both_ways(command, tmp_path):
    status, output, _ = command(
        "compare", CASE, "--from", "2025-01-01", "--to", "2025-01-01", "--warehouse", f"sqlite:///{tmp_path / 'w.db'}"
    )
    (line,) = [line for line in output.splitlines() if line.split()[:2] == ["oil", "lean_condensate"]]
    assert status == 0
    assert [float(cell) for cell in line.split()[2:]] == pytest.approx([755.355] * 3 + [591.094], abs=0.002)


def test_built_in_components_and_fractions_by_their_density_come_near_the_cases_constants():
    densities = {"C7_C9": {"density": 745}, "C10_C15": {"density": 805}, "C16p": {"density": 890}}
    document = merged(BASE, {"fluid": {"components": None}}, {"fluid": {"components": densities}})
    result = run(document, measured(BASE, truth(BASE)))
    assert result.findings == ()
    for (product, field), quantity in allocated(result).items():
        assert quantity == pytest.approx(EXPECTED["methods"]["reconciled"][field][product], abs=3)
