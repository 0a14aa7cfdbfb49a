about: A day with no cargo has none.
totals: {cargo: {2025-01-01: 0, 2025-01-02: 0, 2025-01-03: 0, 2025-01-04: 5000}}
