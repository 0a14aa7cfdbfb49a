"""A reconciled day that the flash has completed.

The rest of the engine treats it as any other solution. It differs in its errors, which are the measurements' carried
through the flash, and the model's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allocation.fluids.libraries import Phase
from allocation.fluids.train import Train
from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Floats, Matrix, squares


class Misfit(NamedTuple):
    """How far the measurements pull each stage (rows) and component (columns) from the flash."""

    moved: Floats  # the mass that they add to the vapour
    z: Floats  # the shift of the log ratio, in the standard deviations that model and measurements give it


@dataclass(frozen=True, kw_only=True)
class FilledSolution(Solution):
    """Its linearisation says only what is determined. The errors are those of `balanced`, and the model's."""

    balanced: Solution
    train: Train
    only: list[Phase | None]
    misfit: Misfit
    widening: float  # of the model's errors, where it fits worse than they allow
    response: tuple[Floats, Floats]  # a change c of the variables brings the further one response[0] @ response[1] @ c
    model_changes: Floats  # of the variables, for each of the model's errors

    def followed(self, changes: Floats) -> Floats:
        """Changes of the balanced solution's variables, as changes of this one's."""
        return np.asarray(changes + self.response[0] @ (self.response[1] @ changes))

    def variations(self, width: int) -> Iterator[tuple[Floats, Floats]]:
        for raw, changes in replace(self.balanced, doubt=None).variations(width):
            yield raw, self.followed(changes)
        yield self.doubted

    @cached_property
    def doubted(self) -> tuple[Floats, Floats]:
        """The model's errors are steady, like those of a correction."""
        if self.balanced.doubt is None:
            return np.zeros_like(self.model_changes), self.model_changes
        read, changes = self.balanced.doubted
        return np.hstack([read, 0 * self.model_changes]), np.hstack([self.followed(changes), self.model_changes])

    @cached_property
    def _root(self) -> Floats:
        return np.hstack([changes for _, changes in self.variations(len(self.values))])

    @cached_property
    def sigma(self) -> Floats:
        return np.where(self.determined, np.sqrt(squares(self._root, 1)), np.nan)

    def sigma_of(self, functions: Matrix) -> Floats:
        return np.where(self.linearisation.determines(functions), np.sqrt(squares(functions.T @ self._root, 1)), np.nan)
