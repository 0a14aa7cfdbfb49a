"""`allocation correct`."""

from typing import Annotated

import typer

from allocation.cli.options import AssetPath, FirstDay, LastDay, OneDay, WarehouseUrl, days_asked
from allocation.cli.printing.output import say
from allocation.errors import AllocationError

_TO_APPROVE = "To approve it: allocation approve ASSET --correction {} --who NAME --reason TEXT"

Tag = Annotated[str | None, typer.Option("--meter", metavar="TAG", help="The meter to correct.")]
Analyser = Annotated[str | None, typer.Option(metavar="TAG", help="The analyser to correct, in place of a meter.")]
Components = Annotated[
    list[str] | None,
    typer.Option(
        "--component",
        metavar="NAME[=PERCENT]",
        help="With --analyser: a component and its right percentage, or a component for --factor. May be repeated.",
    ),
]
Factor = Annotated[
    float | None, typer.Option(metavar="NUMBER", help="Multiply the readings by this: 0.9615, for 4% high.")
]
Value = Annotated[
    float | None, typer.Option(metavar="AMOUNT", help="Take this as each day's total, in the asset's unit.")
]
Spread = Annotated[
    float | None, typer.Option(metavar="AMOUNT", help="The uncertainty of --value. Default: the meter's own.")
]
Propose = Annotated[bool, typer.Option("--propose", help="Store it for approval. Needs --who and --reason.")]
Proposer = Annotated[str, typer.Option(metavar="NAME", help="Who proposes it.")]
Why = Annotated[str, typer.Option(metavar="TEXT", help="Why it is needed.")]
Number = Annotated[
    int | None, typer.Option("--correction", metavar="N", help="Preview a correction that has been proposed.")
]


def correct(
    asset: AssetPath,
    meter: Tag = None,
    factor: Factor = None,
    value: Value = None,
    uncertainty: Spread = None,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    propose: Propose = False,
    who: Proposer = "",
    reason: Why = "",
    number: Number = None,
    warehouse: WarehouseUrl = None,
    analyser: Analyser = None,
    components: Components = None,
) -> None:
    """Preview and propose a correction to a meter or an analysis.

    It shows who would gain and who would lose. Nothing is stored without --propose, and no figure changes until
    `allocation approve`. With neither --factor nor --value, it corrects the bias that monitoring has found in the
    meter.
    """
    from allocation.asset import load_asset
    from allocation.books import correcting
    from allocation.books.approval import signature
    from allocation.cli.printing.effect import show_effect
    from allocation.measurements import Correction
    from allocation.warehouse import Warehouse

    first, last = days_asked(first, last, day=day)
    model, target = load_asset(asset), Warehouse(warehouse)
    if (analyser is None) == bool(components) or (analyser and meter):
        raise AllocationError("Give --meter for a meter, or --analyser with one --component or more for an analysis.")
    meter, parts = analyser or meter, tuple(map(_component, components or ()))
    described = propose or any(given is not None for given in (meter, factor, value, uncertainty, first, last))
    if number is not None and not described:
        show_effect(model, correcting.preview(model, target, number))
        say(f"\nThis is a preview. {_TO_APPROVE.format(number)}")
        return
    if meter is None or number is not None:
        raise AllocationError("Give either --meter, for a new correction, or --correction alone, for a proposed one.")
    if propose:
        signature(who, reason)

    if factor is None and value is None and not parts:
        fault, until = correcting.found_by_monitoring(model, target, meter)
        say(f"{meter} has been off by {fault.percent:+.2f}% ± {fault.uncertainty:.2f}, {fault.since} to {until}.")
        factor = round(1 / (1 + fault.percent / 100), 6)
        first, last = days_asked(first or fault.since, last or until)
    if not first or not last:
        raise AllocationError("Give the days to correct: --day, or both --from and --to.")
    correction = Correction(meter, first, last, factor, value, uncertainty, who, reason, components=parts)
    show_effect(model, correcting.preview(model, target, correction))
    if propose:
        number = correcting.propose(model, target, correction).number
        say(f"\nProposed as correction {number}. No figure has changed yet.")
        say(_TO_APPROVE.format(number))
    else:
        say("\nThis is a preview: nothing is stored. To propose it, add --propose --who NAME --reason TEXT.")


def _component(text: str) -> tuple[str, float | None]:
    name, given, percent = text.partition("=")
    try:
        return name.strip(), float(percent.removesuffix("%")) if given else None
    except ValueError:
        raise AllocationError(f"--component {text} has no percentage: write it as {name}=1.5.") from None
