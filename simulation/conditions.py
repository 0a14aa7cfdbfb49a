"""How a simulated plant's instruments err, and how its feeds behave."""

from dataclasses import dataclass, replace

import numpy as np

from allocation.support.arrays import Floats

_DRIFT_DAYS = 180  # in which a drifting offset forgets where it was
_WANDER_DAYS = 20
_TRIP_DAYS = 4  # at most


@dataclass(frozen=True)
class Conditions:
    """The defaults are a tidy plant, whose errors are all new each day."""

    steady: float = 0  # the share of each instrument's variance that is an offset
    analysers_steady: float | None = None  # the same for the analysers, if it differs
    drifting: float = 0  # the share of the offset's variance that drifts slowly
    trips: float = 0  # the chance that a feed trips on a given day
    wander: float = 0  # the relative standard deviation of each component in a feed's gas
    sampled_every: int = 1  # days between the feeds' analyses
    tails: float | None = None  # the degrees of freedom of Student's t, for the daily noise
    misstated: float = 1  # the real uncertainties, as a multiple of the stated ones

    def errors(self, noise: Floats, random: np.random.Generator, analyser: bool) -> tuple[Floats, Floats]:
        """An instrument's offset and noise by day, in its stated standard deviations. `noise` is standard normal."""
        steady = self.analysers_steady if analyser and self.analysers_steady is not None else self.steady
        drift = wandering(random.standard_normal(len(noise)), np.exp(-1 / _DRIFT_DAYS))
        offset = np.sqrt(1 - self.drifting) * random.standard_normal() + np.sqrt(self.drifting) * drift
        if self.tails:
            noise = noise * np.sqrt((self.tails - 2) / random.chisquare(self.tails, len(noise)))
        return self.misstated * np.sqrt(steady) * offset, self.misstated * np.sqrt(1 - steady) * noise

    def uptime(self, days: int, feeds: int, random: np.random.Generator) -> Floats:
        """Day by feed. A trip takes part of its first day and all of the next few. One feed is down at a time."""
        uptime = np.ones((days, feeds))
        for day, feed in zip(*np.nonzero(random.random((days, feeds)) < self.trips), strict=True):
            length, part = random.integers(1, _TRIP_DAYS + 1), random.uniform(0.2, 0.8)
            if day and (uptime[day : day + length] == 1).all():
                uptime[day : day + length, feed] = 0
                uptime[day, feed] = part
        return uptime

    def gases(self, typical: Floats, days: int, random: np.random.Generator) -> Floats:
        """Day by feed by component, from feed by component."""
        moves = wandering(random.standard_normal((days, *typical.shape)), np.exp(-1 / _WANDER_DAYS))
        gases = typical * np.exp(self.wander * moves)
        return np.asarray(gases / gases.sum(axis=2, keepdims=True) if self.wander else gases)


def wandering(shocks: Floats, persistence: float) -> Floats:
    """Standard normal series along the first axis, each day with this correlation to the day before."""
    series = shocks.copy()
    for day in range(1, len(series)):
        series[day] = persistence * series[day - 1] + np.sqrt(1 - persistence**2) * series[day]
    return series


TIDY = Conditions()
STEADY = Conditions(steady=0.8, drifting=0.25)
LIVELY = replace(STEADY, trips=0.02, wander=0.05)
ROUGH = replace(LIVELY, sampled_every=7, tails=4)
