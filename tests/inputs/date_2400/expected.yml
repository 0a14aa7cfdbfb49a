about: 24:00 closes its own date.
allocated: {A: {2025-03-14: 100, 2025-03-15: 200, 2025-03-16: 300}}
