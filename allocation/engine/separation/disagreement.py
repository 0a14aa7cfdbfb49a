"""Whether the measurements keep pulling away from the flash. That accuses the model, and never an instrument."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from allocation.engine.faults.history import History
from allocation.engine.separation.separating import separated
from allocation.fluids.solution import FilledSolution, Misfit
from allocation.reconciliation.solver import NoSolution, Solution
from allocation.results import Finding
from allocation.support.arrays import Floats

_DAYS, _FEWEST = 7, 5  # it lasts if it shows on so many of the last days, today among them
_LIMIT, _GLARING = 3.0, 10.0  # standard deviations
_MATERIAL, _ABSURD = 1e-4, 0.03  # of production


class Disagreement:
    """Earlier days are flashed only when today disagrees, so a model that fits costs nothing here."""

    def __init__(self, history: History) -> None:
        self._history, self._layout = history, history.layout
        self._misfit = lru_cache(maxsize=2 * _DAYS)(self._find_misfit)

    def findings(self, day: date, solution: Solution) -> list[Finding]:
        if not isinstance(solution, FilledSolution):
            return []
        layout, today = self._layout, solution.misfit
        production = np.abs(solution.values[: len(layout.streams)][layout.feeds]).sum()
        least = _MATERIAL * production

        def ways(misfit: Misfit, limit: float) -> Floats:
            return np.asarray(np.sign(misfit.z) * (np.abs(misfit.z) > limit) * (np.abs(misfit.moved) > least))

        if not (way := ways(today, _LIMIT)).any():
            return []
        earlier = self._history.before(day, min(timedelta(days=_DAYS - 1), layout.asset.monitoring.window))
        days = np.abs(way) + sum(way * ways(one, _LIMIT) > 0 for one in map(self._misfit, earlier) if one)
        if not (shown := (days >= _FEWEST) | (ways(today, _GLARING) != 0)).any():
            return []
        position, component = divmod(int(np.argmax(np.abs(today.moved * today.z) * shown)), way.shape[1])
        stage, moved = solution.train.stages[position], float(today.moved[position, component])
        name, count = layout.nodes[stage.node], int(days[position, component])
        when = f"on {count} of the last {_DAYS} days" if count >= _FEWEST else "by far"
        message = (
            f"The measurements disagree with the flash {when}, most of all at {name}. Today they need "
            f"{layout.amount(abs(moved))} {'more' if moved > 0 else 'less'} {layout.components[component]} in "
            f"{layout.streams[stage.vapour]} than it gives. The measurements stand, and the model's uncertainty is "
            "widened. Check the pressures and temperatures, the analyses and the constants under `fluid`."
        )
        if absurd := bool(np.abs(today.moved * ways(today, _GLARING)).sum(axis=1).max() > _ABSURD * production):
            message += " The day is held, as that is no small error: check also which outlet is named as the vapour."
        return [Finding("misfit", name, message, moved, holds=absurd)]

    def _find_misfit(self, day: date) -> Misfit | None:
        history = self._history
        if not history.has_readings(day):
            return None
        observation = history.with_last_analyses(day)[0]
        try:
            plain = history.uncorrected(day, observation)
            solution = None if plain.reasons else separated(observation, plain.solution)
        except NoSolution:
            return None
        return solution.misfit if isinstance(solution, FilledSolution) else None
