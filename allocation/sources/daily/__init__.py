"""Turn rows of values into production days.

Totals, rates and counters become each meter's daily total in the asset's unit, and samples become one analysis for each
day. A day with a hole in it counts as a failed meter, because a short total would look like a sound one.
"""
