"""Quality checks, before and after the allocation."""

from allocation.quality.inputs import check_measurements
from allocation.quality.outputs import validate_results
from allocation.quality.summary import data_findings

__all__ = ["check_measurements", "data_findings", "validate_results"]
