about: an unmetered pipe counts at the readings before it
allocated: {A: {2025-01-01: 291}, C: {2025-01-01: 388}}
