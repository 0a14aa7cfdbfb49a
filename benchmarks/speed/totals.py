"""A day of total flows, all metered, and our way to reconcile it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

import allocation
from allocation.support.arrays import Floats
from simulation.networks import Flowsheet


@dataclass(frozen=True)
class Totals:
    balances: sparse.csr_array
    measured: Floats
    sigma: Floats

    @classmethod
    def of(cls, flowsheet: Flowsheet, seed: int) -> "Totals":
        return cls(flowsheet.incidence, flowsheet.day(np.random.default_rng(seed), 0)[0], flowsheet.sigma)

    @property
    def name(self) -> str:
        return f"Totals with uncertainties and tests, {len(self.measured):,} streams"

    def reconcile(self) -> tuple[pd.DataFrame, float, float]:
        """The flows with their standard deviations and tests; chi-square; and its p-value."""
        result = allocation.reconcile(self.balances, self.measured, self.sigma)
        return result.flows, result.chi_square, result.p_value
