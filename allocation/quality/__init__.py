"""Quality checks, before and after the allocation."""

from allocation.quality.inputs import check_measurements
from allocation.quality.outputs import validate_results

__all__ = ["check_measurements", "validate_results"]
