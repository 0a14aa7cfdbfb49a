"""A reading a thousand times off the usual is rejected, unless the balances bear it out."""

import pytest

from allocation.quality import check_measurements
from allocation.sources import read_measurements
from tests.sources.plant import write

LINE = {  # alpha passes FT-101 and then FT-103
    "nodes": {"pipe": {}},
    "streams": {"alpha": {"to": "pipe"}, "landed": {"from": "pipe", "to": "plant", "meter": "FT-103"}},
    "meters": {"FT-103": {"uncertainty": "2%"}},
}
TANK = {"nodes": {"plant": {"stock": "FT-103"}}, "meters": {"FT-103": {"uncertainty": 5}}}
OPEN = {"streams": {"flare": {"from": "plant"}}}
USUAL = "200,300,500"


@pytest.mark.parametrize(
    ("changes", "usual", "today", "rejected"),
    [
        ({}, USUAL, "0.2,300,300.4", ""),
        ({}, USUAL, "0.2,300,501", "FT-101"),
        ({}, USUAL, "0.2,,501", "FT-101"),  # the balance that would tell is lost
        ({}, USUAL, "0.2,0.3,501", "FT-101 FT-102"),
        ({}, USUAL, "0.3,0.6,0.9", ""),
        ({}, USUAL, "0.2,0.3,0.5", "FT-101 FT-102 FT-301"),  # the whole file is in another unit
        ({}, USUAL, "200000,300000,500000", "FT-101 FT-102 FT-301"),
        ({}, "0.2,300,300", "210,300,511", ""),
        ({}, "0.2,300,300", "210,300,301", "FT-101"),
        (OPEN, USUAL, "0.2,300,280", ""),
        (OPEN, "0.2,300,280", "210,300,280", "FT-101"),
        (LINE, f"{USUAL},200", "0.2,300,300,0.2", ""),
        (LINE, f"{USUAL},200", "0.2,300,500,0.2", "FT-101 FT-103"),
        (TANK, f"{USUAL},5000", "0.2,300,500,4800", ""),
        (TANK, f"{USUAL},5000", "0.2,300,500,5000", "FT-101"),
    ],
)
def test_the_balances_decide(tmp_path, changes, usual, today, rejected):
    lines = [
        "day,FT-101,FT-102,FT-301" + ",FT-103" * ("meters" in changes),
        f"2024-03-14,{usual}",
        f"2024-03-15,{today}",
    ]
    asset = write(tmp_path, "\n".join(lines), **changes)
    readings = check_measurements(asset, read_measurements(asset, None, None), []).readings
    assert readings["tag"][readings["problem"].str.contains("unit slip")].tolist() == rejected.split()
