"""`allocation calibrate`."""

from allocation.cli.options import AssetPath, FirstDay, LastDay, check_range


def calibrate(asset: AssetPath, first: FirstDay = None, last: LastDay = None) -> None:
    """Estimate uncertainties and lags from a history, and print them as lines for the asset file.

    It uses the days since the asset last changed, and says in comments what they cannot determine. Nothing is written.
    """
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.books.periods import spans
    from allocation.cli.calibration import show_calibration

    check_range(first, last)
    batch = pipeline.check(pipeline.extract(load_asset(asset), first, last))
    assert batch.checked is not None
    *_, latest = spans(batch.asset, batch.checked, batch.days)
    show_calibration(latest.asset, latest.measurements, latest.days)
