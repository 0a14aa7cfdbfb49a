about: A mapped date beside a time is the calendar's.
allocated: {A: {2025-03-14: 240}}
