"""The `stand_alone` method: each field is run through the separators by itself.

Each component of each product is then shared in proportion to those yields. At a node with no flash, a field's
components divide as the commingled ones did that day. An opening stock has been through the separators already, so its
part is traced as ever, and the fields share the rest.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from allocation.apportion.settlement import Settlement
from allocation.engine.ownership.tracing import Owners, TracedFlows
from allocation.engine.problem.observations import Observation
from allocation.engine.separation.separating import explained
from allocation.fluids.solution import FilledSolution
from allocation.fluids.train import Run
from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Floats, Mask, divide

_NO_YIELD = 1e-9  # of what there is to share


def owned_flows(
    observation: Observation, solution: Solution, settlement: Settlement, owners: Owners | None = None
) -> TracedFlows:
    """By the asset's way of sharing."""
    if observation.layout.asset.allocation.method == "stand_alone" and isinstance(solution, FilledSolution):
        return StandAloneFlows(observation, solution, settlement, owners)
    return TracedFlows(observation.layout, solution, settlement, owners)


class StandAloneFlows(TracedFlows):
    def __init__(
        self, observation: Observation, solution: FilledSolution, settlement: Settlement, owners: Owners | None
    ) -> None:
        self._observation, self._widening = observation, solution.widening
        self._train = solution.train
        super().__init__(observation.layout, solution, settlement, owners)

    @cached_property
    def _routing(self) -> Floats:
        return self._train.routing(self._flows)

    @cached_property
    def _runs(self) -> dict[int, Run]:
        """By field."""
        layout, runs = self.layout, {}
        for field in np.setdiff1d(layout.field[self.routes.feeds], layout.field[layout.carried]).tolist():
            with explained(self._observation, f", for {layout.fields[field]} alone,"):
                runs[field] = Run(self._train, self._flows * (layout.field == field)[:, None], self._routing)
        return runs

    def _by_field(self, flows: dict[int, Floats], *columns: int) -> Floats:
        """Stream by field by component."""
        table = np.zeros((len(self._flows), len(self.layout.fields), self._flows.shape[1], *columns))
        for field, own in flows.items():
            table[:, field] = own
        return table

    @cached_property
    def _yields(self) -> Floats:
        return self._by_field({field: run.flows for field, run in self._runs.items()})

    def _shares(self, traced: Floats, yields: Floats) -> tuple[Floats, Floats, Mask]:
        """The fields' shares, what they share, and where. What no field yields alone is left as it was traced."""
        running = np.isin(np.arange(traced.shape[1]), list(self._runs))[:, None]
        pool, total = (traced * running).sum(axis=1, keepdims=True), yields.sum(axis=1, keepdims=True)
        return divide(yields, total), pool, running & (total > _NO_YIELD * pool)

    def _shared(self, traced: Floats, node: int | None = None) -> Floats:
        yields = self._yields[self.routes.products] if node is None else self._train.entering(self._yields)[[node]]
        shares, pool, where = self._shares(traced, yields)
        return np.where(where, shares * pool, traced)

    def _shared_changes(self, traced_changes: Floats, flow_changes: Floats) -> Floats:
        train, leaving = self._train, self._train.leaving(self._flows)[..., None]
        rerouted = divide(train.paired(flow_changes) - self._routing[..., None] * train.leaving(flow_changes), leaving)
        moved = {
            field: run.changes(flow_changes * (self.layout.field == field)[:, None, None], rerouted)
            for field, run in self._runs.items()
        }
        return self._follow_yields(traced_changes, self._by_field(moved, flow_changes.shape[2]))

    def model_changes(self) -> Iterator[Floats]:
        """The model errs alike for every field, and no meter tunes it for a field alone."""
        moved = self._by_field({field: run.model_changes() for field, run in self._runs.items()}, self._train.errors)
        unmoved = np.zeros((*self.quantities.shape, self._train.errors))
        yield self._widening * self._follow_yields(unmoved, moved)

    def _follow_yields(self, traced_changes: Floats, yield_changes: Floats) -> Floats:
        yields, moved = self._yields[self.routes.products], yield_changes[self.routes.products]
        shares, pool, where = (part[..., None] for part in self._shares(self._tracing.quantities, yields))
        in_pool = (traced_changes * where).sum(axis=1, keepdims=True)
        in_shares = divide(
            moved - shares * moved.sum(axis=1, keepdims=True), yields.sum(axis=1, keepdims=True)[..., None]
        )
        return np.where(where, shares * in_pool + pool * in_shares, traced_changes)
