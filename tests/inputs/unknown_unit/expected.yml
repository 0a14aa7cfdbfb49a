about: The unit is 1000 Sm3.
allocated: {A: {2025-03-14: 2000}}
