"""What the figures were measured on."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "qdldl", "casadi", "neqsim")


def description() -> str:
    processor = system_fact("/proc/cpuinfo", "model name") or platform.processor() or platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = ", ".join(f"{name} {_version(name)}" for name in _PACKAGES)
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}; one BLAS thread.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def system_fact(file: str, key: str) -> str | None:
    """A line of one of Linux's `key: value` files. None on other systems."""
    found = re.search(rf"^{key}\s*:\s*(.+)$", Path(file).read_text(), re.MULTILINE) if Path(file).exists() else None
    return found[1] if found else None


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
