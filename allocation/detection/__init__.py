"""Gross errors: whether there are any, where, and how large. Arrays in, arrays out."""
