"""Days, times, counts and lists as findings, commands, the report and DAGs write them. It imports nothing slow."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime

Stretch = tuple[date, date]


def parse_day(text: str) -> date:
    """Strictly YYYY-MM-DD, so that a day has one spelling, and so one partition key."""
    try:
        if (day := date.fromisoformat(text)).isoformat() == text:
            return day
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not a day: write it as YYYY-MM-DD.")


def stretches(days: Iterable[date]) -> list[Stretch]:
    """The first and last of each run of consecutive days."""
    found: list[Stretch] = []
    for day in sorted(set(days)):
        if found and (day - found[-1][1]).days == 1:
            found[-1] = (found[-1][0], day)
        else:
            found.append((day, day))
    return found


def length(runs: Iterable[Stretch]) -> int:
    return sum((last - first).days + 1 for first, last in runs)


def span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def utc_minute(moment: datetime) -> str:
    """A moment without a zone is in UTC already: SQLite keeps that without saying so."""
    return f"{moment.astimezone(UTC) if moment.tzinfo else moment:%Y-%m-%d %H:%M}"


def listed(names: Sequence[str], joiner: str = "and", most: int = 8) -> str:
    """'a, b and c', cut short if there are many."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {joiner} {names[-1]}"
