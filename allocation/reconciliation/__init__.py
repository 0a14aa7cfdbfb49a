"""Weighted least squares under linear and bilinear balances. Arrays in, arrays out.

`solver` linearises the balances again and again until the values settle, and `linear` takes each step. The last
linearisation also gives every variance and test. Errors are taken to be normal with a known covariance, and small
enough for first-order uncertainties to hold.
"""
