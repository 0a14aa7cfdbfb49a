about: A mapped column of values keeps its unit.
allocated: {A: {2025-03-14: 100}}
