about: A short day's flow is no unit slip.
allocated: {A: {2025-01-01: 300, 2025-01-02: 310, 2025-01-03: 0.4, 2025-01-04: 0.05}}
