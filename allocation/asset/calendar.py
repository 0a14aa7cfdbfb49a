"""An asset's periods, which are days or months. Everywhere a month goes by its first day."""

from datetime import date

from allocation.asset.model import Asset


def number_of(asset: Asset, day: date) -> int:
    """Consecutive periods have consecutive numbers."""
    return 12 * day.year + day.month - 1 if asset.period == "month" else day.toordinal()


def numbered(asset: Asset, number: int) -> date:
    """The period that has this `number_of`, or the calendar's last day if that is earlier."""
    if asset.period == "day":
        return date.fromordinal(min(number, date.max.toordinal()))
    return date(number // 12, number % 12 + 1, 1) if number // 12 <= date.max.year else date.max


def period_of(asset: Asset, day: date) -> date:
    return numbered(asset, number_of(asset, day))


def next_period(asset: Asset, day: date) -> date:
    return numbered(asset, number_of(asset, day) + 1)


def periods_between(asset: Asset, first: date, last: date) -> list[date]:
    """Those that hold any day from `first` to `last`."""
    return [numbered(asset, number) for number in range(number_of(asset, first), number_of(asset, last) + 1)]
