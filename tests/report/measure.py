"""Time the report of a long history and of a large network: python -m tests.report.measure"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from allocation import pipeline
from allocation.asset import load_asset
from allocation.warehouse import Origin, Warehouse
from tests.report.plants import NORTH_SEA, Report, day, write_plant


def gathering_system(folder):
    """2,500 wells of 50 fields, on 500 pads and 10 hubs, with five simulated days."""
    streams = {f"well{n}": {"field": f"Field {n % 50}", "to": f"pad{n // 5}"} for n in range(2500)}
    streams |= {f"line{n}": {"from": f"pad{n}", "to": f"hub{n // 50}"} for n in range(500)}
    streams |= {f"trunk{n}": {"from": f"hub{n}", "to": "plant"} for n in range(10)} | {"sales": {"from": "plant"}}
    random = np.random.default_rng(0)
    wells = random.uniform(5, 50, 2500)
    flows = np.concatenate([wells.reshape(count, -1).sum(axis=1) for count in (2500, 500, 10, 1)])
    return write_plant(
        folder,
        {n: dict(zip(streams, random.normal(flows, 0.005 * flows), strict=True)) for n in range(1, 6)},
        nodes={stream["to"]: {} for stream in streams.values() if "to" in stream},
        streams={name: stream | {"meter": name} for name, stream in streams.items()},
        meters={name: {"uncertainty": "1%"} for name in streams},
    )


def measure(folder, url, days):
    """The asset's results are repeated to fill the days, which end with its own first: later ones may not be over."""
    batch = pipeline.validate(pipeline.extract(load_asset(folder), None, None))
    results = tuple(replace(batch.results[n % len(batch.results)], day=day(n + 2 - days)) for n in range(days))
    batch = replace(batch, days=tuple(result.day for result in results), results=results)
    pipeline.publish(batch, Warehouse(url), Origin("measure", "measure"))
    start = time.process_time()
    size = len(Report(url, batch.asset.name).html) / 1e6
    print(f"{len(batch.asset.streams)} streams, {days} days: {time.process_time() - start:.1f} s of CPU, {size:.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for asset, days in ((NORTH_SEA, 120), (NORTH_SEA, 3653), (gathering_system(Path(scratch, "wells")), 365)):
            measure(asset, f"sqlite:///{scratch}/{days}.db", days)
