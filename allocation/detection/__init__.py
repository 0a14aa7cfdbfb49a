"""Gross errors: whether there are any, where, and how large. Arrays in, arrays out.

Each possible fault leaves its own pattern in the imbalances. The published tests look at one pattern at a time, and
the default strategy weighs whole explanations by their odds, on one day or over a window. All of them rest on the
linearised balances and on the stated uncertainties.
"""
