"""What a run says of the books: where its data came from, what it leaves out of date, and what it would change."""

from collections import defaultdict
from collections.abc import Sequence

from allocation.asset import Asset
from allocation.books import pending
from allocation.books.gains import Gains
from allocation.cli.printing.days import listed_days
from allocation.cli.printing.effect import show_gains
from allocation.cli.printing.output import say
from allocation.pipeline import Batch
from allocation.results import DayResult
from allocation.steps.recalled import in_words
from allocation.support.wording import count, span
from allocation.warehouse import Outcome


def show_inputs(batch: Batch) -> None:
    if batch.unended:
        say(f"\nNot run, since they have not ended: {listed_days(batch.unended)}")
    if batch.recalled:
        say(f"\nFrom the ledger, as the sources no longer have them: {in_words(batch.asset, batch.recalled)}")
        say("If such a row was wrong, take it out of the books by running its day with --withdraw.")


def show_outdated(outdated: pending.Pending) -> None:
    if outdated:
        say(f"\nOut of date, and not run now: {pending.in_words(outdated)}")
        say(f"To bring them up to date: allocation run ASSET --from {min(outdated)} --to {max(outdated)}")


def show_rehearsal(asset: Asset, days: Sequence[tuple[DayResult, Outcome]], in_open: Gains, in_closed: Gains) -> None:
    covered = f"{count(len(days), asset.period)}, {span(days[0][0].day, days[-1][0].day)}"
    say(f"{asset.name}: {covered}. A dry run stores nothing.")
    moved, groups = {*in_open.restated, *in_closed.restated}, defaultdict(list)
    for result, outcome in days:
        if not outcome.changed:
            groups["Unchanged"].append(outcome.day)
        elif outcome.status == "held":
            groups[f"Would be held ({' '.join(result.reasons[:1]).rstrip('.')})"].append(outcome.day)
        elif outcome.day in moved:
            groups["Would be restated"].append(outcome.day)
        elif outcome.day in in_open.first_published or outcome.day in in_closed.first_published:
            groups["Would be published for the first time"].append(outcome.day)
        else:
            groups["Would be revised, with the same quantities"].append(outcome.day)
    for heading, some in groups.items():
        say(f"{heading}: {listed_days(some)}")
    if in_open.fields or in_open.owners:
        say("\nIn open months, the published figures would change by:")
        show_gains(in_open, asset.allocation.decimals)
    if in_closed.booked_in:
        say(f"\nFor closed months, these adjustments would be booked in {in_closed.booked_in:%Y-%m}:")
        show_gains(in_closed, asset.allocation.decimals)
    else:
        say("\nNo adjustment would be booked for a closed month.")
