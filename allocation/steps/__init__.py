"""The steps of a run between reading the sources and publishing.

`workflow` checks, allocates and validates a range of days. On the way it applies the approved corrections, shows the
engine the asset as it stood on each day, and adds owners and energy to the results. A run, a restatement and an audit
all come through here, so they cannot disagree. Nothing here reads a source or a warehouse.
"""
