"""Where a failed meter is replaced.

`estimates` puts a figure on a feed that has no reading, by each of the backup methods. `fallback` tries the asset's
methods in their order, and `certainty` says whether the result is sure enough to publish. The methods assume that the
feed's recent share, or the compositions around it, still describe it.
"""
