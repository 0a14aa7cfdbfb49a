"""Tables in, results out. The engine does no I/O and reads no clock."""

from allocation.engine.run import allocate_days

__all__ = ["allocate_days"]
