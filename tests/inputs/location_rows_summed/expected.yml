about: Two places are added up.
allocated: {A: {2025-03-14: 160}}
