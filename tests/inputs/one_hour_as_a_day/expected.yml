about: An export's first stamp closes an hour of the day before.
allocated: {A: {2025-03-14: 240, 2025-03-15: 240}}
