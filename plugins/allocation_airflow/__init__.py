"""Daily hydrocarbon allocation in Apache Airflow: one call for each DAG, and the operators of the daily one.

The names in `__all__` are the API, and docs/airflow.md describes each. The modules under it may change.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from allocation_airflow.data_check import DataCheckOperator
    from allocation_airflow.factory import allocation_dag, restatement_dag
    from allocation_airflow.operators import (
        AllocateOperator,
        CheckOperator,
        ExtractOperator,
        PublishOperator,
        ValidateOperator,
    )
    from allocation_airflow.preloading import preload

__all__ = [
    "AllocateOperator",
    "CheckOperator",
    "DataCheckOperator",
    "ExtractOperator",
    "PublishOperator",
    "ValidateOperator",
    "allocation_dag",
    "preload",
    "restatement_dag",
]
_MODULES = {
    "AllocateOperator": "operators",
    "CheckOperator": "operators",
    "DataCheckOperator": "data_check",
    "ExtractOperator": "operators",
    "PublishOperator": "operators",
    "ValidateOperator": "operators",
    "allocation_dag": "factory",
    "preload": "preloading",
    "restatement_dag": "factory",
}

# Importing Great Expectations would otherwise put hundreds of lines about its own documentation in a task's log.
logging.getLogger("great_expectations._docs_decorators").setLevel(logging.WARNING)


def __getattr__(name: str) -> Any:
    # Late, because every Airflow process imports the plugin while Airflow itself is still starting.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
