"""The period's money: what each owner gets, the energy, and the prior-period adjustments."""

from collections import defaultdict
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.report.stored import Stored
from allocation.support.figures import Tally

_MOST_ROWS = 60


class Account(NamedTuple):
    caption: str
    headings: list[str]
    rows: list[list[str]]
    more: int  # rows that are left out, the smallest


def accounts_of(stored: Stored) -> list[Account]:
    """Those that have anything to show."""
    accounts = [_produced(stored, "owner", "Published over the period, by owner")]
    if (energy := _produced(stored, "field", "Energy over the period, by field")).headings[-1] == "Energy":
        accounts.append(energy)
    return [one for one in (*accounts, _adjusted(stored, "field"), _adjusted(stored, "owner")) if one.rows]


def _produced(stored: Stored, by: str, caption: str) -> Account:
    keys: list[Any] = [sa.column(name) for name in (by, "product", "unit", "energy_unit")]
    sums: list[Any] = [sa.func.sum(sa.column(name)) for name in ("quantity", "energy")]
    query = stored.select(f"{by}_allocations", *keys, *sums).group_by(*keys, sa.column("energy").is_(None))
    return _account(stored, caption, [by.title(), "Product"], list(stored.connection.execute(query)), "")


def _adjusted(stored: Stored, by: str) -> Account:
    """Those that are booked in the period, and those of its own days that are booked later."""
    day, booked = sa.column("day", sa.Date), sa.column("booked_in", sa.Date)
    keys: list[Any] = [booked, day, *map(sa.column, (by, "product", "unit", "energy_unit"))]
    query = sa.select(*keys, *(sa.func.sum(sa.column(name)) for name in ("quantity", "energy")))
    query = query.select_from(sa.table(f"{by}_adjustments")).group_by(*keys, sa.column("energy").is_(None))
    chosen = day.between(stored.first, stored.last) | booked.between(stored.first.replace(day=1), stored.last)
    rows = [
        [f"{cell:%Y-%m}" if isinstance(cell, date) else cell for cell in row]
        for row in stored.connection.execute(query.where(sa.column("asset") == stored.name, chosen))
    ]
    return _account(
        stored, f"Prior-period adjustments, by {by}", ["Booked in", "Produced", by.title(), "Product"], rows, "+"
    )


def _account(stored: Stored, caption: str, headings: list[str], rows: list[Any], sign: str) -> Account:
    """Each row is its names, its two units, its quantity and its energy. Days without energy get their own line."""
    tallies: dict[tuple[str, ...], Tally] = defaultdict(Tally)
    for *names, energy_unit, quantity, energy in rows:
        tallies[*names, "" if energy is None else energy_unit].add(quantity, energy)
    largest = sorted(sorted(tallies, key=lambda key: (-abs(tallies[key].quantity), key))[:_MOST_ROWS])

    def amount(figure: Any, unit: str) -> str:
        return (
            "unknown" if figure is None else f"{round(figure, stored.decimals) + 0:{sign},.{stored.decimals}f} {unit}"
        )

    lines = [
        [*key[:-2], amount(tallies[key].quantity, key[-2]), amount(tallies[key].energy, key[-1])] for key in largest
    ]
    shown = slice(None if any(key[-1] for key in largest) else -1)
    headings = [*headings, "Quantity", "Energy"][shown]
    return Account(caption, headings, [line[shown] for line in lines], len(tallies) - len(lines))
