about: A calendar date and a time of day in two columns.
allocated: {A: {2025-03-14: 240}}
