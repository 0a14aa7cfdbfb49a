"""`allocation calibrate` on histories whose noise and lag are known."""

import numpy as np
import pandas as pd
import pytest
import yaml

from allocation.asset import load_asset
from allocation.studies.lags import best_lag
from simulation.conditions import Conditions
from simulation.example import write_tables
from simulation.north_sea import north_sea, simulate

STREAMS = {
    "a": (None, "sea"),
    "b": ("sea", "one"),
    "c": ("one", "two"),
    "d": ("two", "three"),
    "e": ("three", None),
    "lone": (None, "far"),
}
NOISE = {"a": 0.01, "b": 0.01, "c": 0.03, "d": 0.005, "e": 0.01, "lone": 0.01}


def test_noise_and_lag_are_recovered_despite_faults(command, tmp_path):
    random, count = np.random.default_rng(1), 500
    fed = random.uniform(50, 150, count + 2)
    landed = 0.75 * fed[1:-1] + 0.25 * fed[:-2]  # 30 hours
    truth = {name: fed[2:] if name in ("a", "lone") else landed for name in NOISE}
    readings = pd.DataFrame({name: truth[name] * (1 + NOISE[name] * random.standard_normal(count)) for name in NOISE})
    readings.loc[100:250, "d"] *= 1.05
    readings.loc[random.choice(count, 10), "b"] *= 1.3
    readings.set_axis(pd.date_range("2025-01-01", periods=count, name="day")).to_csv(tmp_path / "readings.csv")
    asset = {
        "version": 1,
        "name": "line",
        "unit": "t",
        "sources": {"readings": "readings.csv"},
        "nodes": {name: {} for name in ("sea", "one", "two", "three", "far")},
        "streams": {name: {"from": source, "to": target, "meter": name} for name, (source, target) in STREAMS.items()}
        | {"gone": {"from": "far"}},
        "meters": {name: {"uncertainty": "2%"} for name in NOISE},
    }
    (tmp_path / "asset.yml").write_text(yaml.safe_dump(asset))

    status, output, errors = command("calibrate", tmp_path)

    assert status == 0, errors
    found = yaml.safe_load(output)
    assert {name: node["lag"] for name, node in found["nodes"].items()} == {
        "sea": "30h",
        "one": "0h",
        "two": "0h",
        "three": "0h",
    }
    for name in "abce":
        assert float(found["meters"][name]["uncertainty"][:-1]) == pytest.approx(200 * NOISE[name], rel=0.3), name
    assert "cannot determine the uncertainty of" in output
    assert "lone" not in found["meters"]
    assert "cannot determine the lag of far" in output


@pytest.mark.parametrize("hours", [0, 7, 36, 48])
def test_the_north_seas_lag_is_found_to_the_hour(hours):
    readings = simulate(120, seed=2, lag=hours / 24).readings
    best, least, most = best_lag(*(readings.filter(like=f"FT-{side}").sum(axis=1).to_numpy() for side in (1, 2)))
    assert abs(best - hours) <= 1
    assert least <= hours <= most


def test_steady_flows_determine_no_lag():
    readings = simulate(120, seed=2, lag=1.5, swing=0).readings
    _, least, most = best_lag(*(readings.filter(like=f"FT-{side}").sum(axis=1).to_numpy() for side in (1, 2)))
    assert most - least > 24


@pytest.mark.parametrize(("steady", "misstated"), [(0.8, 1), (0.5, 2)])
def test_version_2_gets_both_parts_of_each_uncertainty(command, tmp_path, steady, misstated):
    simulation = simulate(100, seed=3, conditions=Conditions(steady=steady, misstated=misstated))
    write_tables(simulation, tmp_path)
    asset = yaml.safe_load(north_sea().text) | {"version": 2}
    (tmp_path / "asset.yml").write_text(yaml.safe_dump(asset))

    status, output, errors = command("calibrate", tmp_path)

    assert status == 0, errors
    found = yaml.safe_load(output)
    sales = {key: float(value[:-1]) for key, value in found["meters"]["FT-301"].items()}
    assert sales["uncertainty"] == pytest.approx(0.62 * misstated, rel=0.3)
    assert sales["repeatability"] == pytest.approx(0.62 * misstated * (1 - steady) ** 0.5, rel=0.3)
    assert ("do not fit" in output) == (misstated > 1)

    # Merged as the output says, the lines load.
    for section in ("meters", "analysers"):
        asset[section] = {tag: one | found[section].get(tag, {}) for tag, one in asset[section].items()}
    (tmp_path / "asset.yml").write_text(yaml.safe_dump(asset))
    assert load_asset(tmp_path).meters["FT-301"].repeatability.amount == pytest.approx(sales["repeatability"] / 100)
