"""Files and databases to tidy daily tables."""

from allocation.sources.connections import Connections
from allocation.sources.reading import read_measurements

__all__ = ["Connections", "read_measurements"]
