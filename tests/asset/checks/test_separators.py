"""Mistakes in flash nodes and in the fluid."""

import subprocess
import sys

import pytest

from allocation.asset.checks import separators
from allocation.errors import AssetError
from tests.engine.separation.plant import BASE, CASE, asset_of, at, merged
from tests.flowsheets import CASES


def heavy(**given):
    return {"fluid": {"components": {"C16p": dict.fromkeys(BASE["fluid"]["components"]["C16p"]) | given}}}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (at("HP", vapour="HP_vapor"), "'HP_vapor' does not leave HP: did you mean 'HP_vapour'?"),
        (at("HP", vapour="HP_liquid"), "'HP_liquid' is the vapour already"),
        (at("HP", bara=-1), "write a number from 0.1 to 700, or a tag"),
        (at("HP", celsius="FT-101"), "'FT-101' already measures something else"),
        ({"streams": {"flare": {"from": "HP"}}}, "it leaves HP as no phase"),
        ({"streams": {"HP_liquid": {"reversible": True}}}, "which flows one way"),
        ({"nodes": {"HP": {"lag": "1d"}}}, "the node also has a flash"),
        ({"nodes": {"HP": {"method": "stand_alone"}}}, "write it as `allocation.method`"),
        ({"fluid": {"components": {"C16p": None}}}, "the flash does not know 'C16p'"),
        (heavy(density=0.9), "0.9 is no liquid's density in kg/m3"),
        (heavy(density=900, acentric=1), "give all three, or none"),
        (heavy(density=900, molar_mass=300), "`molar_masses` gives 340"),
        ({"fluid": {"interactions": [["C1", "C17", 0.1]]}}, "there is no component 'C17'"),
        ({"fluid": {"uncertainty": 0}}, "write at least 1%"),
        ({"nodes": {name: {"flash": None} for name in BASE["nodes"]}}, "only a flash uses it"),
    ],
)
def test_a_mistake_is_named(changes, complaint):
    with pytest.raises(AssetError) as error:
        asset_of(merged(BASE, changes))
    assert complaint in str(error.value)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(separators, "find_spec", lambda name: None)
    with pytest.raises(AssetError, match="install the extra `fluids`"):
        asset_of(BASE)


def test_the_library_is_imported_only_to_flash():
    script = f"""
import sys
from allocation.asset import load_asset
from allocation.engine import allocate_days
from allocation.sources import read_measurements
train = load_asset({str(CASE)!r})
for asset in (load_asset({str(CASES / "north_sea")!r}), train):
    print(bool({{"thermopack", "thermo", "pyaga8"}} & sys.modules.keys()))
    data = read_measurements(asset, None, None)
    allocate_days(asset, data, [data.readings["day"][0]])
print(bool({{"thermopack", "thermo"}} & sys.modules.keys()))
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["False", "False", "True"]
