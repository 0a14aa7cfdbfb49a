"""What a correction or a run does to the books, as `correct`, `approve` and `run --dry-run` show it."""

from collections import defaultdict
from decimal import Decimal

from allocation.asset import Asset
from allocation.asset.mistakes import figure
from allocation.asset.phases import of_meter
from allocation.books.correcting import Effect
from allocation.books.gains import Gains
from allocation.cli.printing.days import listed_days
from allocation.cli.printing.output import say, show_table
from allocation.support.wording import listed, span


def show_effect(asset: Asset, effect: Effect) -> None:
    one, decimals = effect.correction, asset.allocation.decimals
    if one.factor:
        what = f"{listed(list(dict(one.components)) or [''])} multiplied by {figure(one.factor)}".strip()
    elif one.components:
        what = listed([f"{name} taken as {figure(percent or 0)}%" for name, percent in one.components])
    else:
        what = f"taken as {figure(one.value or 0)} {one.unit or of_meter(asset, one.meter).unit} a {asset.period}"
    say(f"{asset.name}: {one.meter} {what}, {span(one.first_day, one.last_day)}")
    if one.number:
        say(f"Proposed by {one.proposed_by}: {one.reason}")
    for number in effect.replaces:
        say(f"It takes the place of correction {number} on the days that they share.")
    if effect.restated:
        say(f"Restated: {listed_days(effect.restated)}")
    if effect.first_published:
        say(f"Not published before, so their whole figures are gains: {listed_days(effect.first_published)}")
    if effect.held:
        say(f"Held, so their figures stay as they are until they are mended or approved: {listed_days(effect.held)}")
    if effect.booked_in:
        say(f"What falls in a closed month is an adjustment in {effect.booked_in:%Y-%m}.")
    totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for (_, product, unit, _), gain in effect.fields.items():
        totals[product, unit] += gain.quantity
    for (product, unit), total in sorted(totals.items()):
        if total and effect.restated:  # a day that is published for the first time is all gain
            say(f"The total of {product} changes by {total:+,.{decimals}f} {unit}, so its gains do not sum to zero.")
    if not effect.fields:
        say("No published figure changes. It applies to any of those days that is run later.")
    show_gains(effect, decimals)


def show_gains(effect: Gains, decimals: int) -> None:
    for whose, gains in (("field", effect.fields), ("owner", effect.owners)):
        rows = []
        for (name, product, unit, energy_unit), gain in sorted(gains.items(), key=lambda item: item[0][1::-1]):
            energy = "" if gain.energy is None else f"{gain.energy:+,.{decimals}f} {energy_unit}"
            rows.append([product, name, f"{gain.quantity:+,.{decimals}f} {unit}", energy])
        if rows:
            say()
            width = 4 if any(row[3] for row in rows) else 3
            show_table(
                ["product", whose, "gain", "energy"][:width], [row[:width] for row in rows], right=["gain", "energy"]
            )
