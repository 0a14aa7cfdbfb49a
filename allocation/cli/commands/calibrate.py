"""`allocation calibrate`."""

from allocation.cli.options import AssetPath, CorrectionsUrl, FirstDay, LastDay, check_range
from allocation.cli.printing.output import say


def calibrate(asset: AssetPath, first: FirstDay = None, last: LastDay = None, warehouse: CorrectionsUrl = None) -> None:
    """Estimate uncertainties and lags from past readings.

    It prints lines to merge into the asset file, and says in comments what the data cannot determine. It uses the days
    since a stream or a meter last changed. Nothing is written.
    """
    from threadpoolctl import threadpool_limits

    from allocation.cli.printing.calibration import show_calibration
    from allocation.cli.readings import checked_readings, named_warehouse
    from allocation.steps.periods import spans

    check_range(first, last)
    read = checked_readings(asset, first, last, named_warehouse(warehouse))
    *_, latest = spans(read.asset, read.checked, read.days)
    with threadpool_limits(1, user_api="blas"):  # as in a run, since more threads only wait for each other
        show_calibration(latest.asset, latest.measurements, latest.days)
    say(f"# {read.basis}")
