"""A grid of cells to one row for each value.

This finds the header, decides which column is which, and reads tags, dates and numbers, whether the table is long or
wide. It assumes one convention for dates and numbers within a source.
"""
