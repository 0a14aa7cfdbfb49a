"""An asset with `phases`, run through the one engine a phase at a time.

`readings` lays the data out by period, and gives each stream's stock-tank quantities. `wells` works out the theoretical
quantities, and `zones` the totals that they are prorated to. `flowsheet` puts the wells of a node together as one
measured feed, which is all that the balances can see of them. `tracing` hands what the engine gives that feed back to
its wells and fields, and `merging` charges, rounds and joins the phases. `checking` has the checks before and after.
"""
