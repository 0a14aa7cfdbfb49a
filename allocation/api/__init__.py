"""Reconciliation, diagnosis and splits on matrices and DataFrames, with no asset file.

These functions check their arguments, call the same numerical packages as the engine, and give the results as
labelled tables. Uncertainties here are standard deviations, and an undetermined value is NaN.
"""

from allocation.api.diagnosis import Diagnosis, PrincipalComponents
from allocation.api.frames import reconcile_frames
from allocation.api.matrices import reconcile
from allocation.api.reconciliation import Reconciliation
from allocation.api.splitting import Splits, split

__all__ = ["Diagnosis", "PrincipalComponents", "Reconciliation", "Splits", "reconcile", "reconcile_frames", "split"]
