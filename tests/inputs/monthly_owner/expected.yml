about: a row is a month, dated by its first day
allocated: {A: {2025-01-01: 600, 2025-02-01: 560, 2025-03-01: 500}}
