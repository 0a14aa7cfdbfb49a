"""Which days a backfill's two dates name.

Airflow's form sends moments in UTC, and not the time zone that they were picked in. With its times left empty, they
are a day's first and last moments in that zone, and people who type a time mostly type midnight or the start of the
production day. So the zone is taken to be the one in which the moments fall on such times.
"""

from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

_MIDNIGHT, _LAST_MINUTE = time(), time(23, 59)
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


def days_asked(earliest: datetime, latest: datetime, zone: tzinfo, starts: time) -> tuple[date, date]:
    """The first and the last, for an asset whose days start at `starts` in `zone`."""
    if earliest.utcoffset() or latest.utcoffset():  # not from the form, and so as they were written
        return earliest.date(), latest.date()

    def fit(candidate: tzinfo) -> tuple[int, int]:
        first, last = (moment.astimezone(candidate).time() for moment in (earliest, latest))
        ends = last == _MIDNIGHT or last >= _LAST_MINUTE
        return (first == _MIDNIGHT) + ends, (first == starts) + (last == starts)

    candidates = [UTC, zone]
    left_empty = latest.second == 59 and latest.minute % 15 == 14
    if left_empty:
        candidates.append(_zone_whose_day_ends_at(latest))
    chosen = max(candidates, key=fit)
    if fit(chosen) == (0, 0):
        chosen = zone
    first = earliest.astimezone(chosen)
    if left_empty and first.time() == time(23):  # midnight, before that zone's clocks went back
        first += _HOUR
    return first.date(), latest.astimezone(chosen).date()


def _zone_whose_day_ends_at(moment: datetime) -> tzinfo:
    """Two zones a day apart would do, and this is the one from UTC-11 to UTC+12."""
    behind = timedelta(hours=moment.hour, minutes=moment.minute + 1)
    return timezone(-behind if behind < 12 * _HOUR else _DAY - behind)
