"""Time the storing of ten years of days. Not a test: run it with the URL of an empty database that can be spared."""

import statistics
import sys
import time
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from allocation import pipeline
from allocation.asset import load_asset
from allocation.warehouse import Origin, Provenance, Warehouse, store_results

DAYS = 3653


def main(url):
    asset, warehouse = load_asset(Path(__file__).parents[2] / "examples" / "north_sea"), Warehouse(url)
    example = pipeline.validate(pipeline.extract(asset, None, None))
    last = pipeline.validate(pipeline.extract(asset, example.days[-1], example.days[-1]))
    shifts = [timedelta(days=n) for n in range(0, DAYS, len(example.days))]

    def repeated(measurements):
        readings, analyses = (
            pd.concat([table.assign(day=table["day"] + shift) for shift in shifts])
            for table in (measurements.readings, measurements.analyses)
        )
        return replace(measurements, readings=readings, analyses=analyses)

    def seconds(results, extracted, checked):
        started = time.perf_counter()
        store_results(warehouse, asset, results, Provenance(extracted, checked, Origin("nobody", "a measurement")))
        return time.perf_counter() - started

    def one_day(year):
        results = [replace(last.results[0], day=date(year, 1, n)) for n in range(1, 8)]
        return statistics.median(seconds([result], last.extracted, last.checked) for result in results)

    results = [replace(result, day=result.day + shift) for shift in shifts for result in example.results][:DAYS]
    decade = results, repeated(example.extracted), repeated(example.checked)
    print(f"One day, in an empty warehouse: {one_day(2020):.2f} s")
    print(f"Ten years at once: {seconds(*decade):.0f} s")
    print(f"The same again, unchanged: {seconds(*decade):.0f} s")
    print(f"One day, after the ten years: {one_day(2040):.2f} s")


if __name__ == "__main__":
    main(sys.argv[1])
