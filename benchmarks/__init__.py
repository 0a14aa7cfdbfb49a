"""Seeded benchmarks on simulated data. Run one with `python -m benchmarks.NAME`."""
