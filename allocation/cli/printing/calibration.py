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
from allocation.studies.calibration import Factor, Parts
from allocation.support.wording import listed

_LEAST_STEADY = 0.5  # of the stated variance


def show_calibration(asset: Asset, measurements: Measurements, days: list[date]) -> None:
    history = whole_history(asset, measurements)
    if history.layout.network.size > calibration.MOST_VARIABLES:
        raise AllocationError(f"Calibration is limited to {calibration.MOST_VARIABLES:,} flows and fractions.")
    say(f"# From the {len(days)} days of {days[0]} to {days[-1]}. Merge these lines into the asset file.")
    asset = _show_lags(asset, calibration.lags(history, days))
    factors, parts = calibration.uncertainties(asset, measurements, days)

    say(f"# Uncertainties are at a coverage of {asset.coverage:g}.")
    _show_parts(asset, parts)
    lines = []
    for tag, meter in asset.meters.items():
        if keys := _keys(meter.uncertainty, factors.get(tag), parts):
            listing = ", ".join(f"{key}: {value}" for key, value in keys.items())
            lines.append(f"  {_key(tag)}: {{{listing}}}  # {_remark(factors.get(tag), parts)}")
    _section("meters", lines)
    lines = []
    for tag, analyser in asset.analysers.items():
        stated = {name: one for name in asset.components if (one := analyser.uncertainty_of(name))}
        found = {name: _keys(one, factors.get(f"{tag}:{name}"), parts) for name, one in stated.items()}
        if any(found.values()):
            lines += [f"  {_key(tag)}:", "    uncertainty:"]
            for name, one in stated.items():
                remark = _remark(factors.get(f"{tag}:{name}"), parts)
                lines.append(f"      {_key(name)}: {found[name].get('uncertainty') or _scaled(one, 1)}  # {remark}")
            noise = [
                f"{_key(name)}: {keys['repeatability']}" for name, keys in found.items() if "repeatability" in keys
            ]
            lines += [f"    repeatability: {{{', '.join(noise)}}}"] * bool(noise)
    _section("analysers", lines)
    what = "repeatability" if parts else "uncertainty"
    if open_meters := [_key(tag) for tag in asset.meters if not factors.get(tag)]:
        say(f"# The data cannot determine the {what} of {listed(open_meters, most=30)}.")
    known = {name.rpartition(":")[0] for name, factor in factors.items() if factor}
    if open_analysers := [_key(tag) for tag in asset.analysers if tag not in known]:
        say(f"# The data cannot determine any {what} of {listed(open_analysers, most=30)}.")


def _show_parts(asset: Asset, parts: Parts | None) -> None:
    if not asset.has_offsets:
        say("# They describe day-to-day noise alone. With `version: 2`, this gives the steady part too.")
    elif parts:
        say(f"# Over all instruments, the noise is {parts.noise**0.5:.2f} times the stated uncertainty, and the steady")
        say(f"# offsets are {parts.steady**0.5:.2f} times it, give or take {2 * parts.relative_sigma:.0%}.")
        say("# That agrees with the stated uncertainties." if parts.as_stated else "# So the stated ones do not fit.")


def _keys(stated: Uncertainty, factor: Factor | None, parts: Parts | None) -> dict[str, str]:
    """The asset file's keys for one instrument, or none if the data has nothing to say of it."""
    if parts is None:
        return {"uncertainty": _scaled(stated, factor.value)} if factor else {}
    noise = factor.value**2 if factor else parts.noise
    # Noise that seems to fill the whole uncertainty is no proof that there is no offset.
    whole = max(1, noise + min(parts.steady, _LEAST_STEADY)) if parts.as_stated else noise + parts.steady
    if factor:
        return {"uncertainty": _scaled(stated, whole**0.5), "repeatability": _scaled(stated, factor.value)}
    return {} if parts.as_stated or not stated.amount else {"uncertainty": _scaled(stated, whole**0.5)}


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


def _scaled(stated: Uncertainty, times: float) -> str:
    amount = stated.amount * times
    return f"{float(f'{100 * amount:.3g}'):g}%" if stated.relative else f"{float(f'{amount:.3g}'):g}"


def _remark(factor: Factor | None, parts: Parts | None) -> str:
    if factor is None:
        return f"{'as for all' if parts and not parts.as_stated else 'as stated'}: the data cannot determine it"
    remark = (
        f"{'noise ' * bool(parts)}{factor.value:.2f} times the stated, give or take {2 * factor.relative_sigma:.0%}"
    )
    return f"{remark}; not alone, but as one factor for {len(factor.shared)} of them" if factor.shared else remark
