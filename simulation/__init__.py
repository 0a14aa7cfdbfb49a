"""Seeded simulators that know the truth, for the example, the tests and the benchmarks. Not part of the wheel."""
