"""Quality checks, before and after the allocation.

Great Expectations suites screen the readings and analyses, and then validate the results. A failed input counts as a
failed instrument, and a failed result holds its day. Each row carries what its checks need to know of earlier days,
so a day is judged alike in any range.
"""

from allocation.quality.inputs import check_measurements
from allocation.quality.outputs import validate_results
from allocation.quality.summary import data_findings

__all__ = ["check_measurements", "data_findings", "validate_results"]
