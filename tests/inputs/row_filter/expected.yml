about: Only the entries are read.
allocated: {A: {2025-03-14: 2400}}
