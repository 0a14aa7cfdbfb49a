"""What a correction must be, before it can be proposed or approved."""

import math

from allocation.asset import Asset
from allocation.asset.calendar import next_period, period_of
from allocation.asset.mistakes import figure, quoted, suggestion
from allocation.asset.phases import of_meter
from allocation.asset.timeline import Timeline
from allocation.errors import AllocationError
from allocation.measurements import Correction


def check_known(asset: Asset, tag: str) -> None:
    if tag not in asset.meters:
        advice = suggestion(tag, asset.meters, "name one under `meters`")
        advice = "give an analyser with --analyser" if tag in asset.analysers else advice
        raise AllocationError(f"{asset.name} has no meter {quoted(tag)}: {advice}")


def check_correction(asset: Asset, correction: Correction) -> None:
    """Refuse one that would be approved and then do nothing, or something else than it says."""
    tag, first, last, factor, value, uncertainty = correction[:6]
    if factor is not None and not 0 < factor < math.inf:
        raise AllocationError(
            f"A factor is a number above 0, not {factor:g}. For a meter that reads 4% high it is 1/1.04."
        )
    if period_of(asset, first) != first or (last.day != 1 and (next_period(asset, last) - last).days != 1):
        raise AllocationError(f"{asset.name} has one reading a month: correct whole months, from the first day of one.")
    if correction.components:
        _check_analysis(asset, correction)
        return
    check_known(asset, tag)
    asset = of_meter(asset, tag)
    if (factor is None) == (value is None):
        raise AllocationError("A correction is a factor or a value: give one of the two.")
    if uncertainty is not None and (value is None or not 0 <= uncertainty < math.inf):
        raise AllocationError(f"An uncertainty goes with a value, and is an amount in {asset.unit} of 0 or more.")

    timeline, meter = Timeline(asset), asset.meters[tag]
    for day in (first, *(change for change in timeline.changes if first < change <= last)):
        then = timeline.on(day)
        stream = next((stream for stream in then.streams.values() if stream.meter == tag), None)
        lifts = any(one.well and one.well.lift_gas == tag for one in then.streams.values())
        if stream is None and not lifts and tag not in (node.stock for node in then.nodes.values()):
            raise AllocationError(
                f"{tag} measures nothing on {day}. Correct the meter that served then, or other days."
            )
        if value is not None and not (math.isfinite(value) and (value >= 0 or (stream and stream.reversible))):
            raise AllocationError(f"{tag} cannot read {value:g}: give its total for a {asset.period}, in {asset.unit}.")
    if value is None:
        return
    if outage := next((one for one in meter.out_of_service if one.first <= last and first <= one.last), None):
        day = max(outage.first, first)
        raise AllocationError(
            f"{tag} is declared out of service on {day}, so no value counts. End `out_of_service` first."
        )
    if uncertainty is None and meter.unit and not meter.uncertainty.relative:
        raise AllocationError(f"The uncertainty of {tag} is stated in {meter.unit}. Give the value's, in {asset.unit}.")


def _check_analysis(asset: Asset, correction: Correction) -> None:
    tag, percents = correction.meter, dict(correction.components)
    if tag not in asset.analysers:
        advice = suggestion(tag, asset.analysers, "name one under `analysers`")
        raise AllocationError(f"{asset.name} has no analyser {quoted(tag)}: {advice}")
    for day in (correction.first_day, correction.last_day):
        if all(stream.analyser != tag for stream in Timeline(asset).on(day).streams.values()):
            raise AllocationError(f"{tag} analyses nothing on {day}. Correct the analyser that served, or other days.")
    if len(percents) < len(correction.components):
        raise AllocationError("A component is given twice: give each one once.")
    if correction.value is not None or correction.uncertainty is not None:
        raise AllocationError("--value and --uncertainty are for a meter. For an analysis, write --component C1=88.5.")
    for name, percent in percents.items():
        if name not in asset.components or asset.analysers[tag].uncertainty_of(name) is None:
            advice = suggestion(name, set(asset.components) - {name}, "name one that it does")
            raise AllocationError(f"{tag} measures no component {quoted(name)}: {advice}")
        if (percent is None) == (correction.factor is None):
            raise AllocationError(f"Give either a percentage, as in --component {name}=1.5, or --factor with its name.")
        if percent is not None and not 0 <= percent <= 100:
            raise AllocationError(f"{name} cannot be {percent:g}%: give a percentage from 0 to 100.")
    whole = correction.factor is None and len(percents) == len(asset.components) and not asset.analysers[tag].partial
    total = math.fsum(percent or 0 for percent in percents.values())
    if total > 101 or (whole and total < 99):
        raise AllocationError(f"Those components sum to {figure(total)}%. Give them in percent, on the basis of {tag}.")
