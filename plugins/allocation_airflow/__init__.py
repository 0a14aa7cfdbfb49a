"""Daily hydrocarbon allocation in Apache Airflow: one call that makes a DAG, and the operators that it is made of."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from allocation_airflow.factory import allocation_dag
    from allocation_airflow.operators import (
        AllocateOperator,
        CheckOperator,
        ExtractOperator,
        PublishOperator,
        ValidateOperator,
    )

__all__ = [
    "AllocateOperator",
    "CheckOperator",
    "ExtractOperator",
    "PublishOperator",
    "ValidateOperator",
    "allocation_dag",
]


def __getattr__(name: str) -> Any:
    # Late, because every Airflow process imports the plugin while Airflow itself is still starting.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'factory' if name == 'allocation_dag' else 'operators'}"), name)
