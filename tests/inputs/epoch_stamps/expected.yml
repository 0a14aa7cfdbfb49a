about: Stamps are milliseconds since 1970.
allocated: {A: {2025-03-14: 100}}
