"""The days before the one being allocated.

An earlier day is judged on its own measurements alone. So a result never depends on other results, nor on data older
than the asset's `history_days`, and days can run in any order.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import islice

import numpy as np

from allocation.asset.model import BLOCK_DAYS, STOCK_MEMORY
from allocation.detection.identification import Case, Identification, identify
from allocation.engine.faults.gross_errors import WILD, fails_global_test
from allocation.engine.faults.uncorrected import Uncorrected
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.forecast import drift_per_day
from allocation.reconciliation.solver import NoSolution, Solution, solve
from allocation.results import Finding
from allocation.support.arrays import Floats

_FEWEST_SAMPLES, _USUAL_DRIFT = 3, 0.015  # with fewer, a gas is taken to change by that much of a component in a day


class History:
    """`repeats` widens each variable's standard deviation for sums over days, where one error serves on several."""

    def __init__(
        self, layout: Layout, observation: Callable[[date], Observation], repeats: Floats | None = None
    ) -> None:
        self.layout, self.observation, self.repeats = layout, observation, repeats
        self._production = lru_cache(maxsize=layout.asset.history_days + 2)(self._find_production)
        self.learns = layout.asset.learns_offsets
        # What a day showed is kept for as long as monitoring looks back. Its matrices are large, and go sooner.
        window, blocks = layout.asset.monitoring.window.days, BLOCK_DAYS * self.learns
        self.remembered = (layout.asset.history_days if self.learns else window) + layout.ahead + 2
        self.recent = window + blocks + STOCK_MEMORY * (self.learns and bool(layout.openings)) + layout.ahead + 2
        self.identified, lately = lru_cache(maxsize=self.recent)(self._identify), lru_cache(maxsize=layout.ahead + 2)
        self._plain, self.window = lately(self._reconcile), lately(self._window)

    def has_readings(self, day: date) -> bool:
        return self.observation(day).has_readings

    def _window(self, day: date) -> list[date]:
        """The monitoring window that ends with this day."""
        return [*self.before(day, self.layout.asset.monitoring.window)[1:], day]

    def judged(self, day: date) -> tuple[Case, Solution] | None:
        """A day's suspects, and the solution at which to linearise. None if it cannot be reconciled."""
        found = self.identified(day)
        return found and (found[0], found[1].corrected)

    def _identify(self, day: date) -> tuple[Case, Identification] | None:
        """Only a wild day is searched, so that it is linearised at its corrected values."""
        if not self.has_readings(day):
            return None
        try:
            plain = self._plain(day)
            if plain.reasons:
                return None
            if fails_global_test(plain.solution, WILD):
                return plain.case, identify(plain.case, "weighed", WILD)
            return plain.case, Identification((), plain.solution)
        except NoSolution:
            return None

    def _reconcile(self, day: date) -> Uncorrected:
        observation = self.observation(day)
        if self.repeats is None:
            return Uncorrected(observation)
        errors = replace(observation.problem.errors, sigma=observation.problem.errors.sigma * self.repeats)
        return Uncorrected(observation, replace(observation.problem, errors=errors))

    def uncorrected(self, day: date, observation: Observation) -> Uncorrected:
        """An observation of this day, reconciled. If it is the day's own, the window has done that already."""
        return (
            self._plain(day)
            if self.repeats is None and observation is self.observation(day)
            else Uncorrected(observation)
        )

    def has_days(self, dates: list[date], fewest: int) -> bool:
        """Whether at least so many of them have readings."""
        return len(list(islice(filter(self.has_readings, reversed(dates)), fewest))) == fewest

    def before(self, day: date, length: timedelta) -> list[date]:
        """Oldest first."""
        return list(map(date.fromordinal, range(max(day.toordinal() - length.days, 1), day.toordinal())))

    def readings(self, day: date, length: timedelta) -> Floats:
        """Day by stream."""
        rows = [self.observation(earlier).flows for earlier in self.before(day, length)]
        return np.array(rows).reshape(len(rows), len(self.layout.streams))

    def repeats_itself(self, tag: str, day: date) -> bool:
        """Whether this is a meter that reads as it did the day before."""
        if (stream := self.layout.stream_of_meter.get(tag)) is None:
            return False
        return bool(self.observation(day).flows[stream] == self.observation(day - timedelta(days=1)).flows[stream])

    def good_readings(self, day: date, length: timedelta) -> Floats:
        """Without the repeats of a meter that is frozen on this day."""
        readings, today = self.readings(day, length), self.observation(day).flows
        same = (readings == today) & (today != 0)
        readings[1:][same[1:] & same[:-1]] = np.nan
        readings[:1, same.all(axis=0) & (len(same) > 1)] = np.nan  # it may have frozen long before
        return readings

    def shares(self, day: date) -> Floats:
        """Each reading over the window as a share of its day's production, day by stream."""
        window = self.layout.asset.monitoring.window
        totals = np.array([self._production(earlier) for earlier in self.before(day, window)])
        return self.good_readings(day, window) / np.where(totals > 0, totals, np.nan)[:, None]

    def _find_production(self, day: date) -> float:
        observation = self.observation(day)
        fed = observation.flows[self.layout.feeds]
        if np.isnan(fed).any() and observation.has_readings:
            try:
                return production(self.layout, solve(observation.problem))
            except NoSolution:
                return np.nan
        return float(fed.sum())

    def with_last_analyses(self, day: date) -> tuple[Observation, list[Finding]]:
        """The day's observation, with each missing analysis replaced by the last good one and made less certain."""
        layout, today = self.layout, self.observation(day)
        if today.analysed.all():
            return today, []
        fractions, sigma, findings = today.fractions.copy(), today.fraction_sigma.copy(), []
        fresh = sigma.copy()
        for index in np.flatnonzero(~today.analysed & ~layout.imagined).tolist():
            tag = layout.analysers[index]
            max_age = layout.asset.analysers[tag].max_age
            days = self.before(day, max(max_age, layout.asset.monitoring.window))
            last = next((d for d in days[::-1] if day - d <= max_age and self.observation(d).analysed[index]), None)
            if last is None:
                limit = f", and none from the {max_age.days} days before" if max_age.days else ""
                message = f"{tag} has no analysis{limit}. Its composition is left to the balances: supply one."
            else:
                age, then = (day - last).days, self.observation(last)
                noise = fresh[index] = then.fraction_sigma[index]
                series = np.array([self.observation(d).fractions[index] for d in days])
                drift = drift_per_day(series, noise)
                if layout.asset.version > 1 and np.count_nonzero(~np.isnan(series).all(axis=1)) < _FEWEST_SAMPLES:
                    drift = np.fmax(drift, (_USUAL_DRIFT * then.fractions[index] * (1 - then.fractions[index])) ** 2)
                drift[len(layout.asset.components) :] = 0  # a partial assay's remainder follows from the rest
                fractions[index], sigma[index] = then.fractions[index], np.sqrt(noise**2 + age * (noise**2 + drift))
                if layout.asset.version > 1:  # it stands in as planned
                    continue
                message = (
                    f"{tag} has no analysis, so that of {last} stands in, with a wider uncertainty. "
                    f"It serves until {last + timedelta(days=max_age.days)}."
                )
            if (today.flows[layout.streams_of_block(index)] != 0).any():
                findings.append(Finding("quality", tag, message))
        stale = frozenset(np.array(layout.analysers)[~today.analysed].tolist())
        return replace(today, fractions=fractions, fraction_sigma=sigma, stale=stale, fresh_sigma=fresh), findings


def production(layout: Layout, solution: Solution) -> float:
    """All feeds together, or NaN if the balances leave that open."""
    feeds = np.zeros((len(solution.values), 1))
    feeds[np.flatnonzero(layout.feeds)] = 1
    return float(solution.values @ feeds[:, 0]) if solution.linearisation.determines(feeds)[0] else np.nan
