"""What `allocation calibrate` prints: YAML, with everything else in comments."""

import json
import re
from datetime import date, timedelta

from allocation.asset import Asset
from allocation.asset.checks.unsupported import unsupported
from allocation.asset.values import Uncertainty
from allocation.cli.printing.output import say
from allocation.engine.stages import whole_history
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.studies import calibration
from allocation.studies.calibration import Factor
from allocation.support.wording import listed


def show_calibration(asset: Asset, measurements: Measurements, days: list[date]) -> None:
    history = whole_history(asset, measurements)
    if history.layout.network.size > calibration.MOST_VARIABLES:
        raise AllocationError(f"Calibration is limited to {calibration.MOST_VARIABLES:,} flows and fractions.")
    say(f"# From the {len(days)} days of {days[0]} to {days[-1]}. Merge these lines into the asset file.")
    asset = _show_lags(asset, calibration.lags(history, days))
    factors = calibration.uncertainty_factors(asset, measurements, days)

    say(f"# Uncertainties are at a coverage of {asset.coverage:g}. They describe day-to-day noise, not steady bias.")
    lines = [
        f"  {_key(tag)}: {{uncertainty: {_scaled(meter.uncertainty, factor)}}}  # {_remark(factor)}"
        for tag, meter in asset.meters.items()
        if (factor := factors.get(tag))
    ]
    _section("meters", lines)
    lines = []
    for tag, analyser in asset.analysers.items():
        if any(factors.get(f"{tag}:{name}") for name in asset.components):
            lines += [f"  {_key(tag)}:", "    uncertainty:"]
            for name in asset.components:
                if stated := analyser.uncertainty_of(name):
                    factor = factors.get(f"{tag}:{name}")
                    lines.append(f"      {_key(name)}: {_scaled(stated, factor)}  # {_remark(factor)}")
    _section("analysers", lines)
    if open_meters := [_key(tag) for tag in asset.meters if not factors.get(tag)]:
        say(f"# The data cannot determine the uncertainty of {listed(open_meters, most=30)}.")
    if open_analysers := [_key(tag) for tag in asset.analysers if f"  {_key(tag)}:" not in lines]:
        say(f"# The data cannot determine any uncertainty of {listed(open_analysers, most=30)}.")


def _show_lags(asset: Asset, lags: dict[str, tuple[float, float, float] | None]) -> Asset:
    """Gives the asset with the lags that were found, as the uncertainties would otherwise take their blame."""
    lines, nodes = [], dict(asset.nodes)
    for name, fit in lags.items():
        if fit:
            hours = fit[0] if fit[1] > 1 else 0
            lines.append(f"  {_key(name)}: {{lag: {hours:g}h}}  # the data allows {fit[1]:g}h to {fit[2]:g}h")
            nodes[name] = nodes[name].model_copy(update={"lag": timedelta(hours=hours) or None})
    _section("nodes", lines)
    if open_nodes := [_key(name) for name, fit in lags.items() if not fit]:
        say(f"# The data cannot determine the lag of {listed(open_nodes, most=30)}: it needs more days, or meters on")
        say("# both sides and flows that vary.")
    lagged = asset.model_copy(update={"nodes": nodes})
    if mistake := next(unsupported(lagged), None):
        say(f"# These lags cannot all be used, and the rest is estimated without them: {mistake.message}.")
        return asset
    return lagged


def _section(title: str, lines: list[str]) -> None:
    for line in [f"{title}:", *lines] if lines else []:
        say(line)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z][\w+-]+", name) else json.dumps(name)


def _scaled(stated: Uncertainty, factor: Factor | None) -> str:
    amount = stated.amount * (factor.value if factor else 1)
    return f"{float(f'{100 * amount:.3g}'):g}%" if stated.relative else f"{float(f'{amount:.3g}'):g}"


def _remark(factor: Factor | None) -> str:
    if factor is None:
        return "as stated: the data cannot determine it"
    remark = f"{factor.value:.2f} times the stated, give or take {2 * factor.relative_sigma:.0%}"
    return f"{remark}; not alone, but as one factor for {len(factor.shared)} of them" if factor.shared else remark
