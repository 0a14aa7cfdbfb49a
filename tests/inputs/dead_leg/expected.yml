about: An unmetered dead end lies behind a meter that reads 0.
allocated: {a: {2025-01-01: 600}}
