"""Import the steps once for all tasks, in the process that forks them.

A task takes longer to import Great Expectations, pandas and SciPy than to allocate a day.
"""

import gc
import os
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module

_MODULES = (
    "allocation.pipeline",
    "allocation.engine.run",
    "allocation.quality.runner",
    "allocation_airflow.factory",
    "allocation_airflow.source_connections",
)


def preload() -> None:
    """For `airflow_local_settings.py`. It acts only in a Celery worker, and in a scheduler that runs tasks itself."""
    if sys.argv[1:2] == ["scheduler"] or sys.argv[1:3] == ["celery", "worker"]:
        # Not at once: Airflow reads that file while it is itself being imported.
        os.register_at_fork(before=_import_steps)


@cache
def _import_steps() -> None:
    from airflow.configuration import conf

    if sys.argv[1] == "scheduler" and "LocalExecutor" not in conf.get("core", "executor"):
        return
    for module in _MODULES:
        import_module(module)
    with suppress(ImportError):  # it comes with the extra `postgres`
        import_module("airflow.providers.postgres.hooks.postgres")
    gc.freeze()  # or each task's garbage collector would scan all those objects, and so copy their memory
