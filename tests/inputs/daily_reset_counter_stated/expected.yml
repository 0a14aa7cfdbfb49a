about: A counter is stated to reset every day.
flags: [--from, 2025-03-14, --to, 2025-03-15]
allocated: {A: {2025-03-14: 240, 2025-03-15: 240}}
