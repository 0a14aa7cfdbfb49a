"""Turn a file's bytes, or a query's answer, into a grid of cells.

A file's kind is judged by what it holds. The cells are left as they were written, with their places for messages, and
limits on a grid's size keep a wrong file from using up the memory.
"""
