"""Gas properties against the standards' own figures, from the arrays to the views."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml

from allocation.asset.components import molar_mass
from allocation.fluids.gas import line_density
from tests.flowsheets import CASES

CASE = yaml.safe_load((CASES / "gas_properties" / "case.yml").read_text())
COLUMNS = {"gross": "calorific_value", "gross_mj_per_kg": "calorific_value_by_mass", "wobbe": "wobbe_index"}


def as_printed(figure):
    return pytest.approx(figure, abs=0.51 * 10.0 ** -len(repr(figure).partition(".")[2]))


@pytest.mark.parametrize("example", CASE["iso_6976"])
def test_the_view_gives_the_figures_of_iso_6976(example, tmp_path, command):
    """The asset balances in energy, and its feed is metered in standard volume."""
    fractions, expected = example["mole_fraction"], example["expected"]
    asset = {
        "version": 1,
        "name": "grid",
        "unit": "GJ",
        "components": list(fractions),
        "energy": {"combustion_celsius": example["combustion_celsius"]},
        "reference_conditions": {"Sm3": {"celsius": example["metering_celsius"]}},
        "sources": {"readings": "readings.csv", "analyses": "analyses.csv"},
        "nodes": {"grid": {}},
        "streams": {"entry": {"to": "grid", "meter": "FT-1", "analyser": "GC-1"}, "exit": {"from": "grid"}},
        "meters": {"FT-1": {"uncertainty": "1%", "unit": "Sm3"}},
        "analysers": {"GC-1": {"basis": "mole", "uncertainty": "1%"}},
    }
    (tmp_path / "asset.yml").write_text(yaml.safe_dump(asset))
    (tmp_path / "readings.csv").write_text("day,FT-1\n2025-01-01,1000000\n2025-01-02,2000000\n")
    percents = ",".join(f"{100 * one:.4f}" for one in fractions.values())
    (tmp_path / "analyses.csv").write_text(f"day,tag,{','.join(fractions)}\n2025-01-01,GC-1,{percents}\n")
    status, output, errors = command("run", tmp_path, "--warehouse", f"sqlite:///{tmp_path / 'w.db'}")
    assert status == 0, output + errors

    with closing(sqlite3.connect(tmp_path / "w.db")) as database:
        columns = ", ".join(COLUMNS.get(name, name) for name in expected)
        rows = database.execute(f"SELECT stream, analysed_on, {columns} FROM gas_properties").fetchall()
        energies = [row[0] for row in database.execute("SELECT quantity FROM field_allocations ORDER BY day")]
    assert rows == [("entry", "2025-01-01", *map(as_printed, expected.values()))] * 2
    assert energies == pytest.approx([1000 * expected["gross"], 2000 * expected["gross"]], rel=2e-7)


def test_gerg_2008_gives_nists_check_values():
    example = CASE["gerg_2008"]
    names, fractions = list(example["mole_fraction"]), np.array(list(example["mole_fraction"].values()))
    molar_masses, expected = np.array([molar_mass(name) for name in names]), example["expected"]
    density = line_density(names, molar_masses, fractions, example["kpa"] / 100, example["kelvin"] - 273.15)
    assert density / (fractions @ molar_masses) == pytest.approx(expected["mol_per_litre"], rel=1e-10)
    assert density == pytest.approx(expected["mol_per_litre"] * expected["molar_mass"], rel=1e-6)
