"""Least squares under linear balances: one step of the solver.

A small problem is solved by dense projections and a large one by a sparse factor. Both find the dependent balances
and the undetermined variables themselves, and both answer the same questions, which `linearisation` lists.
Where either is in doubt about those, `elimination` decides.
"""
