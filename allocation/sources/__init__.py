"""Read an asset's files and databases into tables with one total or one analysis for each instrument and day.

`formats` turns bytes or a query into a grid of cells, `tables` turns a grid into rows of values, and `daily` turns rows
into production days. Nothing is guessed: where a source can be read in two ways, it is refused with the place and the
remedy.
"""

from allocation.sources.connections import Connections
from allocation.sources.reading import read_measurements

__all__ = ["Connections", "read_measurements"]
