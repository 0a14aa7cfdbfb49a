"""The allocation of production days: tables in, results out.

`run` takes each day through the asset's `stages`, and `day` lists the steps of one day. `problem` turns measurements
into balances, `faults` finds and confirms gross errors, `backup` replaces failed meters, and `ownership` shares the
products among the fields. The engine does no I/O and reads no clock. It judges earlier days on their own
measurements, so days can run in any order.
"""

from allocation.engine.run import allocate_days

__all__ = ["allocate_days"]
