"""Make one analysis for each analyser and day, in percent on the analyser's basis.

A sample with a bad or missing component is rejected whole, since normalising the rest would hide the gap. Several
samples in a day are weighted by the flow that each stands for.
"""

from datetime import date

import numpy as np
import pandas as pd

from allocation.asset import Asset
from allocation.asset.mistakes import figure, quoted
from allocation.asset.timeline import Timeline
from allocation.errors import SourceError
from allocation.fluids.gas import HEAVIEST_GAS
from allocation.measurements import closure_tolerances
from allocation.sources.daily.duplicates import resolve
from allocation.sources.daily.left_out import left_out
from allocation.sources.daily.marks import SECONDS, on_the_mark
from allocation.sources.daily.meters import Totals, own_unit
from allocation.sources.daily.series import Profile
from allocation.sources.days import Calendar
from allocation.sources.headers import parse_share
from allocation.support.arrays import Floats

Note = tuple[int, str, str]

_ROUNDING = 0.05  # percentage points that the rounding of a report's figures can lose
_NOISE = 0.005  # a chromatograph's trace below zero
_M3_PER_KMOL = 23.6  # only weighs a volume meter against a mass meter on the same analyser


def daily_analyses(
    asset: Asset, rows: pd.DataFrame, totals: Totals, calendar: Calendar
) -> tuple[pd.DataFrame, list[Note]]:
    """A table with the index `tag` and `day` and a column for each component, and what was found on the way."""
    rows = on_the_mark(asset, _together(asset, rows), calendar)
    listed = rows["component"].isin(asset.components)
    others, rows = rows[~listed], resolve(_in_percent(asset, rows[listed]))
    rows = rows[rows["value"].notna() | (rows["problem"] != "")]
    notes = list(left_out(asset, others, rows))
    closing = set(rows.loc[rows["closing"], "tag"])
    rows = _lumped(asset, rows.assign(time=rows["time"].fillna(-np.inf)))
    samples = _samples(asset, rows, calendar, notes)
    several = samples.index.droplevel("time").duplicated(keep=False)
    daily = samples[~several].droplevel("time")
    if several.any():
        weighing = _Weighing(asset, totals, calendar, notes, closing)
        means = {key: weighing.mean(key[0], key[1], some) for key, some in samples[several].groupby(["tag", "day"])}
        index = pd.MultiIndex.from_tuples(list(means), names=["tag", "day"])
        daily = pd.concat([daily, pd.DataFrame(list(means.values()), index, samples.columns)]).dropna(how="all")
    return daily.sort_index(), notes


def _together(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """A historian may stamp the components of one analysis some seconds apart. They get the time of the first."""
    whole = ~rows["tag"].isin([tag for tag, analyser in asset.analysers.items() if analyser.partial])
    timed = rows[whole & rows["time"].notna()].sort_values(["tag", "time"])
    steps = timed["time"].diff().where(timed["tag"] == timed["tag"].shift())
    if not steps.between(0, 2 * SECONDS, inclusive="right").any():
        return rows
    run = (~(steps <= 2 * SECONDS)).cumsum()
    single = ~timed.assign(run=run).duplicated(["run", "component", "part"]).groupby(run).transform("any")
    rows = rows.copy()
    for name in ("time", "later", "day"):
        rows.loc[timed.index[single], name] = timed[name].groupby(run).transform("first")[single]
    return rows


def _lumped(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """One row for a sample and a component. `short` marks a lump that lacks a member."""
    key, member = ["tag", "day", "time", "component"], rows["part"] != ""
    if not member.any():
        return rows.assign(short=False)
    groups = rows.sort_values(["problem", "part"]).groupby(key)
    members = member.groupby([rows[name] for name in key]).transform("sum")
    rows = rows.assign(
        value=groups["value"].transform("sum").round(13),
        problem=groups["problem"].transform("last").mask(~member & (members > 0), "comes both whole and in parts"),
        estimated=groups["estimated"].transform("any"),
        short=member & (members < rows["members"]),
    )
    partial = rows["tag"].isin([tag for tag, analyser in asset.analysers.items() if analyser.partial])
    rows.loc[partial & rows["short"] & (rows["problem"] == ""), "problem"] = "lacks a member of its `lump`"
    return rows.sort_values("part").drop_duplicates(key)


def _in_percent(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """Afterwards `unit` is empty only where it is still open whether the value is a fraction."""
    rows = rows.copy()
    for (tag, written), some in rows[(rows["unit"] != "") & rows["value"].notna()].groupby(["tag", "unit"]):
        share, stated, first = parse_share(written), asset.analysers[tag].basis, some.iloc[0]
        if not share or share.basis not in (None, stated, "volume" if stated == "mole" else None):
            message = f"{tag} is in {quoted(written)}, but its `basis` in the asset file is {stated} percent"
            raise SourceError(f"{first['place']} {first['line']}: {message}: correct one of the two.")
        scale = share.percent
        if share.basis == "volume" and (scale or 1) >= 1:
            weights, molar_masses = some["value"].clip(lower=0), some["component"].map(asset.molar_mass).astype(float)
            if some["component"].nunique() > 1 and (weights * molar_masses).sum() > HEAVIEST_GAS * weights.sum():
                message = f"{tag} is in {quoted(written)}, which is mole percent only for a gas, and this is too heavy"
                advice = f"supply it by mole or by mass, or if it is a gas write `units: {{mol%: {written}}}`"
                raise SourceError(f"{first['place']} {first['line']}: {message}: {advice}.")
        rows.loc[some.index, "value"] = (some["value"] * (scale or 1)).round(13)
        rows.loc[some.index, "unit"] = "%" if scale else ""
    return rows


def _samples(asset: Asset, rows: pd.DataFrame, calendar: Calendar, notes: list[Note]) -> pd.DataFrame:
    """The usable samples, indexed by `tag`, `day` and `time`."""
    key = ["tag", "day", "time"]
    partial = rows["tag"].isin([tag for tag, analyser in asset.analysers.items() if analyser.partial])
    faulty = rows["problem"] != ""
    for (tag, day, time), some in rows[faulty].sort_values("component").groupby(key):
        first, whole = some.iloc[0], not asset.analysers[tag].partial or len(some) == len(asset.components)
        part = "it" if some["problem"].nunique() == 1 < len(some) else first["component"]
        fate = "is rejected" if whole else f"is used without {', '.join(some['component'])}"
        notes.append((day, tag, f"{_name(tag, time, calendar)} {fate}: {part} {first['problem']}."))
    rows = rows[~faulty & (partial | ~faulty.groupby([rows[name] for name in key]).transform("any"))]
    for tag, day in rows.loc[rows["estimated"], ["tag", "day"]].drop_duplicates().itertuples(index=False):
        notes.append((day, tag, f"The analysis of {tag} is an estimate: send the actual one, and run the day again."))

    samples = rows.set_index([*key, "component"])["value"].unstack().reindex(columns=list(asset.components))
    samples = samples.astype(float).sort_index()
    complete = ~samples.index.get_level_values("tag").isin(rows["tag"][partial[rows.index]].unique())
    in_percent = (rows["unit"] != "").groupby([rows[name] for name in key]).any().reindex(samples.index).to_numpy(bool)
    fractions = complete & ~in_percent & samples.sum(axis=1).between(0.5, 1.5).to_numpy()
    samples.loc[fractions] = (samples.loc[fractions] * 100).round(13)
    samples = samples.mask((samples < 0) & (samples > -_NOISE), 0.0)

    # An empty cell is a zero only if the rest leaves no room for it.
    total = samples.sum(axis=1).to_numpy()
    absent = samples.isna()
    if rows["short"].any():
        absent |= rows.set_index([*key, "component"])["short"].unstack().reindex_like(samples).eq(True)
    lacking = complete & absent.any(axis=1).to_numpy() & (total < 100 - _ROUNDING)
    for ((tag, day, time), sample), rest in zip(samples[lacking].iterrows(), total[lacking], strict=True):
        names = sample.index[absent.loc[tag, day, time]]
        names = [name if np.isnan(sample[name]) else f"value for a member of {name}" for name in names]
        reason = f"it has no {', '.join(names)}, and the rest sums to {figure(rest)}%"
        notes.append((day, tag, f"{_name(tag, time, calendar)} is rejected: {reason}."))
    samples.loc[complete] = samples.loc[complete].fillna(0.0)
    return samples[~lacking]


def _name(tag: str, time: float, calendar: Calendar) -> str:
    return f"The analysis of {tag}" + (f" at {calendar.clock(time)}" if np.isfinite(time) else "")


def closes(asset: Asset, tags: list[str], percent: Floats) -> np.ndarray:
    """For each row of `percent`, whether it sums to 100 within its analyser's tolerance and has no negative value."""
    excess = np.nansum(percent, axis=1) - 100
    partial = np.array([asset.analysers[tag].partial for tag in tags], dtype=bool)
    within = np.where(partial, excess, np.abs(excess)) <= closure_tolerances(asset, tags, percent) + 1e-9
    return np.asarray(within & ~np.any(percent < 0, axis=1))


def why_not_closed(percent: Floats) -> str:
    return "it has a negative value" if np.any(percent < 0) else f"it sums to {figure(np.nansum(percent))}%"


class _Weighing:
    """Each sample stands for what flowed until the next; the day's first also for what flowed before it."""

    def __init__(self, asset: Asset, totals: Totals, calendar: Calendar, notes: list[Note], closing: set[str]) -> None:
        self.closing = closing  # the analysers whose samples stand for what flowed since the one before
        self.asset, self.profiles, self.calendar, self.notes = asset, totals.profiles, calendar, notes
        self.totals = totals.table.set_index(["tag", "day"])["value"].dropna().to_dict()
        self.molar_masses = np.array([asset.molar_mass(name) for name in asset.components], dtype=float)
        self.timeline = Timeline(asset)
        self.streams: dict[str | None, list[str]] = {}
        for name, stream in asset.streams.items():
            self.streams.setdefault(stream.analyser, []).append(name)

    def mean(self, tag: str, day: int, samples: pd.DataFrame) -> Floats:
        times, percent = samples.index.get_level_values("time").to_numpy(), samples.to_numpy()
        if np.isinf(times[0]):
            self.notes.append((day, tag, f"{tag} has both a day's analysis and timestamped ones, so none is used."))
            return np.full(percent.shape[1], np.nan)
        # One bad sample would hide in the mean. If all are bad, the first goes on for the checks to judge.
        sound = closes(self.asset, [tag] * len(times), percent)
        if not sound.any():
            return np.asarray(percent[0])
        for time, sample in zip(times[~sound], percent[~sound], strict=True):
            self.notes.append((day, tag, f"{_name(tag, time, self.calendar)} is rejected: {why_not_closed(sample)}."))
        times, percent = times[sound], percent[sound]
        if not self.asset.analysers[tag].partial:
            percent = 100 * percent / percent.sum(axis=1, keepdims=True)
        inner = times[:-1] if tag in self.closing else times[1:]
        cuts = np.concatenate([[self.calendar.start(day)], inner, [self.calendar.start(day + 1)]])
        weights = self._weights(tag, day, cuts, percent)[:, None] * ~np.isnan(percent)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(weights * percent, axis=0) / weights.sum(axis=0))

    def _weights(self, tag: str, day: int, cuts: Floats, percent: Floats) -> Floats:
        """Mole percentages mix by moles, and mass percentages by mass."""
        by_mole = self.asset.analysers[tag].basis == "mole"
        molar_mass = percent @ self.molar_masses / 100 if by_mole else 100 / (percent @ (1 / self.molar_masses))
        molar_mass = molar_mass if np.isfinite(molar_mass).all() else np.ones(len(percent))
        mass = np.zeros(len(percent))
        streams = self.timeline.on(date.fromordinal(day)).streams
        for meter in (streams[name].meter for name in self.streams.get(tag, []) if name in streams):
            if meter and (meter, day) in self.totals:
                steady = Profile(cuts[[0, -1]], np.array([self.totals[meter, day]]))
                unit = own_unit(self.asset, self.asset.meters[meter])
                passed = self.profiles.get((meter, day), steady).between(cuts) * unit.size
                mass += passed * molar_mass / _M3_PER_KMOL if unit.standard else passed
        mass = mass if mass.any() else np.diff(cuts)
        return mass / molar_mass if by_mole else mass
