"""The memory that a job takes, measured in a process that does nothing else."""

import multiprocessing
import resource
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from benchmarks.speed.machine import system_fact


class Memory(NamedTuple):
    """Peaks, in bytes."""

    resident: int  # of the whole process
    allocated: int  # by the job alone; the libraries' own few hundred megabytes would hide how that grows


def memory_of(job: Callable[[], object]) -> Memory:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, job).result()


def _measure(job: Callable[[], object]) -> Memory:
    job()
    # On Linux, getrusage would report the parent's peak. On macOS it gives bytes.
    peak = system_fact("/proc/self/status", "VmHWM")
    resident = 1024 * int(peak.split()[0]) if peak else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    tracemalloc.start()
    job()
    return Memory(resident, tracemalloc.get_traced_memory()[1])
