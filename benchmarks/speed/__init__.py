"""Our speed beside that of other solvers, on the same problems: `python -m benchmarks.speed [JOB ...]`."""
