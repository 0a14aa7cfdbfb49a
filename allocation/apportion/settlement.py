"""Streams that count at a settled figure, such as their meter's reading, in place of their reconciled flow."""

from dataclasses import dataclass

import numpy as np

from allocation.support.arrays import Floats, Indices, Matrix, divide, selector, squares, stack, to_form


@dataclass(frozen=True)
class Settlement:
    """The figures' errors are `gain` @ (the errors of all streams' readings), plus the independent ones of `doubt`."""

    streams: Indices
    flows: Floats
    gain: Matrix
    doubt: Floats

    @classmethod
    def at_readings(cls, streams: Indices, readings: Floats) -> "Settlement":
        return cls(streams, readings[streams], selector(streams, len(readings), False).T, np.zeros((len(streams), 0)))

    def sigma(self, reading_sigma: Floats) -> Floats:
        """The figures' standard deviations, taking the readings as independent."""
        from_readings: Floats = (self.gain * self.gain) @ np.nan_to_num(reading_sigma) ** 2
        return np.sqrt(from_readings + squares(self.doubt, 1))

    def joined(self, other: "Settlement") -> "Settlement":
        doubt = np.zeros(np.add(self.doubt.shape, other.doubt.shape))
        rows, columns = self.doubt.shape
        doubt[:rows, :columns], doubt[rows:, columns:] = self.doubt, other.doubt
        streams, flows = np.concatenate([self.streams, other.streams]), np.concatenate([self.flows, other.flows])
        return Settlement(streams, flows, stack([to_form(self.gain, False), to_form(other.gain, False)]), doubt)


class SettledFlows:
    """Component flows with the settled streams scaled to their figures. They keep their reconciled composition.

    `fractions` is the composition to use for a stream whose reconciled flow is zero.
    """

    def __init__(self, flows: Floats, fractions: Floats, settlement: Settlement) -> None:
        self._settlement = settlement
        streams = settlement.streams
        totals = flows[streams].sum(axis=1, keepdims=True)
        self._fractions = np.where(totals != 0, divide(flows[streams], totals), fractions[streams])
        self._ratio = divide(settlement.flows, totals[:, 0])
        self.flows = flows.copy()
        self.flows[streams] = self._fractions * settlement.flows[:, None]

    def changes(self, flow_changes: Floats, reading_errors: Floats) -> Floats:
        """`flow_changes` is stream by component by column, and is overwritten."""
        streams, fractions = self._settlement.streams, self._fractions[..., None]
        # A settled stream keeps the change in its composition, and takes that of its total from its figure.
        scaled = flow_changes[streams] * self._ratio[:, None, None]
        in_total = self._settlement.gain @ reading_errors - scaled.sum(axis=1)
        flow_changes[streams] = scaled + fractions * in_total[:, None]
        return flow_changes

    def own_changes(self) -> Floats:
        changes = np.zeros((*self.flows.shape, self._settlement.doubt.shape[1]))
        changes[self._settlement.streams] = self._fractions[..., None] * self._settlement.doubt[:, None, :]
        return changes
