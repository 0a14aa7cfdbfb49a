"""`allocation calibrate`."""

from allocation.cli.options import AssetPath, FirstDay, LastDay, check_range


def calibrate(asset: AssetPath, first: FirstDay = None, last: LastDay = None) -> None:
    """Estimate uncertainties and lags from a history, and print them as lines for the asset file.

    What the data cannot determine is said in comments. Nothing is written.
    """
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.cli.calibration import show_calibration

    check_range(first, last)
    batch = pipeline.check(pipeline.extract(load_asset(asset), first, last))
    assert batch.checked is not None
    show_calibration(batch.asset, batch.checked, list(batch.days))
