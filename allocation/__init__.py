"""Daily hydrocarbon allocation.

These names are the Python API; everything else in the package may change. They load on first use, so that the
command line and Airflow's DAG parser do not pay for SciPy and pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from allocation.errors import AllocationError

if TYPE_CHECKING:
    from allocation.api import (
        Diagnosis,
        PrincipalComponents,
        Reconciliation,
        Splits,
        reconcile,
        reconcile_frames,
        split,
    )
    from allocation.running import Views, run

__all__ = [
    "AllocationError",
    "Diagnosis",
    "PrincipalComponents",
    "Reconciliation",
    "Splits",
    "Views",
    "reconcile",
    "reconcile_frames",
    "run",
    "split",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'allocation' has no attribute '{name}'")
    return getattr(import_module("allocation.running" if name in ("Views", "run") else "allocation.api"), name)
