"""The published tests over time: Tong's sequential tests, Stockton's sum of squares and Shapiro's neural network.

They estimate no size and correct nothing, so their findings are only hints. Tong's take every error to be new each day,
and are asked only when monitoring has found nothing and the asset has no steady offsets.
"""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from allocation.detection import neural, sequential
from allocation.detection.principal import Normals, quick_axes
from allocation.engine.faults.history import History
from allocation.engine.problem.splits import commingling
from allocation.results import Finding
from allocation.support.arrays import Floats

# They are asked every day, so a limit of 5% would cry wolf all year.
_ALPHA = 1e-5
_DISTANCE = 4.0  # the squared shift, in daily standard deviations, that the chi-square tests look for
_FEWEST_DAYS = 5
MOST_VARIABLES = 300
_MOST_NEURAL_METERS = 50
NEURAL_LIMIT = 15.0  # its errors have long tails: about one clean month in ten exceeds this


class Trends:
    def __init__(self, history: History) -> None:
        self._history, self._layout = history, history.layout
        remember = lru_cache(maxsize=history.remembered * max(len(history.layout.nodes), 1))
        self.components, self._misfit = remember(self._find_components), remember(self._find_misfit)
        self._turns = remember(self._find_turns)

    def scores(self, dates: list[date]) -> tuple[list[date], Floats]:
        """The principal components of the adjustments, on those days that have as many as the last."""
        found = {day: one[1] for day, one in zip(dates, map(self.components, dates), strict=True) if one}
        if not found:
            return [], np.zeros((0, 0))
        width = len(next(reversed(found.values())))
        days = [day for day, scores in found.items() if len(scores) == width]
        turns = np.concatenate([np.ones(width), *map(self._turns, days, days[1:])]).reshape(-1, width)
        return days, turns.cumprod(axis=0) * np.concatenate(list(map(found.__getitem__, days))).reshape(-1, width)

    def _find_components(self, day: date) -> tuple[Floats, Floats] | None:
        judged = self._history.judged(day)
        if judged is None or not judged[1].dof:
            return None
        normals = Normals(judged[0].evidence(judged[1]))
        return quick_axes(normals.to_adjustments * judged[0].units[:, None], normals.values)

    def _find_turns(self, before: date, day: date) -> Floats:
        """An eigenvector's sign is arbitrary. These make each follow the day before's."""
        one, other = self.components(before), self.components(day)
        assert one is not None
        assert other is not None
        return np.where(np.vecdot(one[0].T, other[0].T) < 0, -1.0, 1.0)

    def sequential(self, today: date) -> Iterator[Finding]:
        """Tong's two stages: are the residuals changing and, if they are not, are they away from zero?"""
        window = self._history.window(today)
        if self._layout.network.size > MOST_VARIABLES or not self._history.has_days(window, _FEWEST_DAYS):
            return
        dates, scores = self.scores(window)
        if len(dates) < _FEWEST_DAYS or dates[-1] != today:
            return
        changing = sequential.accumulation(scores, _ALPHA, distance=_DISTANCE)[-2:]
        if len(changing) == 2 and all(one.rejected for one in changing) and changing[-1].last >= len(dates) - 2:
            node = self._least_steady(dates[changing[0].first :])
            message = (
                f"The imbalance at {node} has kept changing since {dates[changing[0].first]}, as line pack does and a "
                "faulty meter does not. Give the node a `lag` or a `stock` that fits."
            )
            yield Finding("unsteady", node, message)
            return
        rounds = sequential.chi_square(scores, _ALPHA, distance=_DISTANCE)
        starts = [one.first for one in rounds[-1:] if one.rejected and one.last == len(dates) - 1]
        if starts := starts + sequential.rejecting_components(scores, _ALPHA / scores.shape[1]):
            message = (
                f"The readings have disagreed in the same way since {dates[min(starts)]} (sequential test), and no "
                f"culprit stands out yet. Run `allocation diagnose --from {dates[min(starts)]} --to {today}`."
            )
            yield Finding("imbalance", None, message)

    def _least_steady(self, dates: list[date]) -> str:
        spread = np.zeros(len(self._layout.nodes))
        for case, near in filter(None, map(self._history.judged, dates)):
            z = np.nan_to_num(case.evidence(near).z)
            for suspect in np.flatnonzero(case.suspects.leak):
                spread[self._layout.node_index[case.suspects.names[suspect]]] += z[suspect] ** 2
        return self._layout.nodes[int(spread.argmax())]

    def composition_drift(self, today: date, steady: float | None = None) -> Iterator[Finding]:
        """Stockton's sum of squared residuals (3.6), weighted so that it has a chi-square limit, over the last days.

        With `steady` errors of up to that many times the stated variances, many days are no surer than one.
        """
        layout, window = self._layout, self._history.window(today)
        if len(window) < _FEWEST_DAYS or (self._all_sampled and self._history.observation(today).analysed.all()):
            return
        for node in layout.commingling_nodes:
            if not (assumed := self._assumed(today, node)):
                continue
            misfits = []
            for day in window[::-1]:
                if not set(assumed) & set(self._assumed(day, node)):
                    break
                misfits.append(self._misfit(day, node, _ALPHA / 1000 if steady else 0.001))
            chi_square, dof = np.cumsum(misfits, axis=0).T
            if steady:
                days = np.arange(1, len(dof) + 1)
                chi_square, dof = chi_square / days / steady, dof / days
            p_values = np.where(dof > 0, special.chdtrc(np.maximum(dof, 1), chi_square), 1)
            if len(misfits) >= 3 and p_values[2] < 0.2 and p_values[2:].min() < _ALPHA:
                back = 2 + int(p_values[2:].argmin())
                message = (
                    f"Since {today - timedelta(days=back)} what leaves {layout.nodes[node]} has not been a mixture of "
                    f"its feeds as assumed (chi-square {chi_square[back]:,.0f}, limit "
                    f"{special.chdtri(dof[back], _ALPHA):,.0f}). Sample {' and '.join(assumed)} again."
                )
                yield Finding("composition_drift", assumed[0] if len(assumed) == 1 else layout.nodes[node], message)

    @cached_property
    def _all_sampled(self) -> bool:
        """Whether no stream with a fixed composition enters a node."""
        return bool((self._layout.network.target[self._layout.fixed_streams] < 0).all())

    def _assumed(self, day: date, node: int) -> list[str]:
        """The inlets whose composition is not that day's own."""
        layout, analysed = self._layout, self._history.observation(day).analysed
        analyses = layout.network.analysis[layout.inlets[node]]
        stale = [
            one >= len(analysed) or (one >= 0 and not analysed[one] and not layout.imagined[one]) for one in analyses
        ]
        return [layout.streams[inlet] for inlet in layout.inlets[node][stale]]

    def _find_misfit(self, day: date, node: int, cap: float) -> tuple[float, int]:
        observation = self._history.with_last_analyses(day)[0]
        mixed = commingling(observation, node, observation.flows)
        chi_square, dof, _ = mixed.blend.mixture_test() if mixed else (0.0, 0, 1.0)
        return (min(chi_square, float(special.chdtri(dof, cap))), dof) if dof else (0.0, 0)  # one bad day is no drift

    def neural_statistics(self, today: date) -> dict[str, float]:
        layout = self._layout
        streams = [i for i in layout.stream_of_meter.values() if not layout.carried[i]]
        readings = self._history.readings(today + timedelta(days=1), 2 * layout.asset.monitoring.window)[:, streams]
        training, recent = (part[~np.isnan(part).any(axis=1)] for part in np.split(readings, [-2 * neural.RECENT_DAYS]))
        if (
            len(training) < neural.FEWEST_DAYS
            or len(recent) < neural.RECENT_DAYS
            or not 1 < len(streams) <= _MOST_NEURAL_METERS
        ):
            return {}
        statistics = neural.neural_test(training, recent[-neural.RECENT_DAYS :])
        return {layout.tags[i] or "": float(statistic) for i, statistic in zip(streams, statistics, strict=True)}

    def neural(self, today: date) -> Iterator[Finding]:
        statistics = self.neural_statistics(today)
        tag = max(statistics, key=lambda name: abs(statistics[name]), default="")
        if tag and abs(statistics[tag]) > NEURAL_LIMIT:
            way = "higher" if statistics[tag] > 0 else "lower"
            message = (
                f"Over the last {neural.RECENT_DAYS} days {tag} has read {way} "
                "than the neural network test expects. It often blames a neighbour, so take it as a hint."
            )
            yield Finding("quality", tag, message)
