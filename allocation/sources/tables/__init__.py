"""Turn a grid of cells into one row for each value.

This decides which column is which, and reads tags, dates and numbers, whether the table is long or wide. It assumes one
convention for dates and numbers within a file. `rows.py` runs the steps in order.
"""
