"""Who gains and who loses when days are restated."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

import sqlalchemy as sa

from allocation.support.figures import Tally
from allocation.warehouse import adjusting, months
from allocation.warehouse.content import Content
from allocation.warehouse.history import Revision, last_published


@dataclass(kw_only=True)
class Gains:
    """Against the figures that are booked now."""

    # By the field or the owner, the product, the unit and the unit of energy.
    fields: dict[tuple[str, str, str, str | None], Tally] = field(default_factory=lambda: defaultdict(Tally))
    owners: dict[tuple[str, str, str, str | None], Tally] = field(default_factory=lambda: defaultdict(Tally))
    restated: list[date] = field(default_factory=list)
    first_published: list[date] = field(default_factory=list)  # their whole figures count as gains
    booked_in: date | None = None  # the open month, if a restated day's own is closed

    def add(
        self, connection: sa.Connection, day: date, earlier: list[Revision], new: Content, booked_in: date | None
    ) -> None:
        """`new` is published after the `earlier` revisions."""
        old = last_published(connection, earlier)
        tallies, changed = {"field_allocations": self.fields, "owner_allocations": self.owners}, False
        if booked_in:
            due = adjusting.due(connection, day, earlier, new)
            parts = [(1, new, {name: due[name] for name in tallies})]
        elif old and _in_other_units(old, new):
            # The old figures go out in their own unit, and the new ones come in.
            parts = [
                (sign, one, {name: months.adjustments(day, None, one, name) for name in tallies})
                for sign, one in ((-1, old), (1, new))
            ]
        else:
            parts = [(1, new, {name: months.adjustments(day, old, new, name) for name in tallies})]
        for sign, content, lines in parts:
            units = content.units()
            for name, gains in tallies.items():
                for product, *_, whose, quantity, energy in lines[name]:
                    key = whose, product, units[product], content.stated("energy_unit")
                    gains[key].add(sign * quantity, energy and sign * energy)
                    changed = True
        if changed:
            (self.restated if old else self.first_published).append(day)
            self.booked_in = self.booked_in or booked_in


def _in_other_units(old: Content, new: Content) -> bool:
    now = new.units()
    of_phases = any(now.get(name, unit) != unit for name, unit in old.units().items())
    return of_phases or any(old.stated(unit) != new.stated(unit) for unit in ("unit", "energy_unit"))
