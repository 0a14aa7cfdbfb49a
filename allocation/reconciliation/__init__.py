"""Weighted least squares under linear and bilinear balances. Arrays in, arrays out."""
