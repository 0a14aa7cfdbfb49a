"""Simulated days of the four-platform gas system in Drysdale, Little, Stockton and Wilson.

Each feed's flow wanders around its typical day. The plant sends a fixed share of each component to each product.
Readings err by the asset's stated uncertainties, and so do the components of an analysis, given that they sum to 100.
`Conditions` says how much of that error is steady, and what else a real plant does. The truth is worked out here, with
none of the engine's code.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from allocation.asset import Asset, load_asset
from allocation.measurements import Measurements
from allocation.support.arrays import Floats
from simulation.conditions import TIDY, Conditions, wandering

TYPICAL_DAY = Path(__file__).parents[1] / "tests" / "cases" / "north_sea"
FEEDS = ["alpha", "bravo", "charlie", "delta"]
FIELDS = [feed.title() for feed in FEEDS]
PRODUCTS = ["sales", "ngl_1", "ngl_2", "co2_vent"]
FIRST_DAY = date(2025, 1, 1)
_PERSISTENCE = 0.8  # the correlation of a flow with that of the day before


@dataclass(frozen=True)
class Fault:
    """From day number `first` to `last`, both included. `subject` is a meter, `TAG:component` or, for a leak, a node.

    `size` is relative: the bias, the drift per day, the share of the flow that leaks or packs,
    or how many times wider the noise is.
    """

    kind: Literal["bias", "drift", "noise", "frozen", "outage", "leak", "line_pack"]
    subject: str
    first: int
    last: int = 10**6
    size: float = 0


@dataclass(frozen=True)
class Simulation:
    days: list[date]
    readings: pd.DataFrame  # day by meter; NaN in an outage
    analyses: dict[str, pd.DataFrame]  # for each analyser, day by component, in mole percent
    true_flows: pd.DataFrame  # day by stream
    true_allocations: Floats  # day by product by field
    true_offsets: pd.DataFrame  # day by meter, in percent, without the faults

    def measurements(self) -> Measurements:
        readings = self.readings.reset_index(names="day").melt("day", var_name="tag")
        analyses = (
            pd.concat(self.analyses, names=["tag", "day"]).reset_index().melt(["day", "tag"], var_name="component")
        )
        return Measurements(readings.assign(uncertainty=np.nan, problem=""), analyses.dropna())


def north_sea(version: int = 1) -> Asset:
    return load_asset(TYPICAL_DAY).model_copy(update={"version": version})


def simulate(
    days: int,
    seed: int | Sequence[int],
    faults: Sequence[Fault] = (),
    *,
    conditions: Conditions = TIDY,
    swing: float = 0.12,
    gases: Floats | None = None,
    raw_noise: bool = False,
    lag: float = 0,
) -> Simulation:
    """`gases` replaces the four feeds' gases, in mole percent of the asset's components.

    Gas takes `lag` days through the pipeline, which was filled at the first day's rates.
    With `raw_noise`, the analyses' errors are independent until they are normalised, as `stated_for: raw` assumes.
    """
    asset, random = north_sea(), np.random.default_rng(seed)
    molar = np.array([asset.molar_mass(name) for name in asset.components])
    typical_flows, typical_gases = _typical_day(asset, molar)
    dates = [FIRST_DAY + timedelta(days=i) for i in range(days)]

    # A generator of its own, so that one seed gives the same flows and noise under any conditions.
    site = random.spawn(1)[0]

    wander = wandering(random.standard_normal((days, 5)), _PERSISTENCE)
    feed_flows = np.array([typical_flows[feed] for feed in FEEDS]) * np.exp(swing * wander[:, :4] - swing**2 / 2)
    feed_gases = np.array([typical_gases[feed] for feed in FEEDS]) if gases is None else _normalised(gases * molar)
    feed_flows, feed_gases = feed_flows * conditions.uptime(days, 4, site), conditions.gases(feed_gases, days, site)
    fed = feed_flows[:, :, None] * feed_gases  # day by field by component

    earlier = np.maximum(np.arange(days) - int(lag), 0)
    landed = (1 - lag % 1) * fed[earlier] + lag % 1 * fed[np.maximum(earlier - 1, 0)]
    if (packing := _profile(faults, "line_pack", "pipeline", days)).any():
        landed = landed * (1 - np.diff(packing * random.standard_normal(days), prepend=0) / 2**0.5)[:, None, None]
    landed = landed * (1 - _profile(faults, "leak", "pipeline", days))[:, None, None]
    processed = landed * (1 - _profile(faults, "leak", "plant", days))[:, None, None]
    owned = processed[:, None] * _recoveries(asset, typical_flows, typical_gases)[:, None]
    to_a = (0.49 + 0.02 * wander[:, 4])[:, None]
    components = {
        **{feed: fed[:, i] for i, feed in enumerate(FEEDS)},
        "inlet_a": landed.sum(axis=1) * to_a,
        "inlet_b": landed.sum(axis=1) * (1 - to_a),
        **{product: owned[:, i].sum(axis=1) for i, product in enumerate(PRODUCTS)},
    }

    offsets: dict[str, Floats] = {}

    def noise(subject: str, sigma: Floats) -> Floats:
        offsets[subject], daily = conditions.errors(random.standard_normal(days), site, subject not in asset.meters)
        widened = np.maximum(_profile(faults, "noise", subject, days), 1)
        # A noise fault's size is against the whole stated uncertainty, however little of that is noise.
        daily = np.where(widened > 1, daily * widened / np.sqrt(1 - conditions.steady), daily)
        return np.asarray(sigma * (offsets[subject] + daily))

    def gain(subject: str) -> Floats:
        return 1 + _profile(faults, "bias", subject, days) + _profile(faults, "drift", subject, days)

    readings, analyses = {}, {}
    for name, stream in asset.streams.items():
        if tag := stream.meter:
            truth = components[name].sum(axis=1)
            error = noise(tag, truth * asset.meters[tag].uncertainty.amount / asset.coverage)
            readings[tag] = _interrupted(truth * gain(tag) + error, faults, tag)
        if (tag := stream.analyser) and tag not in analyses:
            truth = feed_gases[:, FEEDS.index(name)] if name in FEEDS else _normalised(components[name])
            subjects = [f"{tag}:{c}" for c in asset.components]
            stated = [asset.analysers[tag].uncertainty_of(c) for c in asset.components]
            sigma = truth * [u.amount / asset.coverage for u in stated if u]
            error = np.array([noise(*pair) for pair in zip(subjects, sigma.T, strict=True)]).T
            if not raw_noise:
                error -= _normalised(sigma**2) * error.sum(axis=1, keepdims=True)
            masses = truth * np.array([gain(subject) for subject in subjects]).T + error
            percent = _interrupted(100 * _normalised(masses / molar), faults, tag)
            if name in FEEDS:
                percent[np.arange(days) % conditions.sampled_every > 0] = np.nan
            analyses[tag] = pd.DataFrame(percent, dates, list(asset.components))
    true_flows = pd.DataFrame({name: flows.sum(axis=1) for name, flows in components.items()}, dates)
    percents = {tag: 100 * offsets[tag] * one.uncertainty.amount / asset.coverage for tag, one in asset.meters.items()}
    return Simulation(
        dates, pd.DataFrame(readings, dates), analyses, true_flows, owned.sum(axis=3), pd.DataFrame(percents, dates)
    )


def _normalised(amounts: Floats) -> Floats:
    return np.asarray(amounts / amounts.sum(axis=-1, keepdims=True))


def _typical_day(asset: Asset, molar: Floats) -> tuple[dict[str, float], dict[str, Floats]]:
    readings = pd.read_csv(TYPICAL_DAY / "readings.csv", index_col="tag")["value"]
    analyses = pd.read_csv(TYPICAL_DAY / "analyses.csv", index_col="tag")[list(asset.components)]
    measured = {name: stream for name, stream in asset.streams.items() if stream.meter}
    gases = {name: _normalised(analyses.loc[stream.analyser].to_numpy() * molar) for name, stream in measured.items()}
    return {name: float(readings[stream.meter]) for name, stream in measured.items()}, gases


def _recoveries(asset: Asset, flows: dict[str, float], gases: dict[str, Floats]) -> Floats:
    """Product by component: the share of each component that the typical day sends to each product."""
    sold = np.array([flows[product] * gases[product] for product in PRODUCTS[:3]])
    missing = sum(flows[feed] * gases[feed] for feed in FEEDS) - sold.sum(axis=0)
    vented = np.where(np.array(asset.components) == "CO2", missing, 0)
    return _normalised(np.vstack([sold, vented]).T).T


def _profile(faults: Sequence[Fault], kind: str, subject: str, days: int) -> Floats:
    sizes, day = np.zeros(days), np.arange(days)
    for fault in faults:
        if (fault.kind, fault.subject) == (kind, subject):
            growth = day - fault.first + 1 if kind == "drift" else 1
            sizes += fault.size * growth * ((fault.first <= day) & (day <= fault.last))
    return sizes


def _interrupted(values: Floats, faults: Sequence[Fault], tag: str) -> Floats:
    for fault in faults:
        if fault.subject == tag and fault.kind in ("outage", "frozen"):
            values[fault.first : fault.last + 1] = np.nan if fault.kind == "outage" else values[fault.first - 1]
    return values
