"""Where a bias, a drift or a leak is suspected, confirmed and corrected.

`gross_errors` searches one day. `monitoring` pools the evidence of a window of days, and `confirmed` takes the faults
that it finds out of today's readings. Both weigh whole explanations by their odds. They assume that few instruments
are at fault at once, and they can name only what the balances are able to show.
"""
